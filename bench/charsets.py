"""How often character sets are misread. Prints the table of docs/charsets.md.

Real text is encoded anew and put into MARC 21 records whose leader says MARC-8. A checksum divides
the records into one half for tuning and one that is held out.
"""

import argparse
import gettext
import os
import random
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from formats import charsets
from formats.records import Reader, Record, UnreadableFile, read_records
from formats.records.charset_evidence import CharsetEvidence
from formats.records.framing import iso2709

Text = tuple[str, ...]  # the fields of a record

_DIRECTORIES = ("marc21-marc8", "marc21-utf8", "marcxml", "unimarc", "mab2", "sru", "oai-pmh")
_LETTERS = {"Czech": "[ěřů]", "Polish": "[łąę]", "Russian": "[а-я]{3}", "Chinese": "[一-鿿]"}
_CHARSETS = {
    "Czech": ("iso8859-2", "cp1250"),
    "Polish": ("iso8859-2", "cp1250"),
    "Russian": ("cp1251", "koi8-r"),
    "Chinese": ("gbk",),
}
_TRANSLATIONS = {
    "cs": ("iso8859-2", "cp1250"),
    "pl": ("iso8859-2", "cp1250"),
    "tr": ("cp1254",),
    "ru": ("cp1251", "koi8-r"),
    "zh_CN": ("gbk",),
    "zh_TW": ("big5",),
    "ja": ("shift_jis", "euc_jp"),
    "ko": ("cp949",),
}
_PROGRAMS = ("coreutils", "glib20", "gtk30", "iso_3166-1")
_BATCH = 10


class Sample(NamedTuple):
    """A record, and the text that it should give."""

    native: bytes
    text: Text


def texts_in(directories: Iterable[Path]) -> list[Text]:
    """Of each undamaged record, the fields that go beyond ASCII."""
    found = []
    for file in sorted(f for each in directories for f in each.rglob("*") if f.is_file()):
        with suppress(UnreadableFile):
            for record in read_records([file.read_bytes()]):
                fields = (field.content for field in record.fields()[1:])
                text = tuple(f[:2000] for f in fields if not f.isascii())
                if text and not re.search("\ufffd|&#x", "".join(text)):
                    found.append(text)
    return list(dict.fromkeys(found))


def translations(locales: Path, language: str) -> list[Text]:
    """Programs' translated messages, one to a record: real text that is as short as a title."""
    found = set()
    for program in _PROGRAMS:
        with suppress(FileNotFoundError):
            catalogue = gettext.translation(program, locales, [language])
            found |= {" ".join(text.split()) for text in catalogue._catalog.values()}
    texts = sorted((text,) for text in found if 12 <= len(text) <= 200 and not text.isascii())
    return random.Random(0).sample(texts, min(len(texts), 400))


def encoded(texts: Iterable[Text], charset: str) -> list[Sample]:
    """Fields that the set cannot hold are left out."""
    samples = []
    for text in texts:
        fields = []
        for field in text:
            with suppress(UnicodeEncodeError):
                fields.append(("245", b"00" + charsets.encode(field, charset)))
        if fields:
            native = iso2709.put_together("00000nam  2200000   4500", fields[:40])
            samples.append(Sample(native, _text(Reader(charset=charset).read(native))))
    return samples


def _text(record: Record) -> Text:
    return tuple(field.content for field in record.fields()[1:])


def _having(letters: str, texts: Iterable[Text]) -> list[Text]:
    return [text for text in texts if re.search(letters, "".join(text))]


def cases(texts: Sequence[Text], locales: Path) -> Iterator[tuple[str, list[Sample]]]:
    western = encoded((text for text in texts if max("".join(text)) <= "ÿ"), "latin-1")
    yield "Western records, Latin-1", western
    for language, letters in _LETTERS.items():
        for charset in _CHARSETS[language]:
            yield f"{language} records, {charset}", encoded(_having(letters, texts), charset)
    marc8 = encoded(texts, "marc-8")
    yield "All records, MARC-8", marc8
    yield "All records, UTF-8", encoded(texts, "utf-8")
    for name, others in (("a third", western[::4]), ("a fiftieth", western[::100])):
        mixed = marc8[::4] + others
        yield f"MARC-8 with {name} in Latin-1", random.Random(0).sample(mixed, len(mixed))
    for language, names in _TRANSLATIONS.items():
        for charset in names:
            yield (
                f"Messages ({language}), {charset}",
                encoded(translations(locales, language), charset),
            )


def readings(samples: Sequence[Sample]) -> Iterator[list[Record]]:
    """Each alone, as a target's batches, and as one file."""
    reader, evidence = Reader(), CharsetEvidence()
    yield [reader.read(sample.native) for sample in samples]
    records = [reader.read(sample.native) for sample in samples]
    batches = (records[at : at + _BATCH] for at in range(0, len(records), _BATCH))
    yield [record for batch in batches for record in evidence.applied(batch)]
    yield list(read_records(sample.native for sample in samples))


def is_warned(record: Record) -> bool:
    return any(re.search("character set|not valid", str(w)) for w in record.metadata.warnings)


def cell(samples: Sequence[Sample], records: Sequence[Record]) -> str:
    wrong = [r for r, sample in zip(records, samples, strict=True) if _text(r) != sample.text]
    silent = len(wrong) - sum(map(is_warned, wrong))
    return f"{len(wrong)} / {silent} / {sum(map(is_warned, records))}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.charsets", description=__doc__)
    add = parser.add_argument
    add("more", nargs="*", type=Path, metavar="DIRECTORY", help="with further records")
    add("--corpus", type=Path, default=os.environ.get("ELEKTRA_CORPUS"), help="real records")
    add("--locales", type=Path, default="/usr/share/locale", help="gettext catalogues")
    add("--tuning", action="store_true", help="measure the half that is not held out")
    options = parser.parse_args()
    if not options.corpus:
        parser.error("name the directory of real records with ELEKTRA_CORPUS or --corpus")
    texts = texts_in([*(options.corpus / name for name in _DIRECTORIES), *options.more])
    print("Misread / of those without a warning / all with a warning.\n")
    print("| Text | Records | Alone | From a target | In a file |\n" + "| --- " * 5 + "|")
    for name, samples in cases(texts, options.locales):
        half = [each for each in samples if is_for_tuning(each.text) == options.tuning]
        if half:
            cells = [cell(half, records) for records in readings(half)]
            print(f"| {name} | {len(half):,} | {' | '.join(cells)} |", flush=True)


def is_for_tuning(text: Text) -> bool:
    return zlib.crc32(text[0].encode()) % 2 == 0


if __name__ == "__main__":
    main()
