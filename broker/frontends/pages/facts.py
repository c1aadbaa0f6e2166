"""The labelled rows of the record page.

A field that no row here takes up still gets a row, with the label in its declaration.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum, auto
from typing import NamedTuple

from broker.frontends.pages import labels
from broker.frontends.pages.result_items import ResultItem
from broker.settings.metadata import OwnField
from formats.records import SHOWN_FIELDS, Name, vocabulary
from formats.records.metadata import METADATA_FIELDS
from querylang.messages import Message
from querylang.words import folded_words

_IN_HEADING = ("original_script_title", "score_kind", "carrier")


class FactKind(StrEnum):
    """How the template shows the values of a row."""

    TEXT = auto()  # a line each; a web address becomes a link
    DATE = auto()
    NAMES = auto()
    SUBJECTS = auto()
    LANGUAGES = auto()
    LINKS = auto()  # addresses, whose texts are in the entry's `links`


class Fact(NamedTuple):
    """One row of the record page."""

    label: Message | str
    values: Sequence[Message | Name | str]
    kind: FactKind = FactKind.TEXT


def facts(entry: ResultItem, own_fields: Mapping[str, OwnField], language: str) -> list[Fact]:
    """The rows that have values, in their order."""
    return [fact for fact in _Rows(entry, own_fields, language) if fact.values]


class _Rows:
    """The rows of one record, which notes the fields that they have taken up."""

    def __init__(
        self, entry: ResultItem, own_fields: Mapping[str, OwnField], language: str
    ) -> None:
        self._entry = entry
        self._dc = entry.dc
        self._own = {n: labels.own_field_label(n, f, language) for n, f in own_fields.items()}
        self._taken = set(_IN_HEADING)
        self._with_own_row: set[str] = set()

    def __iter__(self) -> Iterator[Fact]:
        publication = [*self._titles(), *self._host(), *self._imprint(), *self._numbers()]
        content = [*self._content(), *self._links()]
        if labels.term("medium", self._entry.metadata.details.medium) in self._entry.kinds:
            self._taken.add("medium")
        rest = [self._declared(f.name) for f in SHOWN_FIELDS if f.name not in self._taken]
        return iter([*publication, *rest, *self._own_rows(), *content])

    def _titles(self) -> Iterator[Fact]:
        entry = self._entry
        in_byline = {word for name in entry.byline for word in folded_words(name.text)}
        if not in_byline.issuperset(folded_words(self._first("responsibility"))):
            yield self._declared("responsibility")
        yield Fact(Message("Contributors"), entry.other_names, FactKind.NAMES)
        yield (uniform := self._declared("uniform_title"))
        others = [*self._dc.get("title", ()), *self._all("variant_title")]
        shown = [entry.first("title"), entry.original_script_title, *uniform.values]
        yield Fact(Message("Other titles"), _without(others, shown))
        if self._first("set_title") not in entry.first("title"):
            yield self._declared("set_title")

    def _host(self) -> Iterator[Fact]:
        editors = "; ".join(self._all("host_editor"))
        isbn, issn = self._first("host_isbn"), self._first("host_issn")
        lines = (
            self._first("host"),
            editors and Message("Edited by {names}", names=editors),
            _joined(": ", self._first("host_place"), self._first("host_publisher")),
            _joined(", ", isbn and f"ISBN {isbn}", issn and f"ISSN {issn}"),
        )
        yield Fact(Message("Published in"), list(filter(None, lines)))
        yield from map(self._declared, ("volume", "issue", "pages", "edition"))

    def _imprint(self) -> Iterator[Fact]:
        dc, year = self._dc, self._entry.first("date")
        imprint = _joined(": ", self._first("place"), "; ".join(dc.get("publisher", ())))
        of_host = _joined(": ", self._first("host_place"), self._first("host_publisher"))
        yield Fact(Message("Publisher"), _without([imprint], [of_host]))
        if len(self._first("issued")) > len(year):
            yield self._declared("issued")
        else:
            yield Fact(Message("Year"), dc.get("date", []))
        yield self._declared("other_calendar_date")
        if self._first("original_date") != year:
            yield self._declared("original_date")
        thesis = _joined(", ", self._first("degree"), self._first("institution"))
        yield Fact(Message("Thesis"), _without([thesis]))
        yield Fact(Message("Extent"), dc.get("format", []))
        yield (series := self._declared("series"))
        known = [*series.values, self._first("set_title"), self._first("host")]
        yield Fact(Message("Related"), _without(dc.get("relation", ()), known))
        yield Fact(Message("Language"), dc.get("language", []), FactKind.LANGUAGES)

    def _numbers(self) -> Iterator[Fact]:
        for label, scheme in ((Message("ISBN"), "isbn"), (Message("ISSN"), "issn")):
            numbers = _without(self._entry.numbers(scheme), [self._first(f"host_{scheme}")])
            yield Fact(label, _without([", ".join(numbers)]))
        yield self._declared("lccn")

    def _content(self) -> Iterator[Fact]:
        dc = self._dc
        yield Fact(Message("Subjects"), dc.get("subject", []), FactKind.SUBJECTS)
        yield Fact(Message("Coverage"), dc.get("coverage", []))
        yield Fact(Message("Description"), dc.get("description", []))
        notes = " ".join(dc.get("description", ()))  # a contents note names the same works
        contents = self._declared("contained_title")
        if not all(str(title) in notes for title in contents.values):
            yield contents
        yield Fact(Message("Source"), _without(dc.get("source", ()), [self._first("host")]))
        yield Fact(Message("Rights"), dc.get("rights", []))

    def _links(self) -> Iterator[Fact]:
        online = self._declared("online_url")
        yield online._replace(kind=FactKind.LINKS)
        yield self._declared("access")
        yield Fact(Message("Links"), _without(self._entry.links, online.values), FactKind.LINKS)

    def _own_rows(self) -> Iterator[Fact]:
        """One that only repeats a built-in field, such as for a facet, needs no second row."""
        records = [location.record for location in self._entry.locations]
        for name, label in self._own.items():
            built_in = METADATA_FIELDS.get(name)
            is_on_page = built_in and (built_in.is_shown or not built_in.attribute)
            is_mapped = any(name in record.metadata.own_fields for record in records)
            if name not in self._with_own_row and (is_mapped or not is_on_page):
                yield Fact(label, self._entry.cluster.values(name))

    def _declared(self, name: str) -> Fact:
        """A field's row, as its declaration has it. The admin may have declared it too."""
        field, values = METADATA_FIELDS[name], self._all(name)
        self._with_own_row.add(name)
        label = self._own.get(name) or field.label or labels.label_from_name(field.attribute)
        shown = values if field.repeats or name in self._own else values[:1]
        kind = FactKind.DATE if field.clean is vocabulary.iso_date else FactKind.TEXT
        return Fact(label, [labels.term(name, value) for value in shown], kind)

    def _all(self, name: str) -> list[str]:
        self._taken.add(name)
        return self._entry.cluster.values(name)

    def _first(self, name: str) -> str:
        return next(iter(self._all(name)), "")


def _joined(separator: str, *parts: str) -> str:
    return separator.join(filter(None, parts))


def _without(values: Iterable[str], shown: Iterable[object] = ()) -> list[str]:
    """Each once, unless it is empty or shown elsewhere."""
    known = {"", *shown}
    return [value for value in dict.fromkeys(values) if value not in known]
