"""Our citations as pandoc and Bibutils read them. Debian's pandoc is too old to read RIS."""

import json
import re
import subprocess
from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

from lxml import etree

from formats.records import Record
from formats.writers import writer
from tests.peers.yaz import program

_ROLES = ("author", "editor", "translator")
_MARKUP = re.compile("</?(?:span|i|b|sup|sub)\\b[^>]*>")


class Reading(NamedTuple):
    """What a program has understood, as words, since each has its own typography and name parts."""

    names: list[tuple[str, list[str]]]
    year: str
    title: str


def disagreements(records: Sequence[Record]) -> dict[int, dict[str, Reading]]:
    """By position, the three readings of each record for which they are not the same."""
    found = {}
    items = _by_pandoc("csljson", _written("csl-json", records))
    entries = _by_pandoc("biblatex", _written("bibtex", records))
    references = _by_bibutils(_written("ris", records))
    rows = zip(records, items, entries, references, strict=True)
    for position, (record, item, entry, reference) in enumerate(rows):
        csl, bibtex, ris = _of_item(item), _of_item(entry), _of_mods(reference)
        # Pandoc makes the title in the original script a part of BibTeX's title.
        both_titles = csl.title + _letters(record.metadata.details.original_script_title)
        in_ris = csl._replace(names=_as_bibutils_has_them(csl.names, _is_text(item)))
        if bibtex != csl._replace(title=both_titles) or ris != in_ris:
            found[position] = {"csl-json": csl, "bibtex": bibtex, "ris": ris}
    return found


def formatted(record: Record) -> str:
    """By pandoc's citeproc, from CSL-JSON, in Chicago's author-date style."""
    arguments = ("--from=csljson", "--citeproc", "--to=plain", "--wrap=none")
    return _output("pandoc", arguments, _written("csl-json", [record])).decode().strip()


def _written(name, records):
    return b"".join(writer(name).stream(records))


def _output(name, arguments, data):
    done = subprocess.run([program(name), *arguments], input=data, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _by_pandoc(syntax, data):
    return json.loads(_output("pandoc", (f"--from={syntax}", "--to=csljson"), data))


def _by_bibutils(data):
    arguments = ("-i", "utf8", "--unicode-no-bom", "--no-latex", "--nosplit-title")
    return etree.fromstring(_output("ris2xml", arguments, data)).findall("{*}mods")


def _as_bibutils_has_them(names, has_translators=True):
    """It takes translators for authors, "and" for the end of a name, and "ADC" for initials."""
    letters = {"author": "", "editor": ""}
    for role, name in names:
        if name == ["al", "et"]:  # RIS's word for what the other formats call "others"
            name = ["others"]
        if role != "translator" or has_translators:
            words = "".join(word for word in name if word != "and")
            letters["editor" if role == "editor" else "author"] += words
    return [(role, sorted(found)) for role, found in letters.items()]


def _is_text(item):
    """RIS has a tag for the translator of these only."""
    return item["type"] not in ("song", "motion_picture", "musical_score", "map", "graphic")


def _of_item(item):
    if item["type"] == "motion_picture":
        item = {"author": item.get("director", [])} | item
    names = [
        (role, _words(" ".join(part for part in name.values() if isinstance(part, str))))
        for role in _ROLES
        for name in item.get(role, ())
    ]
    year = item.get("issued", {}).get("date-parts", [[""]])[0][0]
    return Reading(names, str(year), _letters(item.get("title", "")))


def _of_mods(mods):
    names = [
        (role, _words(" ".join(part.text or "" for part in name.iterfind("{*}namePart"))))
        for role in _ROLES
        for name in mods.iterfind(".//{*}name")
        if name.findtext("{*}role/{*}roleTerm") == role
    ]
    year = mods.findtext(".//{*}dateIssued") or mods.findtext(".//{*}part/{*}date") or ""
    title = mods.findtext("{*}titleInfo/{*}title") or ""
    return Reading(_as_bibutils_has_them(names), year[:4], _letters(title))


def _words(text):
    return sorted(re.findall(r"\w+", normalize("NFC", _MARKUP.sub("", text))))


def _letters(text):
    """In lower case, since pandoc capitalises the subtitles of BibTeX."""
    return re.sub(r"\W", "", normalize("NFC", _MARKUP.sub("", text))).casefold()
