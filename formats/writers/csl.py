"""CSL-JSON, the input of citation processors."""

import msgspec

from formats.records import Name, Record, vocabulary
from formats.writers import names
from formats.writers.citation import cite

_NAME_VARIABLES = (
    *("author", "editor", "compiler", "translator", "illustrator", "director", "producer"),
    *("script-writer", "performer", "narrator", "interviewer", "recipient", "curator", "organizer"),
)


def entry(record: Record, position: int) -> bytes:
    metadata = record.metadata
    details, citation = metadata.details, cite(metadata)
    by_variable: dict[str, dict[Name, None]] = {}
    for role, listed in citation.names.items():
        variable = role if role in _NAME_VARIABLES else "contributor"
        by_variable.setdefault(variable, {}).update(dict.fromkeys(listed))
    cited = (name for listed in citation.names.values() for name in listed)
    scripts = {
        "original-script-title": details.original_script_title,
        "original-script-names": {n.text: n.original_script for n in cited if n.original_script},
    }
    descriptions = metadata.dc.get("description", ())
    item = {
        "id": f"item-{position}",
        "type": citation.type.csl,
        "title": metadata.first("title"),
        **{variable: list(map(_name, listed)) for variable, listed in by_variable.items()},
        "container-title": metadata.host,
        "collection-title": citation.series,
        "collection-number": citation.series_number,
        "edition": metadata.edition,
        "genre": citation.genre,
        "medium": details.medium,
        "publisher": citation.publisher,
        "publisher-place": citation.place,
        "issued": _date(citation.issued),
        "original-date": _date(details.original_date),
        "volume": metadata.volume,
        "issue": metadata.issue,
        "page": metadata.pages,
        "note": citation.note,
        "ISBN": " ".join(citation.isbns),
        "ISSN": " ".join(citation.issns),
        "DOI": next(iter(metadata.dois), ""),
        "URL": next(iter(citation.urls), ""),
        "language": vocabulary.language_tag(metadata.first("language")),
        "keyword": "; ".join(metadata.dc.get("subject", ())),
        "abstract": " ".join(text for text in descriptions if text not in details.thesis_notes),
        "custom": {name: value for name, value in scripts.items() if value},
    }
    return msgspec.json.encode({name: value for name, value in item.items() if value})


def _name(name: Name) -> dict[str, str]:
    parts = names.person(name.text, name.kind)
    if not parts:
        return {"literal": names.literal(name.text, name.kind)}
    return {key.replace("_", "-"): text for key, text in parts._asdict().items() if text}


def _date(iso_date: str) -> dict[str, list[list[int]]]:
    parts = [int(part) for part in iso_date.split("-") if part.isdecimal()]
    return {"date-parts": [parts]} if parts else {}
