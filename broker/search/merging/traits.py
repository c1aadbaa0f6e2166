"""What tells one edition from another, and when two records describe the same one.

Two records *contradict* each other if even a shared identifier cannot make them one edition, and
*differ* if only a shared identifier can. A trait that a record lacks mostly says nothing.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from broker.search.merging.normalisation import (
    PART,
    NameKey,
    Title,
    abridges,
    title_words,
    vocabulary,
    words,
)
from formats.records import Metadata

# Catalogues disagree about the types within each of these.
_KINDS = {
    **dict.fromkeys(("book", "thesis", "report", "manuscript"), "book"),
    **dict.fromkeys(("article", "chapter", "conference paper"), "contribution"),
    "text": "",
}
_ORDINALS = {
    word: number
    for number, spellings in enumerate(
        (
            "first erste erster erstes première",
            "second zweite zweiter zweites deuxième seconde",
            "third dritte dritter drittes troisième",
            "fourth vierte vierter viertes quatrième",
            "fifth fünfte fünfter fünftes cinquième",
            *("sixth sechste", "seventh siebte", "eighth achte", "ninth neunte", "tenth zehnte"),
        ),
        1,
    )
    for word in words(spellings)
}
_VOLUME_WORDS = frozenset(_ORDINALS) | vocabulary(
    "i ii iii iv v vi vii viii ix x xi xii one two three four five six"
    " supplement index register workbook solutions arbeitsbuch lösungen"
)
# In a title or an edition statement, these mark a book that is sold beside the plain one.
_COMPANION_WORDS = vocabulary(
    "commentary companion guide manual exercises answers teacher teachers instructor instructors"
    " student students abridged simplified large kommentar erläuterungen materialien übungsbuch"
    " übungen lösungsbuch lehrerband lehrerausgabe lehrerhandbuch schülerband schülerausgabe"
    " studienausgabe sonderausgabe großdruck gekürzte"
)
_LETTER_RANGE = re.compile(r"\b[A-Z] ?[-–] ?[A-Z]$")
_IMPRINT_WORDS = vocabulary(
    "and und et of the de du des for by press pr books book publishers publisher publishing"
    " publications publ pub verlag verl editions edition ed éditions university univ universitäts"
    " co company inc ltd limited gmbh sons house group printed audio audiobooks records music"
)
_EDITION_WORDS = vocabulary("ed edn edition aufl auflage ausg ausgabe the")
_ALTERED = re.compile(r"\b(?:rev|abridged|abr|enl|expanded|updated|gekürzt|überarb|erw)", re.I)
_EDITION_NUMBER = re.compile(r"(?<!\d)\d{1,3}(?!\d)")
_MEDIUM = re.compile(r"cassette|dis[ck]|reel|\bCD")
_NOT_A_COUNT = re.compile(r"\d[\d.,]{0,9} ?(?i:[kmg]b|[cm]m|ill|abb)|/\S*")
_FURTHER_NAME = re.compile(r";(?![^<(;]*[>)])")
_NUMBER = re.compile(r"\d{1,9}")
_NUMBERED_SERIES = re.compile(r"(.+?) ; \D*0*(\d+)")


class Traits(NamedTuple):
    """The normalised features of a record that matching compares."""

    title: Title
    title_words: frozenset[str]
    numbering: tuple[str, ...]  # the title's numbers, and its words that name a volume
    has_part: bool
    companion: frozenset[str]
    isbns: frozenset[str]
    dois: frozenset[str]
    serial_numbers: frozenset[str]
    kind: str
    carrier: str
    edition_number: int
    edition_words: frozenset[str]
    is_altered: bool  # revised or abridged
    volume: str
    names: frozenset[NameKey]
    contributors: tuple[str, ...]  # as catalogued, since they are seldom needed
    year: str
    publisher: frozenset[frozenset[str]]  # the distinctive words of each
    acronym: str  # of the first publisher
    place: str
    links: frozenset[str]  # only where neither a number nor an extent tells documents apart
    language: frozenset[str]
    medium: str
    size: int  # pages, volumes or discs
    series: tuple[str, str]  # title and number
    host: frozenset[str]
    issue: str
    first_page: str

    @classmethod
    def of(cls, metadata: Metadata, known_title: Title | None = None) -> "Traits":
        dc, title, extent = metadata.dc, metadata.first("title"), metadata.first("format")
        in_title, in_edition = title_words(title), words(metadata.edition)
        kind = _KINDS.get(metadata.first("type"), metadata.first("type"))
        medium = _MEDIUM.search(extent)
        size = max(map(int, _NUMBER.findall(_NOT_A_COUNT.sub("", extent))), default=0)
        isbns, publishers = metadata.isbns, [words(name) for name in dc.get("publisher", ())[:5]]
        numbering = [w for w in in_title if w in _VOLUME_WORDS or not w.isalpha()]
        numbering += in_title[-2:] if _LETTER_RANGE.search(title[-6:]) else ()
        series = _NUMBERED_SERIES.match(metadata.first("relation"))
        return cls(
            title=known_title or Title.of(title),
            title_words=frozenset(in_title),
            numbering=tuple(numbering),
            companion=_COMPANION_WORDS.intersection(in_title + in_edition),
            has_part=bool(PART.search(title)),
            isbns=frozenset(isbns),
            dois=frozenset(metadata.dois),
            serial_numbers=frozenset(serial_numbers(metadata)),
            kind=kind,
            carrier="online" if metadata.carrier == "electronic" else metadata.carrier,
            edition_number=_edition_number(metadata.edition, in_edition),
            edition_words=frozenset(in_edition) - _EDITION_WORDS,
            is_altered=bool(_ALTERED.search(metadata.edition)),
            volume=_first_number(metadata.volume),
            names=names_of(metadata),
            contributors=tuple(dc.get("contributor", ())[:5]),
            year=metadata.first("date"),
            publisher=frozenset(map(_distinctive, filter(None, publishers))),
            acronym="".join([word[0] for word in publishers[0]]) if publishers else "",
            place=metadata.place,
            links=frozenset(() if isbns or size > 1 or kind == "journal" else metadata.urls),
            language=frozenset(dc.get("language", ())),
            medium=medium[0].replace("disk", "disc").replace("CD", "disc") if medium else "",
            size=size if size > 1 else 0,  # "1 v." has any number of pages
            series=("".join(title_words(series[1])), series[2]) if series else ("", ""),
            host=frozenset(word[:3] for word in words(metadata.host) if len(word) > 2),
            issue=_first_number(metadata.issue),
            first_page=_first_number(metadata.pages),
        )

    @property
    def precision(self) -> tuple[bool, ...]:
        """A sort key that is greater for a record that fewer editions would fit."""
        distinguishing = (self.isbns, self.dois, self.publisher, self.size, self.edition_words)
        return (*map(bool, distinguishing), self.title.whole != self.title.main)


def names_of(metadata: Metadata) -> frozenset[NameKey]:
    """The keys of a record's first creators, or else of its first contributors.

    An editor is a contributor in one catalogue and a creator in the next.
    """
    names = metadata.dc.get("creator") or metadata.dc.get("contributor", [])
    if len(names) == 1 and ";" in names[0]:  # a table's cell may hold them all
        names = _FURTHER_NAME.split(names[0])
    originals = [n.original_script for n in metadata.names if n.original_script and n.text in names]
    return frozenset(map(NameKey.of, names[:5] + originals[:5]))


def serial_numbers(metadata: Metadata) -> list[str]:
    """The control numbers and ISSNs of a serial; none for any other record.

    A serial has no ISBN or pages, so its sections may differ in nothing but these.
    """
    if metadata.first("type") != "journal":
        return []
    return [*metadata.control_numbers, *(f"(ISSN){issn}" for issn in metadata.issns)]


def share_a_name(some: frozenset[NameKey], others: frozenset[NameKey]) -> bool:
    return any(name.may_be(other) for name in some for other in others)


def contradict(a: Traits, b: Traits) -> bool:
    return (
        _disjoint(a.isbns, b.isbns)
        or not _titles_agree(a, b)
        or _disjoint(a.dois, b.dois)
        or _unequal(a.kind, b.kind)
        # An article is the same on paper and online, and its sources seldom say which they mean.
        or (a.carrier != b.carrier and "contribution" not in (a.kind, b.kind))
        or _unequal(a.edition_number, b.edition_number)
        or _unequal(a.volume, b.volume)
        # Publishers give one ISBN to all volumes of a set, and keep it for a text that is set anew.
        or (a.series[0] == b.series[0] and a.series[1] != b.series[1])
        or _far_apart_in_pages(a, b)
    )


def differ(a: Traits, b: Traits) -> bool:
    return (
        _unequal(a.year, b.year)
        or a.companion != b.companion
        or _imprints_differ(a, b)
        or bool(a.names and b.names and not share_a_name(a.names, b.names))
        or _disjoint(a.language, b.language)
        or _editions_differ(a, b)
        or _numbered_otherwise(a.serial_numbers, b.serial_numbers)
        or a.medium != b.medium  # a recording is often issued on several at once
        # Cataloguers count a book's last pages in different ways, but not its volumes.
        or bool(a.size and b.size and abs(a.size - b.size) > min(a.size, b.size, 200) // 40)
        or _contributors_differ(a, b)
        or _elsewhere_on_one_site(a.links, b.links)
        or not (a.host <= b.host or b.host <= a.host)
        or _unequal(a.issue, b.issue)
        or _unequal(a.first_page, b.first_page)
    )


def resemble(a: Traits, b: Traits) -> bool:
    """Whether there is reason enough to take two records that do not differ for one edition."""
    known = bool(a.names and b.names) + bool(a.year and b.year) + bool(a.publisher and b.publisher)
    return known >= 2 and (a.title.whole in b.title or b.title.whole in a.title)


def _titles_agree(a: Traits, b: Traits) -> bool:
    """One may say more than the other, unless that could be the name of a volume."""
    if a.title.whole == b.title.whole:
        return True
    if a.has_part or b.has_part or a.numbering != b.numbering:
        return False
    shorter, longer = sorted((a, b), key=lambda traits: len(traits.title.whole))
    return shorter.title.whole == longer.title.main or (
        bool(shorter.title_words) and shorter.title_words <= longer.title_words
    )


def _far_apart_in_pages(a: Traits, b: Traits) -> bool:
    """A small number may count volumes, and a recording's may count minutes."""
    fewer, more = (a.size, b.size) if a.size < b.size else (b.size, a.size)
    return fewer > 30 and more > 1.2 * fewer and not {a.kind, b.kind} - {"book", ""}


