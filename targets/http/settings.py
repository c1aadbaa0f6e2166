"""The keys of a web target."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from formats import charsets
from formats.markup.html_parsing import DocumentFormat
from querylang.fields import ANY, field_name
from targets.http.language import FieldKeys, QueryKeys, SortKeys
from targets.http.reading import SiteReader
from targets.http.selectors import SiteSettings
from targets.http.templates import RequestTemplate
from targets.settings import SearchField, advice
from targets.transport.web import WebSettings

_OWN_PLACEHOLDERS = {"count", "offset", "page", "token", "sort", "order"}


class HttpTargetSettings(WebSettings, SiteSettings):
    """The keys of a web target's file."""

    query_charset: Annotated[str, AfterValidator(charsets.canonical_name)] = "utf-8"
    page_size: int = Field(default=50, ge=1)
    max_hits: int = Field(default=10_000, ge=1)

    fields: dict[SearchField, FieldKeys] = Field(default={ANY: FieldKeys()}, min_length=1)
    query: QueryKeys = QueryKeys()
    sort: SortKeys = SortKeys()
    request: RequestTemplate = Field(
        default={"parameters": {"q": "{query}"}}, validate_default=True
    )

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
