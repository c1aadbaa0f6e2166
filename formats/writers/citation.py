"""What the formats of reference managers need alike."""

import re
from typing import NamedTuple

from formats.records import Metadata, Record, identifiers


class Kind(NamedTuple):
    """A type of publication, as each citation format names it."""

    bibtex: str
    ris: str
    csl: str


_KINDS = {
    "book": Kind("book", "BOOK", "book"),
    "article": Kind("article", "JOUR", "article-journal"),
    "chapter": Kind("incollection", "CHAP", "chapter"),
    "conference paper": Kind("inproceedings", "CPAPER", "paper-conference"),
    "journal": Kind("misc", "JFULL", "periodical"),
    "thesis": Kind("phdthesis", "THES", "thesis"),
    "report": Kind("techreport", "RPRT", "report"),
    "manuscript": Kind("misc", "MANSCPT", "manuscript"),
    "score": Kind("misc", "MUSIC", "musical_score"),
    "map": Kind("misc", "MAP", "map"),
    "sound": Kind("misc", "SOUND", "song"),
    "video": Kind("misc", "VIDEO", "motion_picture"),
    "image": Kind("misc", "ART", "graphic"),
    "software": Kind("misc", "COMP", "software"),
    "dataset": Kind("misc", "DATA", "dataset"),
    "website": Kind("misc", "ELEC", "webpage"),
}
_OTHER = Kind("misc", "GEN", "document")
_PERSON = re.compile(r"([^,()<>]+), ([^,()<>\d]+)(?:[, ].*)?")
_SUFFIX = re.compile(r", (Jr\.?|Sr\.?|II|III|IV)(?:,|$)")
# Bodies have commas too: "University of California, Berkeley", "Smith, Kline & French".
_BODY = re.compile(
    r"&|\b(?:of|for|für|and|und|Inc|Ltd|GmbH|Library|Museum|Society)\b"
    r"|Universi|Institut|Biblioth|Minist[eèr]r|Gesellschaft"
)


class Person(NamedTuple):
    """A personal name in parts."""

    family: str
    given: str
    suffix: str


def kind(metadata: Metadata) -> Kind:
    if found := _KINDS.get(metadata.first("type")):
        return found
    if metadata.host:
        return _KINDS["article"]
    return _KINDS["book"] if metadata.identifiers(identifiers.ISBN) else _OTHER


def person(name: str) -> Person | None:
    """The parts of a name that is inverted. Any other must not be taken apart."""
    found = _PERSON.fullmatch(name)
    if not found or _BODY.search(name, 0, found.end(2)):
        return None
    suffix = _SUFFIX.search(name, found.end(2))
    return Person(found[1], found[2].strip(), suffix[1] if suffix else "")


def editors(metadata: Metadata) -> list[str]:
    """A style needs a name, and the contributors to a work without a creator mostly edit it."""
    return [] if "creator" in metadata.dc else metadata.dc.get("contributor", [])


def series(record: Record) -> tuple[str, str]:
    """Its title and the number in it. Only in library formats is a relation a series."""
    relation = record.metadata.first("relation")
    if record.family not in ("marc21", "unimarc", "mab", "pica", "mods"):
        return "", ""
    title, _, number = ("" if identifiers.url(relation) else relation).partition(" ; ")
    return title, number
