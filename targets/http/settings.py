"""The keys of a web target."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from formats import charsets
from formats.markup.html_parsing import DocumentFormat
from formats.records import VALUE_NAMES
from querylang.fields import ANY, field_name
from targets.catalogue import CatalogueSettings
from targets.copies import PARTS
from targets.http.language import FieldKeys, Placeholder, QueryKeys, SortKeys
from targets.http.reading import SiteReader
from targets.http.templates import RequestTemplate
from targets.settings import OneOrMore, SearchField, Section, advice, one_of
from targets.transport.web import WebSettings

_OWN_PLACEHOLDERS = {"count", "offset", "page", "token", "sort", "order"}
# An Atom feed, as OpenSearch services send it.
_ATOM_RESULTS = {
    "format": "xml",
    "records": "/feed/entry",
    "total": "/feed/totalResults",
    "empty": "/feed[not(entry)]",
}
_ATOM_RECORD = {
    "title": "./title",
    "creator": "./author/name",
    "subject": "./category/@term",
    "description": "./summary",
    "date": "./published | ./updated[not(../published)]",
    "url": "./link[not(@rel) or @rel = 'alternate']/@href",
    "record_id": "./id",
}


class RuleKeys(Section):
    select: str | None = None
    match: re.Pattern[str] | None = None
    html: bool = False
    split: re.Pattern[str] | None = None
    map: dict[str, str] = {}
    template: str = "{value}"

    @model_validator(mode="before")
    @classmethod
    def _from_selector(cls, value: Any) -> Any:
        return {"select": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.select is None and "{value}" in self.template:
            raise ValueError("expected `select`, or a `template` that is a fixed value")
        return self


Rules = OneOrMore[RuleKeys]
RecordRules = dict[Annotated[str, AfterValidator(one_of(VALUE_NAMES | {"image"}))], Rules]
CopyRules = dict[Annotated[str, AfterValidator(one_of(("each", *PARTS)))], Rules]


class SessionKeys(RequestTemplate):
    format: DocumentFormat = DocumentFormat.HTML
    values: dict[Placeholder, Rules] = {}


class ResultsKeys(Section):
    format: DocumentFormat = DocumentFormat.HTML
    records: str
    total: Rules = ()
    empty: Rules = ()
    error: Rules = ()
    native: Literal["USMARC", "UNIMARC", "MAB"] | None = None

    @model_validator(mode="after")
    def _knows_no_hits(self) -> Self:
        if not (self.total or self.empty):
            raise ValueError("give `total` or `empty`, to tell no hits from a page that changed")
        return self


class PagingKeys(Section):
    by: Literal["none", "offset", "page", "link", "token", "count"] = "none"
    first: int | None = Field(default=None, ge=0)
    next: Rules = ()
    request: RequestTemplate | None = None

    @model_validator(mode="after")
    def _knows_the_way_on(self) -> Self:
        if self.by in ("link", "token") and not self.next:
            raise ValueError(f"paging by {self.by} needs `next`, which selects the {self.by}")
        if self.next and self.by not in ("link", "token"):
            raise ValueError('`next` needs by = "link" or by = "token"')
        return self


class DetailKeys(Section):
    link: Rules
    format: DocumentFormat = DocumentFormat.HTML
    always: bool = False
    single: Rules = ()
    record: RecordRules = {}
    copies: CopyRules = {}


class HttpTargetSettings(WebSettings, CatalogueSettings):
    query_charset: Annotated[str, AfterValidator(charsets.canonical_name)] = "utf-8"
    page_size: int = Field(default=50, ge=1)
    max_hits: int = Field(default=10_000, ge=1)

    fields: dict[SearchField, FieldKeys] = Field(default={ANY: FieldKeys()}, min_length=1)
    query: QueryKeys = QueryKeys()
    sort: SortKeys = SortKeys()
    session: SessionKeys | None = None
    request: RequestTemplate = Field(
        default={"parameters": {"q": "{query}"}}, validate_default=True
    )
    paging: PagingKeys = PagingKeys()
    results: ResultsKeys = Field(default=_ATOM_RESULTS, validate_default=True)
    record: RecordRules = {}
    copies: CopyRules = {}
    detail: DetailKeys | None = None

    @model_validator(mode="before")
    @classmethod
    def _reads_atom_by_default(cls, table: Any) -> Any:
        is_atom = isinstance(table, dict) and "results" not in table
        return {"record": _ATOM_RECORD} | table if is_atom else table

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        SiteReader(self)
        return self

    def _problems(self) -> Iterator[str]:
        paging, slots = self.paging, self.query.syntax(self.fields).slots()
        session = set(self.session.values) if self.session else set()
        for name in sorted((slots | session) & _OWN_PLACEHOLDERS | slots & session):
            yield f"the placeholder {{{name}}} has another meaning; choose another name"
        if self.session and self.session.placeholders():
            yield "session: this request comes first, so it can have no placeholders"
        known = slots | session | _OWN_PLACEHOLDERS
        first, later = self.request.placeholders(), (paging.request or self.request).placeholders()
        for key, used in (("request", first), ("paging.request", later)):
            for name in sorted(used - known):
                yield f"{key}: {{{name}}} is unknown; {advice(name, known)}"
        for name in sorted((slots | ({"sort"} if self.sort.keys else set())) - first):
            yield f"request: {{{name}}} is missing, so that part of a search would be lost"
        if paging.by not in ("none", "link") and paging.by not in later:
            yield f"paging.by: the request has no {{{paging.by}}}"
        for name in sorted((first | later) & {"offset", "page", "token"} - {paging.by}):
            yield f'paging.by: a request with {{{name}}} needs by = "{name}"'
        fixed = paging.by in ("offset", "page") and "count" not in later
        if fixed and "page_size" not in self.model_fields_set:
            yield "page_size: say how many hits the site puts on a page"
        for number in sorted(set(self.sort.keys) - set(self.fields)):
            yield f"sort.keys: {field_name(number)} is not under [fields]"
        is_scraped = self.results.format in (DocumentFormat.HTML, DocumentFormat.JSON)
        if (is_scraped or self.record or self.detail or self.copies) and "title" not in self.record:
            yield "record.title: this key is required"
        if self.record and self.results.native:
            yield "results.native: records that [record] takes apart have no native format"
