"""A part's place in its host, from the ways in which cataloguers cite it."""

import re

from formats.records import vocabulary
from formats.records.metadata import METADATA_FIELDS
from formats.records.values import Values

_PAGE = r"\[?e?\d+\]?"  # a page that bears no number is in brackets
_PATTERNS = {
    "volume": re.compile(
        r"\b(\d+)\. ?(?:Jahrgang|Jg|Band|Bd)\b"
        r"|\b(?:vol(?:ume)?|v|Bd|Band|Jg|Jahrgang|t|tome)\b[.:]? ?(\d+)"
        r"|^(\d+)(?: ?\(\D*\d{4}|[:<]\d)|^(\d{1,3})(?: ?\(|\. ?\d{4}\b)",
        re.I,
    ),
    "issue": re.compile(
        r"(?:\b(?:no|nr|number|iss(?:ue)?|H|Heft|Ausgabe|fasc)\b[.:]?|\bn[°º]) ?(\d[\d/-]*)"
        r"|^\d+:(\d+)|^\d{1,3} ?\((\d{1,3}(?:[/-]\d{1,3})?)\)|\),? ?(\d+)\b(?! ?[-–] ?\d+\.?$)",
        re.I,
    ),
    "pages": re.compile(
        rf"\b(?:pp?|pages?|S|Seiten?)\b[.:]? ?({_PAGE}(?: ?[-–] ?{_PAGE})?)"
        r"|\), ?(\d+ ?[-–] ?\d+)(?:\.?$|\. )|\d<(\d+)",
        re.I,
    ),
}
_YEAR = r"(?<!\d)(?:1[5-9]|20)\d\d(?!\d)"
_YEAR_IN_PARENTHESES = re.compile(rf"\([^()]*?({_YEAR})[^()]*\)")
_NUMBER_OF_ISSUE = re.compile(r"(?:\b(?:no|nr|iss(?:ue)?|H|Heft)\b\.?|№) ?\d+", re.I)
_RUN_OF_YEARS = re.compile(rf"{_YEAR}\]? ?[-–] ?(?:\[?\d{{4}}|(?!\d))")


def year_of_part(citation: str, host_date: str = "") -> str:
    """The year in which a part appeared. The years that a journal has run do not tell it."""
    if not _RUN_OF_YEARS.search(host_date) and (year := vocabulary.year(host_date)):
        return year
    if found := _YEAR_IN_PARENTHESES.search(citation):
        return found[1]
    found = re.search(_YEAR, _NUMBER_OF_ISSUE.sub("", _PATTERNS["pages"].sub("", citation)))
    return found[0] if found else ""


def add_enumeration(values: Values, citation: str) -> None:
    """Add the volume, issue and pages of a citation, where the values lack them.

    It reads forms such as "Vol. 24, no. 3 (1999), p. 12-34" and "24.1999, Nr. 3, S. 12".
    """
    for name, pattern in _PATTERNS.items():
        if name not in values and (found := pattern.search(citation)):
            values[name] = [
                METADATA_FIELDS[name].clean(re.sub(r"[][]", "", found[found.lastindex or 0]))
            ]
