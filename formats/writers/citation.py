"""What a citation says of a record, decided once so that BibTeX, RIS and CSL-JSON agree."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from formats.records import Metadata, Name, NameKind, identifiers
from formats.records.responsibility.mentions import mentions, words_of
from formats.records.scripts import without_accents
from formats.writers import degrees
from formats.writers.unnamed import add_unnamed


class CitationType(NamedTuple):
    """A type of publication, as each citation format names it."""

    bibtex: str
    ris: str
    csl: str


_TYPES = {
    "book": CitationType("book", "BOOK", "book"),
    "article": CitationType("article", "JOUR", "article-journal"),
    "chapter": CitationType("incollection", "CHAP", "chapter"),
    "conference paper": CitationType("inproceedings", "CPAPER", "paper-conference"),
    "journal": CitationType("misc", "JFULL", "periodical"),
    "thesis": CitationType("thesis", "THES", "thesis"),
    "report": CitationType("techreport", "RPRT", "report"),
    "manuscript": CitationType("misc", "MANSCPT", "manuscript"),
    "score": CitationType("misc", "MUSIC", "musical_score"),
    "map": CitationType("misc", "MAP", "map"),
    "sound": CitationType("misc", "SOUND", "song"),
    "video": CitationType("misc", "VIDEO", "motion_picture"),
    "image": CitationType("misc", "ART", "graphic"),
    "software": CitationType("misc", "COMP", "software"),
    "dataset": CitationType("misc", "DATA", "dataset"),
    "website": CitationType("misc", "ELEC", "webpage"),
}
_OTHER = CitationType("misc", "GEN", "document")

# The roles that some format has a place for, under CSL's names if it has them, as relator codes.
_ROLES = {
    "editor": "edt edc pbd",
    "compiler": "com",
    "translator": "trl",
    "illustrator": "ill",
    "director": "drt fmd fmk tld rdd",
    "producer": "pro fmp tlp",
    "script-writer": "aus",
    "performer": "prf act sng voc itr mus cnd dnc",
    "narrator": "nrt",
    "interviewer": "ivr",
    "recipient": "rcp",
    "curator": "cur",
    "organizer": "orm",
    "introduction": "aui win",
    "foreword": "wpr",
    "afterword": "aft waw",
    "commentator": "cwt wac",
    "annotator": "ann",
    "advisor": "ths dgs",
    # These supplied, owned or paid for the publication, and had no part in its content.
    "uncited": "prv pbl prt dst bsl bnd mfr fmo own dnr dpt rps cph fnd spn dgg dte hnr",
}
_ROLE_OF_CODE = {code: role for role, codes in _ROLES.items() for code in codes.split()}

_SCHOOL = re.compile(
    r"univ|uniw|college|school|schule|institut|a[ck]ad[eé]m|[eé]cole|polyte|fa[ck]ult|универ|大学",
    re.IGNORECASE,
).search


@dataclass(frozen=True, slots=True)
class CitedWork:
    """The values by which a record is cited. A part has its host's where it lacks its own."""

    type: CitationType
    names: dict[str, list[Name]]  # under "author", a key of _ROLES, or else "contributor"
    issued: str  # YYYY, YYYY-MM or YYYY-MM-DD
    publisher: str  # of a thesis, the institution, if that is known
    place: str
    has_institution: bool
    genre: str  # the kind of thesis or score
    note: str  # who published a thesis, if not its institution
    series: str  # or else the set that has this volume
    series_number: str
    isbns: list[str]
    issns: list[str]
    urls: list[str]  # those of the publication itself first

    @property
    def leading_names(self) -> list[Name]:
        """The names for a format's one field of creators: the authors, or a film's directors."""
        is_film = self.type is _TYPES["video"]
        return self.names.get("author") or (self.names.get("director", []) if is_film else [])


