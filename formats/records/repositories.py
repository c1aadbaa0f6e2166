"""What repositories mean by the few elements of simple Dublin Core.

DSpace sends all its dates as `date`, and OpenAIRE's guidelines put embargoes, degrees and access
into `date`, `type` and `rights` as terms that begin with info:eu-repo.
"""

import re
from collections.abc import Iterable, Sequence

from formats.records import identifiers, vocabulary
from formats.records.values import Values

_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d")
_DAY = re.compile(r"\d{4}-\d\d-\d\d$")
_TERM = re.compile(r"info:eu-repo/date/(\w+)/", re.IGNORECASE)
_TERM_KINDS = {"embargoend": "embargo_end", "publication": "date", "issued": "date"}
_DEGREES = {
    "Habilitation": re.compile(r"habilitation", re.I),
    "Master's thesis": re.compile(r"master|magister|c_bdcc|mestrado|maestr[ií]a", re.I),
    "Bachelor's thesis": re.compile(r"bachelor|c_7a1f", re.I),
    "Diploma thesis": re.compile(r"diplom", re.I),
    "Doctoral thesis": re.compile(r"do[ck]tor|ph\.?d|c_db06|doutorado", re.I),
}


def date_kinds(dates: Sequence[str]) -> list[str]:
    """For each unqualified date "date", "deposited", "embargo_end", or "" if it is of no use.

    Only the date of issue, if there is one among them, is "date".
    """
    if len(dates) == 1 and dates[0][:1].isdigit():  # as in most records
        return ["date"]
    kinds = [_TERM_KINDS.get(t[1].lower(), "") if (t := _TERM.match(d)) else "date" for d in dates]
    undecided = [at for at, kind in enumerate(kinds) if kind == "date"]
    if len(undecided) < 2:
        return kinds
    texts = {at: dates[at] for at in undecided if vocabulary.year(dates[at])}
    deposits = _deposits(texts)
    candidates = [at for at in texts if at not in deposits]
    # DSpace repeats the end of an embargo as the day on which the item becomes available.
    embargoes = {dates[at][-10:] for at, kind in enumerate(kinds) if kind == "embargo_end"}
    last_year = str(int(vocabulary.year(texts[deposits[0]])) + 1) if deposits else "9999"
    candidates.sort(key=lambda at: (texts[at] in embargoes, vocabulary.year(texts[at]) > last_year))
    for at in undecided:
        kinds[at] = "deposited" if at in deposits else "date" if at in candidates[:1] else ""
    return kinds


def _deposits(dates: dict[int, str]) -> list[int]:
    """DSpace begins with the moments at which an item was accessioned and became available."""
    stamped = [at for at, text in dates.items() if _TIMESTAMP.match(text)]
    texts = list(dates.values())
    begins_with_pair = len(texts) > 1 and texts[0] == texts[1]
    if len(stamped) < len(texts):
        is_cut_to_days = not stamped and begins_with_pair and len(texts) > 2
        return list(dates)[:2] if is_cut_to_days and _DAY.match(texts[0]) else stamped
    if len(texts) == 2 and begins_with_pair:
        return stamped
    earliest = min(stamped, key=dates.__getitem__, default=None)
    return [at for at in stamped if at != earliest]


def add_details(values: Values, dates: Iterable[str], types: Iterable[str]) -> None:
    """Add the details that follow from the values, and from the raw dates of issue and types."""
    if "date" in values:
        year = values["date"][0]
        exact = [*values.pop("issued", ()), *map(vocabulary.iso_date, dates), year]
        values["issued"] = [next(date for date in exact if date.startswith(year))]
        if values.get("original_date", [""])[0][:4] >= year:
            del values["original_date"]
    if "degree" not in values and "thesis" in values.get("type", ()):
        text = " ".join(types)
        if named := [degree for degree, pattern in _DEGREES.items() if pattern.search(text)]:
            values["degree"] = named[:1]
    is_online = "access" in values or "online" in values.get("carrier", ())
    if is_online and "online_url" not in values:
        addresses = (*values.get("url", ()), *values.get("identifier", ()))
        if urls := list(filter(identifiers.url, addresses)):
            values["online_url"] = urls
