"""Where a reply's records stand in the result set, which is not always where they were asked for.

A recordPosition alone proves little: some servers count from 0, and some from 1 in every reply.
"""

from itertools import pairwise

from lxml import etree

from formats.markup.xml import Element
from formats.protocols.sru.diagnostics import SruDiagnostic
from querylang.diagnostics import SruCode
from querylang.messages import Message

_Records = list[Element | SruDiagnostic]


class Positions:
    """A check that each reply has the requested positions of one result set."""

    def __init__(self) -> None:
        self._opening: int | None = None  # a hash of the set's first record

    def placed(self, records: _Records, start: int, count: int) -> _Records | None:
        """The records at their stated positions, with a diagnostic for each that was left out.

        Returns None if the server has ignored `start`.
        """
        if not records or isinstance(first := records[0], SruDiagnostic):
            return records
        mark, stated = hash(etree.tostring(first, with_tail=False)), list(map(_stated, records))
        if start == 1:
            self._opening = mark
        elif mark == self._opening and stated[0] != start and (stated[0] or start > 2):
            return None
        numbers = [number for number in stated if number is not None]
        steps = [after - before for before, after in pairwise([start - 1, *numbers])]
        if len(numbers) < len(records) or not all(0 < step <= count for step in steps):
            return records
        if numbers[-1] >= start + count:  # numbered in some other way, so only the gaps count
            steps[0] = 1
        missing = SruDiagnostic(
            SruCode.ERROR_IN_RETRIEVING, Message("The target left this record out.")
        )
        return [
            each
            for step, record in zip(steps, records, strict=True)
            for each in (*[missing] * (step - 1), record)
        ]


def _stated(data: Element | SruDiagnostic) -> int | None:
    record = None if isinstance(data, SruDiagnostic) else data.getparent()
    text = "" if record is None else record.findtext("{*}recordPosition", "").strip()
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None
