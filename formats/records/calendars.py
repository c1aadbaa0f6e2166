"""The Gregorian year of a date that a publication gives in another calendar.

Where the other year straddles two Gregorian ones, it is the one that has the larger part of it.
"""

import re

from formats.records.scripts import without_accents

# Each era's names, the Gregorian year before its first, and its last year.
_ERAS = (
    ("meiji|明治", 1867, 45),
    ("taisho|大正", 1911, 15),
    ("showa|昭和", 1925, 64),
    ("heisei|平成", 1988, 31),
    ("reiwa|令和", 2018, 99),
    ("min ?guo|min[ -]?kuo|民國|民国|民", 1911, 199),
    (r"tan'?gi|檀紀", -2333, 4399),
    (r"b\. ?e\.|พ\. ?ศ\.?", -543, 2599),
)
_NUMERALS = "〇一二三四五六七八九"
_ERA = re.compile(
    "(?<![a-z])(?:" + "|".join(f"({names})" for names, _, _ in _ERAS) + ")"
    rf" ?(\d+|[{_NUMERALS}十百]+|元|gan(?=nen))"
)
_HIJRI_YEAR = r"(?<!\d)(1[0-4]\d\d)(?!\d)"
_SOLAR = re.compile(
    rf"{_HIJRI_YEAR} ?(?:(?:h|a\.? ?h|ه|هـ)\.? ?)?(?:sh?|ش|shamsi|شمسی|خورشیدی)(?!\w)"
)
_LUNAR = re.compile(
    rf"{_HIJRI_YEAR} ?(?:a\.? ?h|h|q|hijri|ه|هـ|ق|هجري|هجرية|قمری)(?!\w)"
    rf"|\ba\.? ?h\.? ?{_HIJRI_YEAR}"
)
_BARE = re.compile(r"\W*(?:c ?)?(\d{4})\W*")
_HEBREW_LETTERS = re.compile("(?<![א-ת])(?:ה['׳]?)?(ת[קרשת]?[י-צ]?)[\"״]([א-ת])(?![א-ת])")
_LETTER_VALUES = {
    **dict(zip("אבגדהוזחטיכלמנסעפצ", (*range(1, 10), *range(10, 100, 10)), strict=True)),
    **dict(zip("קרשתךםןףץ", (100, 200, 300, 400, 20, 40, 50, 80, 90), strict=True)),
}
_BUDDHIST_YEARS, _BUDDHIST_OFFSET = range(2400, 2600), 543
_HEBREW_YEARS, _HEBREW_OFFSET = range(5230, 5850), 3760
_SOLAR_OFFSET = 621
_RUMI_OFFSET = 584  # the Ottoman fiscal calendar


def from_hijri(year: int) -> int:
    """The Gregorian year in which the middle of a year of the lunar Islamic calendar falls."""
    return int(622.54 + (year - 0.5) * 0.970224)


def year_of_printing(year: str, language: str) -> str:
    """The Gregorian year in which a book was printed, or "" if that cannot be told.

    Nothing was printed in some languages before 1500, so such a year counts from the Hijra.
    """
    if not ("1200" <= year < "1500" and year.isdigit()):
        return year
    if language == "ara":
        return str(from_hijri(int(year)))
    # These have both a lunar and a solar count, which are decades apart.
    return "" if language in ("per", "pus", "ota", "kur", "urd") else year


def is_same_year(hijri: int, gregorian: int) -> bool:
    """Whether the first is the second in the lunar, solar or Ottoman count from the Hijra."""
    converted = (from_hijri(hijri), hijri + _SOLAR_OFFSET, hijri + _RUMI_OFFSET)
    return any(abs(year - gregorian) <= 1 for year in converted)


def gregorian_year(text: str) -> int | None:
    """The Gregorian year for a date in another calendar.

    Returns None unless the text names its calendar, or its year can belong to one calendar only.
    """
    text = without_accents(text).lower()
    if bare := _BARE.fullmatch(text):
        year = int(bare[1])
        if year in _BUDDHIST_YEARS:
            return year - _BUDDHIST_OFFSET
        return year - _HEBREW_OFFSET if year in _HEBREW_YEARS else None
    if era := _ERA.search(text):
        *names, count = era.groups()
        _, offset, last = next(each for each, name in zip(_ERAS, names, strict=True) if name)
        year = _number(count[:5])
        return offset + year if 0 < year <= last and offset + year > 1800 else None
    if solar := _SOLAR.search(text):
        return int(solar[1]) + _SOLAR_OFFSET
    if lunar := _LUNAR.search(text):
        return from_hijri(int(lunar[1] or lunar[2]))
    if letters := _HEBREW_LETTERS.search(text):
        year = 5000 + sum(_LETTER_VALUES[letter] for letter in letters[1] + letters[2])
        return year - _HEBREW_OFFSET if year in _HEBREW_YEARS else None
    return None


def _number(count: str) -> int:
    if count.isdecimal():
        return int(count)
    if count in ("元", "gan"):  # an era's first year
        return 1
    total = digits = 0
    for numeral in count:
        if numeral in "十百":
            total, digits = total + (digits or 1) * (10 if numeral == "十" else 100), 0
        else:
            digits = digits * 10 + _NUMERALS.index(numeral)
    return total + digits
