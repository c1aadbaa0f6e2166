"""The normalisation of titles and names, which removes what differs between cataloguers."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from querylang.words import fold, folded_words

_UMLAUT = re.compile("e(?<=[aou]e)e*")  # folding has made ü a plain u; this does the same to ue
_ASCII_LETTERS = bytes(c if chr(c).isalnum() else 0x20 for c in range(256)).lower()


def words(text: str) -> list[str]:
    """The words of a text, made alike across case, punctuation, accents and ü/ue."""
    if not text:
        return []
    text = fold(text)
    if "ue" in text or "oe" in text or "ae" in text:
        text = _UMLAUT.sub("", text)
    if text.isascii():  # nearly always by now, and this way takes a quarter of the time
        return text.encode().translate(_ASCII_LETTERS).decode().split()
    return folded_words(text)


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(words(text))


_ARTICLES = vocabulary("the a an der die das ein eine le la les l un une el los las il de het")
_CONJUNCTIONS = vocabulary("and und et")  # all of which may be written "&"
_INVERTED_ARTICLES = (", The", ", An", ", Der", ", Die", ", Das", ", Le", ", La", ", Les")
_VOLUME_NAMES = vocabulary("bd band vol volume")
_ROMAN = {word: str(n) for n, word in enumerate(words("i ii iii iv v vi vii viii ix x"), 1)}
_NOT_LITERAL = _CONJUNCTIONS | _VOLUME_NAMES
_BESIDE_A_NAME = vocabulary("jr sr hrsg editor author prof dr sir")
_MAX_WORDS = 12  # of a name, each of which is compared with each
_QUALIFIER = re.compile(r"\([^()]*\)|<[^<>]*>")
_NOT_OF_A_NAME = re.compile(rf"{_QUALIFIER.pattern}|\[[^][]*\]|'|’| et al\b| u\. ?a\.")
_RUN_OF_INITIALS = re.compile(r"(?<=[a-z] )[A-Z]{2,3}$")
# A full stop after a short word is more often an abbreviation's than the start of a part's name.
PART = re.compile(r"\.(?<=[^\W\d]{4}\.) ")
_VOLUME = r"(?:[Vv]ol|[Vv]olume|Bd|Band|Teil|[Pp]art|[Tt]ome)\b\.? ?[\dIVX]+\b"
_MAIN_TITLE_END = re.compile(rf" (?:[-–(\[:;=/]|(?<=[:;=/] )|(?<=[^\W\d]{{4}}\. )|{_VOLUME})")


class Title(NamedTuple):
    """A normalised title, whole and without its subtitle.

    Both forms are run together, so that hyphens and apostrophes do not count.
    """

    whole: str
    main: str  # without subtitle and part

    @classmethod
    def of(cls, text: str) -> "Title":
        whole = "".join(title_words(text))
        end = _MAIN_TITLE_END.search(text)
        main = "".join(title_words(text[: end.start()])) if end else ""
        return cls(whole, main or whole)


def title_words(text: str) -> list[str]:
    found = words(text.replace("+", " plus ").replace("#", " sharp "))  # C, C++ and C#
    if len(found) > 1 and found[0] in _ARTICLES:
        del found[0]
    elif len(found) > 1 and found[-1] in _ARTICLES and text.endswith(_INVERTED_ARTICLES):
        del found[-1]
    if _NOT_LITERAL.isdisjoint(found):
        return found
    if not _VOLUME_NAMES.isdisjoint(found):
        for at, (word, following) in enumerate(pairwise(found)):
            number = _ROMAN.get(following, following)
            if word in _VOLUME_NAMES and number.isdigit():
                found[at : at + 2] = "volume", number
    return [word for word in found if word not in _CONJUNCTIONS] or found


def abridges(some: Collection[str], others: Collection[str]) -> bool:
    """Whether each of these words is among the others, in full or cut short in either."""
    return all(any(a.startswith(b) or b.startswith(a) for b in others) for a in some)


class NameKey(NamedTuple):
    """A normalised name, in its parts.

    A body's name is taken apart like a person's, since few sources say which they mean.
    """

    surname: str
    forename: str  # the first, or its initial
    middle: tuple[str, ...] = ()
    qualifier: tuple[str, ...] = ()  # as in "Universität <Bonn>"

    @classmethod
    def of(cls, text: str) -> "NameKey":
        """The key of a name like "Austen, Jane, 1775-1817", "Jane Austen" or "Austen J"."""
        bare, qualifier = _NOT_OF_A_NAME.sub("", text), []
        if bare != text:
            qualifier = _name_words(" ".join(_QUALIFIER.findall(text)))
        if bare[-2:].isupper():
            bare = _RUN_OF_INITIALS.sub(lambda run: " ".join(run[0]), bare)
        before, _, after = bare.partition(",")
        family, given = _name_words(before), _name_words(after)
        if not family:
            return cls("".join(given), "")
        surname = next((word for word in reversed(family) if len(word) > 1), family[-1])
        family.remove(surname)
        forename, *middle = given + family or [""]
        return cls(surname, forename, tuple(middle[:_MAX_WORDS]), tuple(qualifier[:_MAX_WORDS]))

    def may_be(self, other: "NameKey") -> bool:
        if self == other:
            return True
        if self.surname != other.surname:  # as in "Mao Zedong", or "Universität Bonn"
            return self._words() == other._words()
        shorter, longer = sorted((self.forename, other.forename), key=len)
        alike = shorter == longer or (len(shorter) < 3 and longer.startswith(shorter))
        rests = (self.middle, other.middle), (self.qualifier, other.qualifier)
        return alike and all(abridges(a, b) or abridges(b, a) for a, b in rests)

    def _words(self) -> set[str]:
        return {self.surname, self.forename, *self.middle, *self.qualifier} - {""}


def _name_words(text: str) -> list[str]:
    return [word for word in words(text) if not word.isdigit() and word not in _BESIDE_A_NAME]
