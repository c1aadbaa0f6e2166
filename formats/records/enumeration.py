"""A part's place in its host, from the ways in which cataloguers cite it."""

import re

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


def add_enumeration(values: Values, citation: str) -> None:
    """Volume, issue and pages from "Vol. 24, no. 3 (1999), p. 12-34" or "24.1999, Nr. 3, S. 12"."""
    for name, pattern in _PATTERNS.items():
        if name not in values and (found := pattern.search(citation)):
            values[name] = [
                METADATA_FIELDS[name].clean(re.sub(r"[][]", "", found[found.lastindex or 0]))
            ]
