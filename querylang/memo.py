"""Memoisation within a budget in bytes, for values whose size users or catalogues decide."""

import re
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

_ENTRY_BYTES = 100  # a dictionary's own share


class Memo(dict[_Key, _Value]):
    """A function's results by argument, within a budget in bytes. Threads may share one.

    Keys and values must be flat, like text, since their references are not followed. A full memo
    starts afresh, so that a hit needs no bookkeeping and costs no more than a dictionary's.
    """

    def __init__(
        self,
        function: Callable[[_Key], _Value],
        budget: int,
        when_full: Callable[[], None] = lambda: None,
    ) -> None:
        self._function = function
        self._budget = budget
        self._when_full = when_full
        self._bytes = 0
        self._lock = threading.Lock()

    def __missing__(self, key: _Key) -> _Value:
        value = self._function(key)
        size = sys.getsizeof(key) + sys.getsizeof(value) + _ENTRY_BYTES
        with self._lock:
            if self._bytes + size > self._budget:
                self.clear()
                self._when_full()
            if size <= self._budget:
                self[key] = value
                self._bytes += size
        return value

    def clear(self) -> None:
        super().clear()
        self._bytes = 0


# For patterns made of users' text. `re` keeps its last 512 whatever their size, and the only public
# way to make it forget one is to make it forget all.
PATTERNS: Memo[str, re.Pattern[str]] = Memo(re.compile, 8 << 20, when_full=re.purge)