def _imprints_differ(a: Traits, b: Traits) -> bool:
    """One house names several places, so these count only where a publisher is not known."""
    if not a.publisher.isdisjoint(b.publisher):
        return False
    if not (a.publisher and b.publisher):
        return a.place != b.place and _disjoint(vocabulary(a.place), vocabulary(b.place))
    return not (
        any(abridges(x, y) or abridges(y, x) for x in a.publisher for y in b.publisher)
        or frozenset([a.acronym]) in b.publisher
        or frozenset([b.acronym]) in a.publisher
    )


def _contributors_differ(a: Traits, b: Traits) -> bool:
    """Catalogues name different ones, so that publisher and extent together outweigh them."""
    if a.contributors == b.contributors or (a.size and b.size and a.publisher and b.publisher):
        return False
    ours, theirs = (frozenset(map(NameKey.of, traits.contributors)) for traits in (a, b))
    return bool(ours and theirs) and not share_a_name(ours, theirs)


def _elsewhere_on_one_site(a: frozenset[str], b: frozenset[str]) -> bool:
    """A repository has one address for each document, such as each of a year's two reports."""
    if not _disjoint(a, b):
        return False
    ours, theirs = ({url.partition("//")[2].rstrip("/") for url in urls} for urls in (a, b))
    sites = {address.partition("/")[0] for address in ours}
    return ours.isdisjoint(theirs) and any(address.partition("/")[0] in sites for address in theirs)


