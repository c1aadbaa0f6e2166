"""The journal or book that a part is in, from MARC 21's field 773."""

import re

from formats.records import cleaning, vocabulary
from formats.records.builtin.marc21_dates import imprint_date
from formats.records.builtin.tagged import TaggedRecord, subfield
from formats.records.free_text.enumeration import add_enumeration, year_of_part
from formats.records.responsibility.roles import editors_in
from formats.records.responsibility.statements import without_responsibility
from formats.records.values import Values

# Repositories put a whole citation where the title belongs: "In: Moss, 39, 2, S. 121-137".
_CITATION = re.compile(
    r"[,;.] +(?=(?:Jg|Jahrgang|Vol|Volume|Bd|Band|Nr|No|Heft|S|pp?)\b[.:]? ?\d|\d+\b|ISSN|ISBN)"
    r"| (?=\d+(?:, ?\d| ?\(\d))"
)
_NUMBERS = re.compile(r"(\d{1,3})(?:, ?\(?(\d{1,2})\)?)?(?:,|$)")
_IMPRINT = re.compile(r"(?:([^:]*?) ?: )?(.*?)(?:,? *[\[(c©]* ?\b(?:\d\d?[-./]){0,2}\d{4}\b.*)?")
_CLOSED_DATE = re.compile(r"\d{4}\W*$(?<!-)")


def add_host(values: Values, record: TaggedRecord) -> None:
    """Finish the host's title, and add the part's place in it and a chapter's publisher."""
    host = _host(record)
    citation = ", ".join(re.findall("\x1fg([^\x1f]*)", host))
    if "host" in values:
        title = values["host"][0]
        if title.startswith("In: "):
            title, *rest = _CITATION.split(title.rpartition("In: ")[2], maxsplit=1)
            if rest and not citation:
                citation = _labelled(rest[0])
        if title := cleaning.heading(_title_proper(title)):
            values["host"] = [title]
    add_enumeration(values, citation or subfield(host, "q"))
    if "date" in values and not vocabulary.year(record.first("008")[7:11]):
        _correct_year(values, record, subfield(host, "d"), citation)
    if "publisher" not in values and values.get("type") == ["chapter"]:
        place, publisher = _imprint(host)
        if publisher:
            values["publisher"] = [publisher]
        if place:
            values.setdefault("place", [place])


def _correct_year(values: Values, record: TaggedRecord, imprint: str, citation: str) -> None:
    """The table takes the first year in 773, which may be the journal's first, or a page."""
    is_from_host = values["date"][0] in imprint + citation
    if is_from_host and not vocabulary.year(imprint_date(record)):
        del values["date"]
        if year := year_of_part(citation, imprint):
            values["date"] = [year]


def add_host_details(values: Values, record: TaggedRecord) -> None:
    host = _host(record)
    place, publisher = _imprint(host)
    editors = editors_in(subfield(host, "t").partition(" / ")[2]) or editors_in(subfield(host, "a"))
    found = {"host_place": [place], "host_publisher": [publisher], "host_editor": editors}
    for name, texts in found.items():
        if any(texts):
            values.setdefault(name, texts)


def is_in_book(record: TaggedRecord) -> bool:
    host = _host(record)
    level = subfield(host, "7")[3:4]
    if "\x1fx" in host or level == "s" or "\x1fw(DE-600)" in host:  # the ZDB has only serials
        return False
    if "\x1fz" in host or level == "m" or editors_in(subfield(host, "t").partition(" / ")[2]):
        return True
    # A journal's imprint has an open date or none, and its parts are in an issue.
    place: Values = {}
    add_enumeration(place, subfield(host, "g"))
    is_numbered = "volume" in place or "issue" in place
    imprint = subfield(host, "d").strip()
    return not is_numbered and ":" in imprint and bool(_CLOSED_DATE.search(imprint))


def _host(record: TaggedRecord) -> str:
    """The subfields of every 773, since some catalogues spread one host over several."""
    return "".join(data[2:] for data in record.every("773"))


def _title_proper(title: str) -> str:
    proper, _, statement = title.partition(" / ")
    return proper if editors_in(statement) else without_responsibility(title)


def _labelled(citation: str) -> str:
    """Bare numbers at the start are the volume and the issue."""
    if numbers := _NUMBERS.match(citation):
        return f"vol. {numbers[1]}, no. {numbers[2] or ''}, {citation[numbers.end() :]}"
    return citation


def _imprint(host: str) -> tuple[str, str]:
    """The place and the publisher in "Oslo : Aschehoug, 1993". Without a colon, a place alone."""
    text = cleaning.plain(subfield(host, "d"))[:500]
    parts = _IMPRINT.fullmatch(text)
    if not parts:
        return "", ""
    if parts[1] is None:
        return cleaning.imprint(parts[2].partition(",")[0]), ""
    return cleaning.imprint(parts[1].partition(" ; ")[0]), cleaning.imprint(parts[2])
