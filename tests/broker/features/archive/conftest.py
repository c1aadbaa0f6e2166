from tests.fixtures.archive_entries import own  # noqa: F401