def _editions_differ(a: Traits, b: Traits) -> bool:
    if a.edition_number and b.edition_number:
        return a.edition_number != b.edition_number
    if max(a.edition_number, b.edition_number) > 1:  # only a first edition may go unstated
        return True
    return a.is_altered != b.is_altered or _disjoint(a.edition_words, b.edition_words)


def _numbered_otherwise(a: frozenset[str], b: frozenset[str]) -> bool:
    """By one agency, and alike by none."""
    if not _disjoint(a, b):
        return False
    ours, theirs = ({number.partition(")")[0] for number in numbers} for numbers in (a, b))
    return not ours.isdisjoint(theirs)


def _unequal(a: str | int, b: str | int) -> bool:
    return bool(a and b and a != b)


def _disjoint(a: frozenset[str], b: frozenset[str]) -> bool:
    return bool(a and b and a.isdisjoint(b))


def _edition_number(statement: str, its_words: list[str]) -> int:
    if digits := _EDITION_NUMBER.search(statement):
        return int(digits[0])
    return next((_ORDINALS[word] for word in its_words if word in _ORDINALS), 0)


def _first_number(text: str) -> str:
    digits = _NUMBER.search(text)
    return digits[0].lstrip("0") if digits else text.casefold()


def _distinctive(publisher: Sequence[str]) -> frozenset[str]:
    found = frozenset(["deutsch" if word == "dt" else word for word in publisher[:12]])
    return frozenset(word for word in found - _IMPRINT_WORDS if len(word) > 1) or found
