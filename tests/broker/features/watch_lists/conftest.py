from tests.fixtures.accounts import store  # noqa: F401
