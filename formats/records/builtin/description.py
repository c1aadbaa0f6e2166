"""Parts of a description that UNIMARC, danMARC2, MAB and PICA give in the same words."""

import re
from collections.abc import Callable, Container, Iterable

from formats.records import calendars, cleaning, identifiers, roman_numerals, vocabulary
from formats.records.builtin.tagged import TaggedRecord
from formats.records.free_text import theses
from formats.records.metadata import METADATA_FIELDS
from formats.records.scripts import is_latin
from formats.records.values import Values

_VOLUME_WORD = (
    "vol|volume|volumen|v|part|pt|book|no|nr|n°|t|tome|tomo|tom|partie|parte|livre|fasc|fascicule"
    "|band|bd|teil|tl|teilband|teilbd|halbband|halbbd|heft|h|buch|abt|abteilung|lfg|lieferung"
    "|bind|del|hæfte|deel|т|том|ч|часть|частина|кн|книга|вып|выпуск|вип"
)
_NUMBER = r"(?:\d+|(?-i:[IVXLC]+|[A-Z]))\b"
_ORDINAL = (
    r"\d+(?:st|nd|rd|th|er|re|e|ème)?|first|second|third|premier|première|seconde|deuxième|troisième"
    "|(?:erste|zweite|dritte|vierte)[rs]?|første|andet|anden|tredje"
)
_ANY_SET_HAS = (
    "register|registerband|index|indexes|indices|supplement|supplément|anhang|text|texte|textband"
    "|tafeln|tafelband|plates|planches|atlas|kommentar|hauptband|hauptbd|указатели|приложения"
)
# "Т. 1", "2. Teil : Die Neuzeit", "1870-1960", "A - K", "Register" and "上册".
_SAYS_NOTHING = re.compile(
    rf"\W*(?:(?:{_VOLUME_WORD})(?:\W+|(?=\d))(?:{_NUMBER}|(?:{_ORDINAL})\b)"
    rf"|(?:{_ORDINAL}|{_NUMBER})\W+(?:{_VOLUME_WORD})\W*(?:$|[:,.])"
    rf"|(?:{_NUMBER}\W*)+$|\w{{1,3}} ?[-–] ?\w{{1,3}}$|(?:{_ANY_SET_HAS})\W*$"
    r"|(?:第?[\d一二三四五六七八九十]+|[上中下])[卷册冊辑輯集部]|[上中下]$)",
    re.I,
).match
_FULL_TEXT = re.compile(
    "volltext|full ?text|texte int[ée]gral|digitalis|полный текст|testo completo|全文", re.I
).search
_FREE = re.compile(r"kostenfrei|acc[èe]s (?:libre|gratuit)|open access|free access", re.I).search
_RESTRICTED = re.compile(r"lizenzpflichtig|acc[èe]s r[ée]serv[ée]|restricted", re.I).search


def add(values: Values, name: str, *texts: str) -> None:
    """Add the cleaned texts under `name`, unless the table has found that value."""
    if name not in values and (
        found := list(filter(None, map(METADATA_FIELDS[name].clean, texts)))
    ):
        values[name] = found


def says_nothing(title: str) -> bool:
    """Whether a volume's title could be that of a volume in any set."""
    return _SAYS_NOTHING(cleaning.plain(title)) is not None


def put_set_first(values: Values, set_title: str, number: str, *, always: bool = False) -> None:
    """Make the title "Set. Number, Own title" if the volume's own is missing or says nothing."""
    own, *others = values.get("title", [""])
    if cleaning.heading(own) == cleaning.heading(set_title):
        own = ""
    if own and not (always or says_nothing(own)):
        return
    set_title, number = set_title.strip(), cleaning.name(number)
    plain = cleaning.heading(own)
    if plain and set_title and plain.startswith(cleaning.heading(set_title)):
        return
    digits = _numbers(number)
    is_numbered = number == plain or (digits and digits == _numbers(own)[: len(digits)])
    volume = ", ".join(filter(None, ("" if is_numbered else number, plain and own)))
    title = (
        cleaning.joined(set_title, ". ", volume) if set_title and volume else set_title or volume
    )
    if title:
        values["title"] = [title, *others]


