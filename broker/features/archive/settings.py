"""The `[archive]` table: the levels of the hierarchy, and the fields of each."""

import tomllib
from importlib import resources
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from broker.settings.keys import FeatureSettings
from broker.settings.labels import Label, label_in
from broker.settings.uploads import UploadSettings
from formats.records import VALUE_NAMES
from targets.settings import OneOrMore, Section, one_of, value_name

SHELF_MARK = "shelf_mark"

_Name = Annotated[str, Field(pattern="^[a-z][a-z0-9_]{0,49}$")]
_Meaning = Annotated[str, value_name(VALUE_NAMES - {"record_id"} | {SHELF_MARK})]


class _Labelled(Section):
    name: _Name
    label: Label = ""

    def label_in(self, language: str) -> str:
        return label_in(self.label, language) or self.name


class ArchiveField(_Labelled):
    """A field of the entries of one level."""

    type: Literal["text", "long", "year", "pages", "issn", "isbn", "doi", "url"] = "text"
    required: bool = False
    repeatable: bool = False
    dc: _Meaning | None = None  # what it is in the entry's own record
    below: _Meaning | None = None  # and in the records of the entries below
    columns: tuple[str, ...] = ()  # its headings in a CSV file, besides its name and labels


class Level(_Labelled):
    """One level of the archive's hierarchy, such as journals or issues."""

    type: str = ""  # of its records, in Dublin Core
    fields: OneOrMore[ArchiveField]
    unique: OneOrMore[OneOrMore[str]]  # siblings that agree in one of these lists are the same
    order: tuple[str, ...] = ()  # by default, that of the last list in `unique`

    @model_validator(mode="after")
    def _names_its_own_fields(self) -> Self:
        check = one_of([field.name for field in self.fields])
        for name in (*self.order, *(name for key in self.unique for name in key)):
            check(name)
        required = {field.name for field in self.fields if field.required}
        if all(required.isdisjoint(key) for key in self.unique):
            raise ValueError(f"'unique' of {self.name!r} must name a field that is required")
        return self


def _default_levels() -> Any:
    text = resources.files(__package__).joinpath("levels.toml").read_text("utf-8")
    return tomllib.loads(text)["archive"]["levels"]


class ArchiveSettings(FeatureSettings):
    """The `[archive]` table. The archive is there once a target has the protocol `archive`."""

    table_name = "archive"
    fixed_at_start = ("archive",)

    levels: OneOrMore[Level] = Field(default_factory=_default_levels, validate_default=True)
    uploads: UploadSettings = UploadSettings()

    @field_validator("levels")
    @classmethod
    def _names_differ(cls, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        """A row of an import has the fields of all levels side by side."""
        fields = [field.name for level in levels for field in level.fields]
        for kind, names in (("level", [level.name for level in levels]), ("field", fields)):
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"more than one {kind} is named {repeated[0]!r}")
        return levels
