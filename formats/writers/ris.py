"""RIS, for EndNote, Citavi and Zotero."""

from formats.records import Name, Record, vocabulary
from formats.writers import names
from formats.writers.citation import cite
from formats.writers.unnamed import OTHERS

# Where the series is the secondary title. For a part of something it is the tertiary one.
_WHOLES = ("BOOK", "RPRT", "MAP", "COMP")
_PERIODICALS = ("JOUR", "JFULL")
# Elsewhere A4, the "subsidiary author", is a sponsor or a performer.
_WITH_TRANSLATOR = ("BOOK", "CHAP", "JOUR", "JFULL", "THES", "RPRT", "MANSCPT", "GEN")


def entry(record: Record) -> str:
    metadata = record.metadata
    details, citation = metadata.details, cite(metadata)
    kind, authors = citation.type.ris, citation.leading_names
    first_page, _, last_page = metadata.pages.partition("-")
    secondary, tertiary = metadata.host, citation.series
    if kind in _WHOLES and not secondary:
        secondary, tertiary = citation.series, ""
    isbns, issns = citation.isbns, citation.issns
    tags = {
        "TY": [kind],
        "TI": [metadata.first("title")],
        "TT": [details.original_script_title],
        "AU": _names(authors),
        "TA": [name.original_script for name in authors],
        "ED": _names(citation.names.get("editor", [])),
        "A3": _names(citation.names.get("advisor", [])) if kind == "THES" else [],
        "A4": _names(citation.names.get("translator", [])) if kind in _WITH_TRANSLATOR else [],
        "T2": _without_asterisks([secondary]) if kind in _PERIODICALS else [secondary],
        "T3": [tertiary],
        "SV": [citation.series_number],
        "ET": [metadata.edition],
        "M3": [citation.genre or details.medium],
        "PB": [citation.publisher],
        "CY": [citation.place],
        "PY": [citation.issued[:4]],
        "DA": [_date(citation.issued)],
        "OP": [details.original_date],
        "VL": [metadata.volume],
        "IS": [metadata.issue],
        "SP": [first_page],
        "EP": [last_page],
        "SN": issns + isbns if kind in _PERIODICALS else isbns + issns,  # the first one counts
        "DO": metadata.dois[:1],
        "UR": citation.urls,
        "LA": [vocabulary.language_tag(metadata.first("language"))],
        "KW": _without_asterisks(metadata.dc.get("subject", [])),
        "N1": [citation.note, *metadata.dc.get("description", [])],
    }
    # A line break in a value would begin a tag of its own.
    lines = [f"{tag}  - {' '.join(text.split())}" for tag in tags for text in tags[tag] if text]
    return "\r\n".join([*lines, "ER  - \r\n"])


def _names(listed: list[Name]) -> list[str]:
    return _without_asterisks(list(map(_name, listed)))


def _name(name: Name) -> str:
    if name is OTHERS:
        return "et al."
    if parts := names.person(name.text, name.kind):
        return ", ".join(filter(None, (parts.surname, parts.forenames, parts.suffix)))
    text = names.literal(name.text, name.kind)
    if not names.is_body(name.text, name.kind):
        return text
    # EndNote's marks for a name that must not be inverted: a last comma, and its first one doubled.
    return text.replace(",", ",,", 1) + ","


def _date(iso_date: str) -> str:
    """As YYYY/MM/DD/, if it has more than the year."""
    return f"{iso_date[:4]}/{iso_date[5:7]}/{iso_date[8:]}/" if iso_date[5:] else ""


def _without_asterisks(texts: list[str]) -> list[str]:
    """RIS forbids them in names, keywords and periodicals. MeSH marks a main topic with one."""
    return [text.replace("*", "").strip() for text in texts]
