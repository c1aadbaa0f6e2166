"""The keys of an SQL target's file."""

import contextlib
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from formats.records import Availability
from formats.records.omnis import OMNIS_FIELDS
from querylang import fields
from targets.holdings import PARTS
from targets.settings import (
    OneOrMore,
    SearchField,
    Section,
    TargetSettings,
    configuration_directory,
    one_of,
    value_name,
)
from targets.sql import addresses, omnis
from targets.sql.fulltext import FullText, Name

# The search field that each value of a record serves when there is no table of fields.
_FIELDS_BY_VALUE = {
    "title": fields.TITLE,
    "subtitle": fields.TITLE,
    "creator": fields.AUTHOR,
    "contributor": fields.AUTHOR,
    "subject": fields.SUBJECT,
    "description": fields.ABSTRACT,
    "publisher": fields.PUBLISHER,
    "date": fields.YEAR,
    "language": fields.LANGUAGE,
    "type": fields.MATERIAL_TYPE,
    "identifier": fields.IDENTIFIER,
    "isbn": fields.ISBN,
    "issn": fields.ISSN,
    "host": fields.field_number("host"),
}


class Source(Section):
    """A column from which one of a record's values is taken."""

    column: Name
    separator: Name | None = None  # where one cell has several values


def _source(value: Any) -> Any:
    return {"column": value} if isinstance(value, str) else value


class LookupTable(Section):
    """The table that a link table points to."""

    table: Name
    column: Name
    equals: Name  # a column of the link table


class Join(Section):
    """A table with any number of rows for each record."""

    table: Name
    column: Name
    equals: Name | None = None  # a column of the main table; its key if none is named
    order: Name | None = None
    lookup: LookupTable | None = None


class AttachmentSource(Section):
    """The columns that hold an attachment, as a URL or as data."""

    url: Name | None = None
    data: Name | None = None
    name: Name | None = None  # a column, like the two above
    label: str = ""  # the name where no column has one

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.url is None) == (self.data is None):
            raise ValueError("expected either 'url' or 'data', with the name of a column")
        return self

    def columns(self) -> list[str]:
        return [name for name in (self.url, self.data, self.name) if name]


class Omnis(Section):
    """The table [omnis]: the version of OMNIS, and the column of each of its fields."""

    version: Literal[3, 4]
    columns: dict[str, Name] = Field(default={}, validate_default=True)

    @property
    def format(self) -> str:
        return f"omnis{self.version}"

    @field_validator("columns")
    @classmethod
    def _complete(cls, columns: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        known = OMNIS_FIELDS.get(f"omnis{info.data.get('version')}", tuple(columns))
        for field in columns:
            one_of(known)(field)
        return columns or {field: field.lower() for field in known}


class SqlSettings(TargetSettings):
    """The keys of an SQL target's file."""

    # A key's validator sees the keys above it, so their order matters.
    password: SecretStr | None = None
    statement_timeout: float | None = Field(default=None, ge=0.001, le=3600)
    omnis: Omnis | None = None
    table: Name = "records"
    key: Name | None = None
    joins: dict[str, Join] = {}
    record: dict[
        Annotated[str, value_name()],
        OneOrMore[Annotated[Source, BeforeValidator(_source)]],
    ] = Field(
        default={name: (Source(column=name),) for name in ("title", "creator", "date")},
        min_length=1,
    )
    fields: dict[SearchField, OneOrMore[Name]] = {}
    fulltext: FullText | None = None
    copies: dict[Annotated[str, AfterValidator(one_of(PARTS))], Name] = {}
    statuses: dict[str, Availability] = {}
    attachments: tuple[AttachmentSource, ...] = ()
    max_attachment_size: int = Field(default=256 * 1024, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _add_implied_keys(cls, table: Any) -> Any:
        """What is wrong here is left to the keys' own validators, which can name the key."""
        if not isinstance(table, dict):
            return table
        implied: dict[str, Any] = {}
        with contextlib.suppress(ValueError):
            layout = Omnis.model_validate(table.get("omnis"))
            implied |= omnis.implied_keys(layout.version, layout.columns)
        address = table.get("address")
        for url in address if isinstance(address, list | tuple) else [address]:
            with contextlib.suppress(ValueError):
                if password := addresses.parse(str(url)).password:
                    implied["password"] = password
        return implied | table

    @field_validator("address")
    @classmethod
    def _check_addresses(cls, urls: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        parsed = [addresses.parse(url) for url in urls]
        if len({url.drivername for url in parsed}) > 1:
            raise ValueError("replicas must be of one database engine")
        if len({url.password for url in parsed if url.password}) > 1:
            raise ValueError("replicas must have the same password")
        return tuple(addresses.checked(url, configuration_directory(info)) for url in urls)

    @field_validator("joins")
    @classmethod
    def _can_be_joined(cls, joins: dict[str, Join], info: ValidationInfo) -> dict[str, Join]:
        for name, join in joins.items():
            if not (join.equals or info.data.get("key")):
                raise ValueError(f"{name} needs 'equals', or the target needs a 'key'")
        return joins

    @field_validator("fulltext")
    @classmethod
    def _names_its_index(cls, fulltext: FullText, info: ValidationInfo) -> FullText:
        if any(url.startswith("sqlite") for url in info.data.get("address", ())):
            if not (fulltext.table and info.data.get("key")):
                raise ValueError("SQLite needs the FTS5 'table' here, and the target needs a 'key'")
        elif fulltext.table and "address" in info.data:
            raise ValueError("'table' is for SQLite; other engines index the columns in place")
        else:
            for columns in fulltext.fields.values():
                _check_one_table(list(columns), info)
        return fulltext

    @field_validator("copies")
    @classmethod
    def _one_row_is_one_copy(cls, parts: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        _check_one_table(list(parts.values()), info)
        return parts

    @field_validator("attachments")
    @classmethod
    def _one_row_is_one_file(cls, sources: tuple[AttachmentSource], info: ValidationInfo) -> Any:
        for source in sources:
            _check_one_table(source.columns(), info)
        return sources

    def search_columns(self) -> dict[int, tuple[str, ...]]:
        """The columns of each field that the admin has named, or that follows from `record`."""
        columns = dict(self.fields)
        if not columns:
            for name, sources in self.record.items():
                if field := _FIELDS_BY_VALUE.get(name):
                    columns[field] = (*columns.get(field, ()), *(s.column for s in sources))
        return columns


def _check_one_table(columns: list[str], info: ValidationInfo) -> None:
    joins = info.data.get("joins", {})
    prefixes = (column.rpartition(".")[0] for column in columns)
    if len({prefix if prefix in joins else "" for prefix in prefixes}) > 1:
        raise ValueError(f"the columns {', '.join(columns)} must be of one table")
