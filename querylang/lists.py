"""The limits on the lengths of all lists in a request, whichever protocol brings it.

Each item of a list costs work, often at every target or in every link of a page. So a front end
passes a list through its cap before it does anything for each item. docs/limits.md has the table.
"""

import copy
import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from querylang.diagnostics import Bib1
from querylang.messages import Message
from querylang.tree import QueryFault

T = TypeVar("T", bound=Hashable)


class TooMany(QueryFault):
    """A list that is longer than its cap."""


@dataclass(frozen=True)
class Cap:
    """How many items one kind of list may have, and the refusal of a longer one."""

    most: int
    refusal: Message
    diagnostic: Bib1 = Bib1.TOO_MANY_CHARACTERS

    def distinct(self, items: Iterable[T], name: str = "") -> tuple[T, ...]:
        """The items in their order, without repeats. `name` is their parameter, if they have one.

        Raises TooMany.
        """
        kept = tuple(dict.fromkeys(items))
        self.check(len(kept), name)
        return kept

    def split(self, text: str, separator: str | None = ",", name: str = "") -> tuple[str, ...]:
        """The distinct items between separators, or else between blanks. None of them is empty."""
        return self.distinct(filter(None, map(str.strip, text.split(separator))), name)

    def check(self, count: int, name: str = "") -> None:
        """Raise TooMany if a list of `count` items is too long.

        This is for a list whose repeats cannot be dropped, or that is counted before it is read.
        """
        if count > self.most:
            message = copy.copy(self.refusal)
            message.values = {"limit": self.most, "name": name[:100]}
            raise TooMany(message, self.diagnostic, name[:100] or str(self.most))


_VALUES = Message("The parameter {name} has more than {limit} different values.")

DATABASES = Cap(
    1000, Message("A request names at most {limit} databases."), Bib1.TOO_MANY_DATABASES
)
RESULT_SETS = Cap(1000, Message("A request names at most {limit} result sets."))
SORTED_SETS = Cap(
    10,
    Message("A request sorts at most {limit} result sets of a database."),
    Bib1.TOO_MANY_SETS_TO_SORT,
)
SORT_KEYS = Cap(10, Message("A sort takes 1 to {limit} keys."), Bib1.TOO_MANY_SORT_KEYS)
FILTERS = Cap(100, Message("A request has at most {limit} filters."))
RECORD_IDS = Cap(200, Message("At most {limit} records can be exported at once."))
GRANTS = Cap(1000, _VALUES)  # a user's groups, or a group's collections
VALUES = Cap(100, _VALUES)  # of any other parameter
FORM_FIELDS = Cap(2500, Message("The form has more than {limit} fields."))
HEADER_ITEMS = Cap(250, Message("The header {name} has more than {limit} items."))
ATTRIBUTES = Cap(
    20, Message("A term has at most {limit} attributes."), Bib1.UNSUPPORTED_ATTRIBUTE_COMBINATION
)
CHARACTERS = Cap(20_000, Message("The parameter {name} is longer than {limit} characters."))
MARKS = Cap(
    30, Message("A text has more than {limit} combining marks in a row."), Bib1.MALFORMED_TERM
)

_SHORT_TEXT = 200
_BECOME_MARKS = re.compile("[\u0f73\u0f75\u0f81\uff9e\uff9f]")  # once they are decomposed
_RUN_OF_MARKS = re.compile(b"[^\0]" * (MARKS.most + 1))


def checked_text(text: str) -> str:
    """The text, once it is known to be quick to normalize.

    Raises TooMany for a letter with more marks than Unicode's stream-safe format allows.

    Normalizing sorts such a run in quadratic time, and lets no other thread run meanwhile.
    """
    if len(text) > _SHORT_TEXT and not text.isascii():
        classes = bytes(map(unicodedata.combining, _BECOME_MARKS.sub("\u0301", text)))
        if run := _RUN_OF_MARKS.search(classes):
            MARKS.check(len(run[0]))
    return text
