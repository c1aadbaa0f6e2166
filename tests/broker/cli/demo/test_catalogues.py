import tomllib
from importlib import resources

from stdnum import isbn


def test_the_demos_isbns_have_right_check_digits():
    samples = tomllib.loads(
        resources.files("broker.cli.demo").joinpath("works.toml").read_text("utf-8")
    )
    numbers = [work[samples["columns"].index("isbn")] for work in samples["works"]]
    assert all(isbn.is_valid(number) for number in numbers if number)
