"""BibTeX, in UTF-8 as Biber and today's LaTeX read it. Older styles ignore BibLaTeX's fields."""

import re
from unicodedata import normalize

from formats.records import Metadata, Name, Record
from formats.writers import names
from formats.writers.citation import CitedWork, cite
from formats.writers.unnamed import OTHERS

# BibTeX counts braces even after a backslash, so they need commands of their own.
_ESCAPES = str.maketrans(
    {
        **{special: f"\\{special}" for special in "&%$#_"},
        "{": r"\textbraceleft{}",
        "}": r"\textbraceright{}",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    }
)
_IN_ADDRESS = str.maketrans({"{": "%7B", "}": "%7D", "\\": "%5C"})
_AND = re.compile(r"(?<!\S)and(?!\S)", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ROLES = (
    *("editor", "translator", "illustrator", "commentator", "annotator"),
    *("introduction", "foreword", "afterword"),
)


def entry(record: Record, position: int) -> bytes:
    metadata = record.metadata
    details, citation = metadata.details, cite(metadata)
    kind, authors = citation.type.bibtex, citation.leading_names
    publisher = "institution" if kind == "techreport" else "publisher"
    texts = {
        "nameaddon": "; ".join(filter(None, (name.original_script for name in authors))),
        "title": metadata.first("title"),
        "titleaddon": details.original_script_title,
        "journal" if kind == "article" else "booktitle": metadata.host,
        "edition": metadata.edition,
        "type": citation.genre,
        "howpublished": details.medium,
        "school" if citation.has_institution else publisher: citation.publisher,
        "address": citation.place,
        "year": citation.issued[:4],
        "date": citation.issued if citation.issued[8:] else "",
        "origdate": details.original_date,
        "volume": metadata.volume,
        "series": citation.series,
        # Styles refuse a book that has both a volume and a number.
        "number": metadata.issue or ("" if metadata.volume else citation.series_number),
        "pages": metadata.pages.replace("-", "--"),
        "note": citation.note,
        "isbn": ", ".join(citation.isbns),
        "issn": ", ".join(citation.issns),
        "lccn": details.lccn,
        "language": metadata.first("language"),
        "keywords": "; ".join(metadata.dc.get("subject", ())),
    }
    fields = {"author": _names(authors)}
    fields |= {role: _names(citation.names.get(role, [])) for role in _ROLES}
    if compilers := citation.names.get("compiler"):
        fields |= {"editora": _names(compilers), "editoratype": "compiler"}
    fields |= {name: text.translate(_ESCAPES) for name, text in texts.items()}
    for name in fields.keys() & {"title", "titleaddon", "booktitle"}:
        if fields[name][1:] != fields[name][1:].lower():
            fields[name] = f"{{{fields[name]}}}"  # else styles put its proper nouns into lower case
    for name in fields.keys() & {"publisher", "school", "institution", "address"}:
        fields[name] = _AND.sub(r"{\g<0>}", fields[name])  # BibLaTeX reads these as lists
    for name, addresses in (("doi", metadata.dois), ("url", citation.urls)):
        fields[name] = addresses[0].translate(_IN_ADDRESS) if addresses else ""
    body = "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items() if text)
    if month := citation.issued[5:7]:
        body += f"  month = {_MONTHS[int(month) - 1]},\n"  # a macro, which styles translate
    return f"@{kind}{{{_key(metadata, citation, position)},\n{body}}}\n".encode()


def _names(listed: list[Name]) -> str:
    return " and ".join(map(_name, listed))


def _name(name: Name) -> str:
    """As "von Last, Jr, First", or in braces if it has no such parts."""
    if name is OTHERS:
        return "others"
    parts = names.person(name.text, name.kind)
    if not parts:
        return f"{{{names.literal(name.text, name.kind).translate(_ESCAPES)}}}"
    family = parts.family.translate(_ESCAPES)
    # BibTeX would take all up to a word in lower case for a particle, as in "Ortega y Gasset".
    if _AND.search(family) or any(not word[0].isupper() for word in family.split()[:-1]):
        family = f"{{{family}}}"
    surname = " ".join(filter(None, (parts.dropping_particle, parts.non_dropping_particle, family)))
    given = _AND.sub(r"{\g<0>}", parts.given.translate(_ESCAPES))
    return ", ".join(filter(None, (surname, parts.suffix, given)))


def _key(metadata: Metadata, citation: CitedWork, position: int) -> str:
    """The position keeps keys apart without remembering them."""
    leading = citation.leading_names or citation.names.get("editor")
    words = (leading[0].text if leading else "", metadata.first("date"), metadata.sort_title)
    stem = "".join(re.split("[ ,]", word)[0] for word in words)
    stem = re.sub("[^a-z0-9]", "", normalize("NFKD", stem.casefold()))[:40] or "record"
    return stem if position == 1 else f"{stem}-{position}"
