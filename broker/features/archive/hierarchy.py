"""What the configured levels mean for an entry: its fields, name, duplicates and place."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b

from stdnum import isbn, issn

from broker.features.archive.settings import ArchiveField, Level
from formats.contents.page_ranges import page_ranges
from formats.records import identifiers, vocabulary
from querylang.messages import Fault, Message
from querylang.words import fold, folded_words

Values = dict[str, list[str]]  # by field; no list is empty
FieldInput = Mapping[str, Sequence[str]]

_MAX_TEXT, _MAX_LONG_TEXT, _MAX_VALUES = 1000, 20_000, 5000


class InvalidField(Fault):
    """A value does not suit its field, which `detail` names."""

    def __init__(self, field: ArchiveField, language: str, cause: Message) -> None:
        message = Message("{name}: {cause}", name=field.label_in(language), cause=cause)
        super().__init__(message, detail=field.name)


class WrongParent(Fault):
    """An entry's parent does not exist, or is not of the level above it."""

    def __init__(self, message: Message) -> None:
        super().__init__(message, detail="parent")


@dataclass(frozen=True)
class ArchiveEntry:
    """One node of the archive's tree, such as a journal, an issue or an article."""

    id: int
    parent_id: int | None
    level: Level
    values: Values

    @property
    def title(self) -> str:
        named = (field.name for field in self.level.fields if field.dc == "title")
        return next((self.values[name][0] for name in named if name in self.values), "")

    def heading(self, language: str) -> str:
        """Its title, or else what tells it from its siblings: "Year 1950, Volume 59"."""
        return self.title or ", ".join(
            f"{field.label_in(language)} {self.values[field.name][0]}"
            for field in self.level.fields
            if field.name in self.values and field.name in self.level.unique[-1]
        )

    @property
    def version(self) -> str:
        """A digest of the entry, by which a form knows that it has been corrected meanwhile."""
        content = repr((self.parent_id, sorted(self.values.items())))
        return blake2b(content.encode(), digest_size=8).hexdigest()

    @property
    def position(self) -> list[list[str | int]]:
        """The key by which siblings are sorted, with 9 before 10."""
        texts = (self.values.get(n, [""])[0] for n in self.level.order or self.level.unique[-1])
        split = (re.split("([0-9]+)", fold(text)) for text in texts)
        return [[int(part) if n % 2 else part for n, part in enumerate(parts)] for parts in split]


def checked_values(level: Level, typed: FieldInput, language: str) -> Values:
    """The typed values of a level's fields, validated and normalised. Raises InvalidField."""
    values = {}
    for field in level.fields:
        texts = list(typed.get(field.name, ()))
        if field.repeatable:
            # Reference managers part a journal's numbers by commas, which a name has inside it.
            marks = ";|\r\n" + "," * (field.type in ("issn", "isbn"))
            texts = [part for text in texts for part in re.split(f"[{marks}]", text)]
        try:
            found = list(dict.fromkeys(_checked(field, text) for text in texts if text.strip()))
        except Fault as fault:
            raise InvalidField(field, language, fault.message) from None
        if len(found) > (most := _MAX_VALUES if field.repeatable else 1):
            raise InvalidField(
                field, language, Message("The field can have at most {limit} values.", limit=most)
            )
        if found:
            values[field.name] = found
    return values


def check_complete(level: Level, values: Values, language: str) -> None:
    for field in level.fields:
        if field.required and field.name not in values:
            message = Message("{name} is required.", name=field.label_in(language))
            raise Fault(message, detail=field.name)


def doi_of(level: Level, values: Values) -> str | None:
    """The DOI among the values, in lower case. No two entries of the archive have the same."""
    named = (field.name for field in level.fields if field.type == "doi")
    return next((values[name][0].lower() for name in named if name in values), None)


def keys_of(level: Level, values: Values) -> list[set[Hashable]]:
    """The keys by which duplicates are found: a set for each list in `unique`.

    A list of one repeatable field gives a key for each value.
    """
    keys: list[set[Hashable]] = []
    for names in level.unique:
        parts = [tuple(map(_comparable, values.get(name, ()))) for name in names]
        if len(names) == 1:
            keys.append({(names, part) for part in parts[0]})
        else:
            keys.append({(names, *parts)} if any(parts) else set())
    return keys


def is_distinct(entry: ArchiveEntry, values: Values) -> bool:
    """Whether the two differ, though they agree in a list of `unique` that they fill only in part.

    Of two "Book review" without pages, only their DOIs or their authors say so. "Roth, E." is not
    told from "Eva Roth".
    """
    for field in entry.level.fields:
        if field.dc == "creator" or field.type == "doi":
            theirs, ours = (
                _distinguishing_words(field, of.get(field.name, ()))
                for of in (entry.values, values)
            )
            if not (theirs <= ours or ours <= theirs):
                return True
    return False


def _distinguishing_words(field: ArchiveField, texts: Sequence[str]) -> set[str]:
    if field.type == "doi":
        return set(map(str.lower, texts))
    return {word for word in folded_words(" ".join(texts)) if len(word) > 1}


def _comparable(text: str) -> str:
    # C and C++ differ, whereas other punctuation is a matter of who typed it.
    words = folded_words(text.replace("+", " plus ").replace("#", " sharp "))
    return " ".join(re.sub("^0+(?=[0-9])", "", word) for word in words) or text


def _checked(field: ArchiveField, text: str) -> str:
    is_long = field.type == "long"
    lines = text.strip().splitlines() if is_long else [text]
    text = unicodedata.normalize("NFC", "\n".join(" ".join(line.split()) for line in lines))
    if len(text) > (limit := _MAX_LONG_TEXT if is_long else _MAX_TEXT):
        raise Fault(Message("The text can have at most {limit} characters.", limit=limit))
    if re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffd]", text):
        raise Fault(Message("The text has a control character or a broken one."))
    match field.type:
        case "pages":
            return page_ranges(text)
        case "year":
            found, expected = vocabulary.year(text), Message("a year such as 1999")
        case "issn":
            found = identifiers.issn(text).removeprefix(identifiers.ISSN)
            found, expected = found * issn.is_valid(found), Message("an ISSN with its check digit")
        case "isbn":
            found = identifiers.isbn(text).removeprefix(identifiers.ISBN)
            found, expected = found * isbn.is_valid(found), Message("an ISBN with its check digit")
        case "doi":
            found = identifiers.doi(text).removeprefix(identifiers.DOI)
            expected = Message("a DOI such as 10.1000/182")
        case "url":
            found, expected = identifiers.url(text), Message("a web address")
        case _:
            return text
    if not found:
        raise Fault(Message("“{text}” is not {expected}.", text=text[:100], expected=expected))
    return found
