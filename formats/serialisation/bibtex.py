"""The syntax of BibTeX and BibLaTeX. Import it late, since its libraries are slow to load."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bibtexparser import model
from bibtexparser.entrypoint import parse_string
from bibtexparser.middlewares.names import (
    parse_single_name_into_parts,
    split_multiple_persons_names,
)
from pylatexenc.latex2text import LatexNodes2Text, MacroTextSpec, get_default_latex_context_db

from querylang.messages import Fault, Message

# Commands that pylatexenc would drop, the latter with their text.
_WORDS = {"TeX": "TeX", "LaTeX": "LaTeX", "BibTeX": "BibTeX", "hyphen": "-", "slash": "/"}
_TRANSPARENT = ("texttt", "textsf", "textup", "mbox", "textnormal", "mathsf", "mathtt")
_CONTEXT = get_default_latex_context_db()
_CONTEXT.add_context_category(
    "bibliographies",
    macros=[MacroTextSpec(name, text) for name, text in _WORDS.items()]
    + [MacroTextSpec(name, discard=False) for name in _TRANSPARENT],
    prepend=True,
)
_LATEX = LatexNodes2Text(_CONTEXT, math_mode="text")
_LONGEST_EXPANSION = 100_000  # strings that each double the one before would fill any memory
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

# They would repeat on standard error what the report says.
for _library in ("bibtexparser", "pylatexenc"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)


@dataclass
class BibtexEntry:
    """One entry of a BibTeX file. Its kind and the names of its fields are in lower case."""

    line: int  # on which it starts
    kind: str = ""
    key: str = ""
    fields: dict[str, str] = field(default_factory=dict)  # in LaTeX, with strings expanded
    undefined: dict[str, Message] = field(default_factory=dict)  # by the field that uses a string
    flaw: Message | None = None  # why it has no fields


def entries(text: str) -> Iterator[BibtexEntry]:
    macros = {month: month for month in _MONTHS}
    text = re.sub(r"(?m)^[ \t]*%.*", "", text)
    # BibTeX allows blanks around an entry's type, and bibtexparser would take it for a comment.
    text = re.sub(r"(?m)^[ \t]*@[ \t]*([A-Za-z]+)(\s*)([{(])", r"@\1\3\2", text)
    for block in parse_string(text, parse_stack=[]).blocks:
        line = (block.start_line or 0) + 1
        # Keys and fields that come twice are common in exports, and do no harm here.
        usable = getattr(block, "ignore_error_block", None) or block
        try:
            if isinstance(usable, model.String):
                macros[usable.key.lower()] = _joined(usable.value, macros)[0]
            elif isinstance(usable, model.Entry):
                yield _entry(line, usable, macros)
            elif isinstance(usable, model.ParsingFailedBlock):
                raise _malformed()
        except Fault as fault:
            yield BibtexEntry(line, flaw=fault.message)


def _malformed() -> Fault:
    return Fault(Message("The entry lacks a bracket, a quotation mark or a comma."))


def _entry(line: int, parsed: model.Entry, macros: Mapping[str, str]) -> BibtexEntry:
    entry = BibtexEntry(line, parsed.entry_type.lower(), parsed.key.strip())
    for each in parsed.fields:
        name = each.key.strip().lower()
        if len(name.split()) > 1:
            raise _malformed()
        text, undefined = _joined(each.value, macros)
        if name not in entry.fields:
            entry.fields[name] = text
            if undefined:
                entry.undefined[name] = Message(
                    "No @string defines “{name}”.", name=undefined[:100]
                )
    return entry


def listed(value: str) -> list[str]:
    """The names of a field that joins them by "and". The last may be "others"."""
    return list(split_multiple_persons_names(value))


def inverted(name: str) -> str:
    """A person's name as "van Gogh, Vincent, Jr.", however it is written."""
    parts = parse_single_name_into_parts(name, strict=False)
    return ", ".join(
        " ".join(part) for part in (parts.von + parts.last, parts.first, parts.jr) if part
    )


def plain(value: str) -> str:
    """The value as plain text, without LaTeX. Raises a Fault if that cannot be read."""
    if not re.search(r"[\\$~`]|--|''", value):  # the parser is slow, and most titles have braces
        return re.sub("[{}]", "", value)
    # In exports these stand for themselves, whereas LaTeX would drop them and more.
    bare = "%&#$" if value.count("$") % 2 else "%&#"
    try:
        return str(_LATEX.latex_to_text(re.sub(rf"(?<!\\)([{bare}])", r"\\\1", value)))
    except Exception:  # it raises whatever a macro that lacks its arguments runs into
        raise Fault(Message("The LaTeX in “{text}” cannot be read.", text=value[:100])) from None


def _joined(value: str, macros: Mapping[str, str]) -> tuple[str, str]:
    """The text of `"a" # name # {b}`, and a name that is not defined and so stands for itself."""
    texts, undefined = [], ""
    for part in _parts(value):
        if part[0] in '{"':
            texts.append(part[1:-1])
        else:
            texts.append(macros.get(part.lower(), part))
            if not (part[0].isdigit() or part.lower() in macros):
                undefined = part
    if sum(map(len, texts)) > len(value) + _LONGEST_EXPANSION:
        raise Fault(Message("The strings in the entry expand to too long a text."))
    return " ".join("".join(texts).split()), undefined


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
