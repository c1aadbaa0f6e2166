"""Pages as people name them: `12-33`, `xi-xv, 7`, `S1-S5`, `e1003`."""

import re

from querylang.messages import Fault, Message

_PAGE = r"[A-Za-z]{0,4}[0-9]{1,9}(?:[:.]e?[0-9]{1,4}|[a-z])?|[ivxlcdm]{1,12}|[IVXLCDM]{1,12}"
_RANGE = re.compile(rf"({_PAGE})(?: ?[-‐‑‒–—−]+ ?({_PAGE})|(\+| ?ff?\.?))?")
_LABEL = re.compile(r"^(?:pp?\. ?|pp? |S\. ?|(?:pages?|Seiten?) )", re.IGNORECASE)
_LONGEST = 200


def page_ranges(text: str, name: str = "pages") -> str:
    """Validate and normalise page ranges. Raises a Fault whose `detail` is `name`."""
    text = " ".join(text.split())
    ranges = []
    for part in re.split("[,;]", _LABEL.sub("", text)):
        found = _RANGE.fullmatch(part.strip())
        if not found or len(text) > _LONGEST:
            message = Message("“{text}” is not pages such as 12-33 or xi-xv, 7.", text=text[:100])
            raise Fault(message, detail=name)
        first, last, following = found.groups("")
        if first.isdigit() and last.isdigit() and len(last) < len(first):
            last = first[: -len(last)] + last  # MEDLINE writes 433-60
        if first.isdigit() and last.isdigit() and int(last) < int(first):
            message = Message(
                "The pages “{text}” end before they begin. Write both numbers in full.",
                text=found[0],
            )
            raise Fault(message, detail=name)
        ranges.append(f"{first}-{last}" if last and last != first else first + following)
    return ", ".join(ranges)