def _numbers(text: str) -> list[int]:
    found = re.findall(r"\d{1,9}|\b[IVXLC]+\b", text)
    return [int(each) if each.isdecimal() else roman_numerals.value(each) for each in found]


def romanised_first(record: TaggedRecord, tags: Container[str]) -> TaggedRecord:
    """The record with the original-script fields of these tags after all other fields."""
    fields = list(zip(record.tags, record.data, strict=True))
    fields.sort(key=lambda field: field[0] in tags and not is_latin(field[1]))
    return record.with_fields([tag for tag, _ in fields], [data for _, data in fields])


def add_original_script_title(values: Values) -> None:
    first, *others = values.get("title", [""])
    if is_latin(first):
        add(values, "original_script_title", *(title for title in others if not is_latin(title)))


def prefer_gregorian_year(values: Values, statement: str) -> None:
    """Replace a year of another calendar in the date by the Gregorian one.

    Cataloguers code "1383 [2004]" as 1383, too. Needs the type and the language.
    """
    if "date" not in values:
        return
    year = values["date"][0]
    if year in statement and (year < "1500" or f"{year} [" in statement):
        year = vocabulary.year(statement) or year
    if year < "1500" and values.get("type") != ["manuscript"]:
        year = calendars.year_of_printing(year, values.get("language", [""])[0][:3])
    if year:
        values["date"] = [year]
    else:
        del values["date"]


def add_other_calendar_date(values: Values, statement: str) -> None:
    """Add the date that a statement gives in another calendar.

    Examples are "1383 [2004]", "1425 H." and "民国24年". A misprinted year is off by much less.
    """
    stated, year = statement.partition("[")[0], values.get("date", [""])[0]
    number = re.search(r"(?<!\d)\d{4}(?!\d)", stated)
    is_far_off = number and (abs(int(number[0]) - int(year)) > 50 if year else number[0] < "1500")
    is_converted = is_far_off and number and ("[" in statement or number[0] < "1500")
    if calendars.gregorian_year(stated) or (is_converted and "i.e" not in statement):
        add(values, "other_calendar_date", stated)


def add_thesis(values: Values, note: str) -> None:
    degree, institution = theses.degree_and_institution(note)
    add(values, "degree", degree)
    add(values, "institution", institution)


def add_material(values: Values, *statements: str) -> None:
    """Add the kind of score or the physical medium, from statements like "1 Partitur (48 S.)"."""
    kind = values.get("type", [""])[0]
    if kind == "score":
        found = list(_terms_in(statements, vocabulary.score_kind))
        add(values, "score_kind", *["score and parts"] if {*found} == {"score", "parts"} else found)
    elif kind in ("sound", "video", "software"):
        add(values, "medium", *_terms_in(statements, vocabulary.medium))


def _terms_in(statements: Iterable[str], term_for: Callable[[str], str]) -> Iterable[str]:
    for statement in statements:
        words = re.findall(r"[^\W\d][\w'-]*", statement)
        at = 0
        while at < len(words):
            for length in (3, 2, 1):
                phrase = " ".join(words[at : at + length])
                plurals = (phrase, phrase.removesuffix("s"), phrase.removesuffix("n"))
                if term := next(filter(None, map(term_for, plurals)), ""):
                    yield term
                    break
            at += length


def add_online_access(values: Values, links: Iterable[tuple[str, str]]) -> None:
    """Add the online addresses and their terms of access, from links with their notes.

    Those in a print record count if the note says full text.
    """
    is_online = values.get("carrier") == ["online"]
    own = [
        (address, note)
        for address, note in links
        if identifiers.url(address) in values.get("url", ()) and (is_online or _FULL_TEXT(note))
    ]
    add(values, "online_url", *(address for address, _ in own))
    notes = " ".join(note for _, note in own)
    add(values, "access", "open" if _FREE(notes) else "restricted" if _RESTRICTED(notes) else "")
