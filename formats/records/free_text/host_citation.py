"""The journal or book that has a part, from a citation in one line of text."""

import re
from collections.abc import Iterable

from formats.records import cleaning, identifiers
from formats.records.free_text.enumeration import add_enumeration, year_of_part
from formats.records.values import Values, cleaned

_PARTS = frozenset(("article", "chapter", "conference paper", "text"))
_LONGEST = 600
_PAGE = r"(?:[A-Za-z]{0,2}\d+|[ivxlc]+)"
_RANGE = rf"{_PAGE} ?(?:-+|–) ?{_PAGE}"
_PAGES = rf"(?P<pages>{_RANGE}|[A-Za-z]{{0,2}}\d+)"
_NUMBER = r"\d+(?:[/-]\d+)?"
_VOLUME = (
    r"vol(?:ume|umen)?|v|bd|band|jg|jahrgang|t|tome?|tomo|том|cilt|årg|évf|roč|année|año|ano|anno"
)
_ISSUE = r"no?|n[°º]|nr|n[uú]m(?:ber|[eé]ro)?|iss(?:ue)?|h|heft|№|sayı|szám|č|fasc"
_YEAR = r"(?:1[5-9]|20)\d\d"

# Open Journal Systems: "Journal; Vol. 5 No. 2 (2019): Title of the issue; 10-20".
_OJS = re.compile(
    rf"(?P<host>[^;]+); (?:(?:(?:{_VOLUME})\.? ?(?P<volume>{_NUMBER}|[IVXLC]+)\b,? ?)?"
    rf"(?:(?:{_ISSUE})(?![^\W\d])\.? ?(?P<issue>[^\s:;(][^:;(]{{0,20}}?) ?)?"
    rf"(?:\({_YEAR}[^)]*\)|{_YEAR}(?=[:;]|$))?(?<!; )(?::.*?)?(?:; |$))?"
    rf"(?:(?:pp?\. ?)?{_PAGES}(?: \(.*\))?)?",
    re.IGNORECASE,
)
# A series with its number, or a collection with its years.
_NUMBERED_OR_DATED = re.compile(rf"[^;]+; (?:\w+|{_YEAR} ?[-–] ?\d+)")
_COMPACT = (
    # Open Journal Systems in any other language, where both numbers are given.
    re.compile(
        rf"(?P<host>[^;]+); [^\W\d]+\.? (?P<volume>\d+),? [^\W\d]+\.? (?P<issue>{_NUMBER})"
        rf" \({_YEAR}\)(?::.*?)?(?:; {_PAGES})?$"
    ),
    # Zenodo and the APA's style: "Journal, 5(2), 10-20, (2019-06-30)".
    re.compile(
        rf"(?P<host>.+?)[,.]? (?:\(?{_YEAR}\)?[,;] ?)?(?P<volume>{_NUMBER}) ?"
        rf"\((?!{_YEAR}\))(?P<issue>[^()]{{1,12}})\)(?:[,:] ?(?:pp?\. ?)?{_PAGES}\b|[,.]|$)"
    ),
    # "Journal 5 (2019) 2, S. 10-20", as German repositories write.
    re.compile(
        rf"(?P<host>.+?),? (?P<volume>\d{{1,4}}) \({_YEAR}\)[,:]? "
        rf"(?:(?:(?:Nr|H|no)\. )?(?P<issue>{_NUMBER}), )?(?:(?:S|pp?)\. ?)?(?P<pages>{_RANGE})"
    ),
    re.compile(
        rf"(?P<host>.+?)[,.] (?:{_YEAR}[,;] ?)?(?:(?!{_YEAR})(?P<volume>\d{{1,4}})[,:] ?)"
        rf"(?P<pages>{_RANGE})\b"
    ),
    re.compile(rf"(?P<host>.+?), (?P<pages>{_RANGE}), \({_YEAR}[\d-]*\)$"),
)
_LABEL = re.compile(rf"[,.;]?(?: -)? \(?(?:{_VOLUME}|{_ISSUE}|pp?|S|pages?)\b[.:]? ?\d", re.I)
_LEAD_IN = re.compile(r"^.*, pp\. [\d-]+ in |^\W*(?:(?:published |erschienen )?in ?: ?)?", re.I)
_ISSN = re.compile(r",? \(?(?:[ep]-?)?ISSN:? ?\d{4}-\d{3}[\dX]\)?")
# A reference that begins with its authors has more in front than the host's title.
_HAS_AUTHORS = re.compile(rf"^[^,]+, (?:[A-Z]\.|[^,]+, [\"“])|\({_YEAR}\)[.:] \w|et al\b")


def add_host(values: Values, citations: Iterable[str]) -> None:
    """Add the host, volume, issue and pages that the values lack, unless they are of a whole."""
    if not _PARTS.issuperset(values.get("type", ())):
        return
    title = values.get("title", [""])[0]
    for citation in map(cleaning.plain, citations):
        if len(citation) > _LONGEST:
            continue
        if len(citation) < 20 or _ISSN.search(citation):
            issn = identifiers.issn(citation) if "ISSN" in citation else identifiers.typed(citation)
            if issn.startswith(identifiers.ISSN):
                values.setdefault("host_issn", [issn.removeprefix(identifiers.ISSN)])
        if "pages" not in values or "host" not in values:
            for name, found in _parts(_without_own_title(citation, title)).items():
                values.setdefault(name, found)


def add_year(values: Values, citations: Iterable[str]) -> None:
    """Give a part that has no date the year in its citation."""
    if "date" in values or "issued" in values or not _PARTS.issuperset(values.get("type", ())):
        return
    title = values.get("title", [""])[0]
    for citation in map(cleaning.plain, citations):
        parts = _parts(_without_own_title(citation, title)) if len(citation) <= _LONGEST else {}
        if parts:
            numbering = citation.replace(parts["host"][0], "", 1)
            if "pages" in parts:
                numbering = re.sub(rf"[;,:] ?{_RANGE}$", "", numbering)
            if year := year_of_part(numbering):
                values["date"] = [year]
                return


def _without_own_title(citation: str, title: str) -> str:
    """A whole reference names the host after the part's authors and title."""
    title = title.rstrip(".").lower()
    at = citation.lower().find(title) if len(title) > 10 else -1
    rest = citation[at + len(title) :]
    return rest if at > 0 and re.match(r"[\"”'’»]?[.,?]|[\"”'’»]", rest) else citation


def _parts(citation: str) -> Values:
    citation = _ISSN.sub("", _LEAD_IN.sub("", citation, count=1))
    found = None if _NUMBERED_OR_DATED.fullmatch(citation) else _OJS.fullmatch(citation)
    if not found or _HAS_AUTHORS.search(found["host"]):
        found = next(filter(None, (pattern.match(citation) for pattern in _COMPACT)), None)
    if found and not _LABEL.search(found["host"]):
        values = cleaned({name: [text] for name, text in found.groupdict().items() if text})
    elif label := _LABEL.search(citation):
        values = cleaned({"host": [re.sub(rf",? \(?{_YEAR}\)?$", "", citation[: label.start()])]})
        add_enumeration(values, citation[label.start() :].lstrip(",.; "))
        if "pages" not in values and not ("volume" in values and "issue" in values):
            return {}  # a volume or a number alone is as likely that of a series
    else:
        return {}
    host = values.get("host", [""])[0]
    is_title = any(map(str.isalpha, host)) and not _HAS_AUTHORS.search(host) and "://" not in host
    return values if is_title else {}
