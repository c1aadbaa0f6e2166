"""The volumes that a location holds, from the fields of MARC 21's holdings format.

An 866 says it in words. An 863 has bare numbers, whose captions are in the 853 with the same link
number in $8.
"""

from collections.abc import Iterator, Sequence

from formats.records.builtin.tagged import subfield

_ENUMERATION, _ALTERNATIVE, _CHRONOLOGY = "abcdef", "gh", "ijkl"
_NOT_PUBLISHED, _PREFER_TEXT = "4", ("2", "3")  # an 863's second indicator
_ALL_LINKS = "0"  # in an 866 that stands for every 863
_SEASONS = {"21": "Spring", "22": "Summer", "23": "Autumn", "24": "Winter"}


def statements(fields: Sequence[tuple[str, str]]) -> Iterator[str]:
    """The statements of the volumes held, from the tags and data that follow one 852.

    Words take the place of the numbers that they link.
    """
    captions = {_link(data): data for tag, data in fields if tag == "853"}
    worded = {_link(data) for tag, data in fields if tag == "866" and subfield(data, "a").strip()}
    for tag, data in fields:
        if tag == "866":
            yield subfield(data, "a").strip()
        elif tag == "863" and data[1:2] != _NOT_PUBLISHED:
            link = _link(data)
            if worded.isdisjoint((link, _ALL_LINKS)) and not (worded and data[1:2] in _PREFER_TEXT):
                yield _captioned(data, captions.get(link, ""))


def _link(data: str) -> str:
    return subfield(data, "8").partition(".")[0].strip()


def _captioned(data: str, captions: str) -> str:
    """As in "v.1:no.2-v.5:no.4 (1990:02-1994:04)"."""
    numbers, others, dates = (
        _span(data, captions, codes) for codes in (_ENUMERATION, _ALTERNATIVE, _CHRONOLOGY)
    )
    numbers = "=".join(filter(None, (numbers, others)))
    return f"{numbers} ({dates})" if numbers and dates else numbers or dates


def _span(data: str, captions: str, codes: str) -> str:
    """Each level has its own range, or one value for both ends. "1-" is still being received."""
    firsts, lasts, is_open = [], [], False
    for code in codes:
        if value := subfield(data, code).strip():
            first, hyphen, last = value.partition("-")
            is_open |= bool(hyphen and not last)
            caption = subfield(captions, code).strip()
            firsts.append(_level(caption, first))
            lasts.append(_level(caption, last or first))
    start, end = ":".join(firsts), ":".join(lasts)
    if is_open:
        return f"{start}-"
    return start if start == end else f"{start}-{end}"


def _level(caption: str, value: str) -> str:
    if caption in ("(season)", "(month)"):
        return "/".join(_SEASONS.get(part, part) for part in value.split("/"))
    caption = caption.removeprefix("+")  # which asks for an ordinal number, in some language
    if not caption or caption.startswith("("):
        return value
    return caption + value if caption.endswith(".") else f"{caption} {value}"
