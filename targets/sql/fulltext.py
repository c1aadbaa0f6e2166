"""The table [fulltext] of an SQL target's file, which each engine reads in its own way."""

from typing import Annotated

from pydantic import Field

from targets.settings import OneOrMore, SearchField, Section

Name = Annotated[str, Field(min_length=1)]  # of a table or a column


class FullText(Section):
    """The table [fulltext]: the columns that have a full-text index, by search field."""

    fields: dict[SearchField, OneOrMore[Name]] = Field(min_length=1)
    table: Name | None = None  # SQLite
    key: Name = "rowid"  # SQLite
    language: str = Field(default="simple", pattern=r"^[A-Za-z_][A-Za-z0-9_.]*$")  # PostgreSQL
    min_word_length: int = Field(default=3, ge=1)  # MariaDB
