"""BibTeX and BibLaTeX, with their LaTeX as plain text."""

import logging
import re
from collections.abc import Iterator, Mapping

from bibtexparser import model
from bibtexparser.entrypoint import parse_string
from bibtexparser.middlewares.names import split_multiple_persons_names
from pylatexenc.latex2text import LatexNodes2Text

from formats.contents.model import ContentsRow
from querylang.messages import Fault, Message

# The first field that an entry has counts.
_FIELDS = {
    "title": ("title",),
    "subtitle": ("subtitle",),
    "creator": ("author",),
    "contributor": ("editor",),
    "host": ("journal", "journaltitle", "booktitle"),
    "date": ("year", "date"),
    "volume": ("volume",),
    "issue": ("number", "issue"),
    "pages": ("pages",),
    "issn": ("issn",),
    "isbn": ("isbn",),
    "doi": ("doi",),
    "url": ("url",),
    "subject": ("keywords",),
    "description": ("abstract",),
    "publisher": ("publisher",),
    "place": ("address", "location"),
    "language": ("language",),
}
_LATEX = LatexNodes2Text(math_mode="text")

# They would repeat on standard error what the report says.
for _library in ("bibtexparser", "pylatexenc"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)


def rows(text: str) -> list[ContentsRow]:
    found, macros = [], dict[str, str]()
    text = re.sub(r"(?m)^[ \t]*%.*", "", text)
    # BibTeX allows blanks around an entry's type, and bibtexparser would take it for a comment.
    text = re.sub(r"(?m)^[ \t]*@[ \t]*([A-Za-z]+)(\s*)([{(])", r"@\1\3\2", text)
    for block in parse_string(text, parse_stack=[]).blocks:
        line = (block.start_line or 0) + 1
        # Keys and fields that come twice are common in exports, and do no harm here.
        usable = getattr(block, "ignore_error_block", None) or block
        try:
            if isinstance(usable, model.String):
                macros[usable.key.lower()] = _joined(usable.value, macros)
            elif isinstance(usable, model.Entry):
                found.append(ContentsRow(line, _values(usable, macros)))
            elif isinstance(usable, model.ParsingFailedBlock):
                raise _malformed()
        except Fault as fault:
            found.append(ContentsRow(line, flaw=fault.message))
    return found


def _malformed() -> Fault:
    return Fault(Message("The entry lacks a bracket, a quotation mark or a comma."))


def _values(entry: model.Entry, macros: Mapping[str, str]) -> dict[str, list[str]]:
    fields = {field.key.strip().lower(): field.value for field in reversed(entry.fields)}
    for key, value in fields.items():  # also one that is not wanted: it may have swallowed another
        if len(key.split()) > 1:
            raise _malformed()
        list(_parts(value))
    return {
        name: _texts(name, _joined(fields[key], macros))
        for name, keys in _FIELDS.items()
        for key in reversed(keys)
        if key in fields
    }


def _texts(name: str, value: str) -> list[str]:
    match name:
        case "creator" | "contributor":
            return [_plain(one) for one in split_multiple_persons_names(value) if one != "others"]
        case "subject" | "issn" | "isbn":
            return re.split(";" if ";" in value else ",", _plain(value))
        case "doi" | "url":
            return [re.sub(r"\\url|[\\{}]", "", value)]
    return [_plain(value)]


def _plain(value: str) -> str:
    if not re.search(r"[\\{$~`]|--|''", value):
        return value
    # In exports these stand for themselves, whereas LaTeX would drop them and more.
    bare = "%&#$" if value.count("$") % 2 else "%&#"
    try:
        return str(_LATEX.latex_to_text(re.sub(rf"(?<!\\)([{bare}])", r"\\\1", value)))
    except Exception:  # it raises whatever a macro that lacks its arguments runs into
        raise Fault(Message("The LaTeX in “{text}” cannot be read.", text=value[:100])) from None


def _joined(value: str, macros: Mapping[str, str]) -> str:
    """The text of `"a" # name # {b}`."""
    texts = []
    for part in _parts(value):
        if part[0] in '{"':
            texts.append(part[1:-1])
        elif part[0].isdigit() or part.lower() in macros:
            texts.append(macros.get(part.lower(), part))
        else:
            raise Fault(Message("No @string defines “{name}”.", name=part[:100]))
    return " ".join("".join(texts).split())


def _parts(value: str) -> Iterator[str]:
    depth, is_quoted, start = 0, False, 0
    for found in re.finditer(r'(?s)\\.|[{}"#=]|\Z', value):
        mark = found[0]
        depth += (mark == "{") - (mark == "}")
        is_quoted ^= mark == '"' and not depth
        if not (depth or is_quoted):
            if mark == "=":  # the comma before the next field is missing
                raise _malformed()
            if mark in ("#", "") and (part := value[start : found.start()].strip()):
                yield part
            start = found.end() if mark == "#" else start
    if depth or is_quoted:
        raise _malformed()
