"""Roman numerals, in which title pages give years and the numbers of volumes."""

import re
from itertools import pairwise

_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}
# Early printers wrote IIII and CCCC as well as IV and CD.
_NUMERAL = re.compile("M{0,3}(?:C[MD]|D?C{0,4})(?:X[CL]|L?X{0,4})(?:I[XV]|V?I{0,4})")
_YEAR = re.compile(
    r"\bM(?:[., ]{0,2}[MDCLXVI]){2,16}\b|^\W*(?:m(?:[. ]{0,2}[mdclxvi]){3,16}|MM)\W*$"
)
_YEARS_OF_PRINTING = range(1450, 2100)


def value(numeral: str) -> int:
    """0 for what is no numeral in capitals."""
    if not _NUMERAL.fullmatch(numeral):
        return 0
    digits = [*map(_VALUES.__getitem__, numeral), 0]
    return sum(-digit if digit < following else digit for digit, following in pairwise(digits))


def year(text: str) -> int | None:
    """The year in a date such as "Anno M.DCC.LX."."""
    found = _YEAR.search(text)
    number = value(re.sub(r"\W", "", found[0]).upper()) if found else 0
    return number if number in _YEARS_OF_PRINTING else None
