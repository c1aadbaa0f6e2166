"""Finds the diagnostic that an SRU server sends in place of one record."""

from formats.markup import xml
from formats.markup.xml import Element

_WRAPPERS = frozenset(("record", "recordData", "diagnostics", "surrogateDiagnostic"))


def surrogate_diagnostic(element: Element) -> Element | None:
    """The element that has the diagnostic's parts, in whichever wrappers it stands."""
    while (name := xml.local_name(element)) in _WRAPPERS and len(element):
        inner = xml.local_name(element[0])
        if inner != "diagnostic" and inner not in _WRAPPERS:
            return None if name in ("record", "recordData") else element
        element = element[0]
    return element if name in ("diagnostic", "diagnostics") else None
