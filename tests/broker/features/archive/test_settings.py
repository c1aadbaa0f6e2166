import pytest

from broker.configuration import load
from broker.settings.files import ConfigError
from tests.fixtures.brokers import configure


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"unique": "titel"}, "did you mean 'title'"),
        ({"fields": [{"name": "title"}]}, "must name a field that is required"),
        ({"fields": [{"name": "title", "required": True}] * 2}, "more than one field"),
        ({"fields": [{"name": "title", "dc": "creater"}]}, "did you mean 'creator'"),
    ],
)
def test_a_bad_level_is_refused(tmp_path, change, cause):
    level = {"name": "a", "fields": [{"name": "title", "required": True}], "unique": "title"}
    with pytest.raises(ConfigError, match=cause):
        load(configure(tmp_path, archive={"levels": [level | change]}))