def cite(metadata: Metadata) -> CitedWork:
    details, kind, year = metadata.details, _type(metadata), metadata.first("date")
    publisher = metadata.first("publisher") or details.host_publisher
    place, genre = metadata.place or details.host_place, details.score_kind.capitalize()
    institution = note = ""
    if kind.csl == "thesis":
        genre, institution = degrees.genre(details.degree), _institution(metadata)
        if institution and publisher and publisher.casefold() not in institution.casefold():
            note, place = f"{place}: {publisher}" if place else publisher, ""
        place = "" if place == institution else place
    series = next(iter(details.series), "")
    if not series and not metadata.first("title").startswith(details.set_title):
        series = details.set_title
    series, _, number = series.partition(" ; ")
    return CitedWork(
        type=kind,
        names=_names_by_role(metadata),
        # An admin's mapping may have replaced the year alone.
        issued=details.issued if year and details.issued.startswith(year) else year,
        publisher=institution or publisher,
        place=place,
        has_institution=bool(institution),
        genre=genre,
        note=note,
        series=series,
        series_number=number,
        isbns=_distinct(*metadata.identifiers(identifiers.ISBN), details.host_isbn),
        issns=_distinct(details.host_issn, *metadata.issns),
        urls=_distinct(*details.online_urls, *metadata.urls),
    )


def _type(metadata: Metadata) -> CitationType:
    found = _TYPES.get(metadata.first("type"))
    if found is _TYPES["thesis"]:
        return _TYPES["thesis"]._replace(bibtex=degrees.bibtex_type(metadata.details.degree))
    if found:
        return found
    if metadata.host:
        is_in_book = metadata.details.host_isbn and not metadata.details.host_issn
        return _TYPES["chapter" if is_in_book else "article"]
    return _TYPES["book"] if metadata.identifiers(identifiers.ISBN) else _OTHER


def _names_by_role(metadata: Metadata) -> dict[str, list[Name]]:
    by_role: dict[str, list[Name]] = {}
    for name in metadata.names:
        roles = {_ROLE_OF_CODE.get(code, "contributor") for code in name.roles} or {"contributor"}
        if name.is_creator and ("compiler" not in roles or "contributor" in roles):
            roles = {"author"} | (roles & {"editor", "translator"})
        elif len(roles - {"uncited"}) > 1:
            roles.discard("contributor")
        for role in sorted(roles - {"uncited"}):
            by_role.setdefault(role, []).append(name)
    for role in by_role.keys() & {"author", "editor", "translator"}:
        by_role[role] = _in_stated_order(by_role[role], metadata.details.responsibility)
    add_unnamed(by_role, metadata)
    if host_editors := metadata.details.host_editors:  # styles print a part's editors with its host
        by_role["editor"] = list(map(Name, host_editors))
    if "compiler" in by_role and not by_role.keys() & {"author", "editor"}:
        by_role["editor"] = by_role.pop("compiler")  # no style would show a name otherwise
    if not by_role.keys() & {"author", "editor", "director"} and (body := _stated_body(metadata)):
        by_role["contributor"].remove(body)
        by_role["author"] = [body]
    return by_role


def _stated_body(metadata: Metadata) -> Name | None:
    """The body with which the statement of responsibility begins, and so its corporate author."""
    bodies = [name for name in metadata.names if name.kind is NameKind.BODY and not name.roles]
    if not bodies:
        return None
    first = mentions(bodies, words_of(metadata.details.responsibility, bodies)).get(0)
    return None if first is None else bodies[first]


def _in_stated_order(names: list[Name], statement: str) -> list[Name]:
    """Some catalogues sort their added entries, whereas a citation follows the title page."""
    if len(names) < 2:
        return names
    words = _words(statement)
    surnames = [" ".join(_words(name.text.partition(",")[0])[-1:]) for name in names]
    if len(set(surnames)) < len(names) or any(words.count(each) != 1 for each in surnames):
        return names
    by_position = dict(zip(map(words.index, surnames), names, strict=True))
    return [by_position[position] for position in sorted(by_position)]


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", without_accents(text).casefold())


def _institution(metadata: Metadata) -> str:
    """Repositories give it as the publisher, where libraries give a press or a reprinter."""
    grantors = (name.text for name in metadata.names if "dgg" in name.roles)
    schools = (
        name
        for name in metadata.dc.get("publisher", ())
        if _SCHOOL(name) and not re.search("press|verl|microfilm", name, re.IGNORECASE)
    )
    return metadata.details.institution or next(grantors, "") or next(schools, "")


def _distinct(*texts: str) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
