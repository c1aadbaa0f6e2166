"""What repositories mean by the few elements of simple Dublin Core.

DSpace sends all its dates as `date`, and OpenAIRE's guidelines put embargoes, degrees and access
into `date`, `type` and `rights` as terms that begin with info:eu-repo.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import date

from formats.records import identifiers, vocabulary
from formats.records.values import Values

_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_DAY = re.compile(r"\d{4}-\d\d-\d\d$")
_TERM = re.compile(r"info:eu-repo/date/(\w+)/", re.IGNORECASE)
_EMBARGO = re.compile(r"embargo|sperrfrist|gesperrt", re.IGNORECASE).search
_TERM_KINDS = {"embargoend": "embargo_end", "publication": "date", "issued": "date"}
_DEGREES = {
    "Habilitation": re.compile(r"habilitation", re.I),
    "Master's thesis": re.compile(r"master|magister|c_bdcc|mestrado|maestr[ií]a", re.I),
    "Bachelor's thesis": re.compile(r"bachelor|c_7a1f", re.I),
    "Diploma thesis": re.compile(r"diplom", re.I),
    "Doctoral thesis": re.compile(r"do[ck]tor|ph\.?d|c_db06|doutorado", re.I),
}


def date_kinds(dates: Sequence[str], rights: Iterable[str] = ()) -> list[str]:
    """The kind of each unqualified date: "date", "deposited", "embargo_end", or "" if useless.

    Only the date of issue, if there is one among them, is "date".
    """
    if (
        len(dates) == 1
        and dates[0][:1].isdigit()
        and (len(dates[0]) < 11 or not _EMBARGO(dates[0]))
    ):  # as in most records
        return ["date"]
    kinds = list(map(_stated_kind, dates))
    undecided = [at for at, kind in enumerate(kinds) if kind == "date"]
    if len(undecided) < 2:
        return kinds
    texts = {at: dates[at] for at in undecided if vocabulary.year(dates[at])}
    deposits = _deposits(texts)
    candidates = [at for at in texts if at not in deposits]
    # DSpace repeats the end of an embargo as the day on which the item becomes available.
    embargoes = {dates[at][-10:] for at, kind in enumerate(kinds) if kind == "embargo_end"}
    days_of_deposit = {texts[at][:10] for at in deposits}
    today = date.today()
    last_year = str((int(vocabulary.year(texts[deposits[0]])) if deposits else today.year) + 1)
    unlabelled_end = ""
    if len(candidates) > 1 and not embargoes and any(map(_EMBARGO, rights)):
        latest = max((texts[at] for at in candidates), key=vocabulary.iso_date)
        unlabelled_end = latest if _DAY.match(latest) and latest > today.isoformat() else ""
    candidates.sort(
        key=lambda at: (
            texts[at] in embargoes or texts[at] == unlabelled_end,
            vocabulary.year(texts[at]) > last_year,
            texts[at] in days_of_deposit and _has_earlier_year(texts[at], texts.values()),
        )
    )
    for at in undecided:
        kinds[at] = "deposited" if at in deposits else "date" if at in candidates[:1] else ""
        if not kinds[at] and unlabelled_end and dates[at] == unlabelled_end:
            kinds[at] = "embargo_end"
    return kinds


def _stated_kind(text: str) -> str:
    if term := _TERM.match(text):
        return _TERM_KINDS.get(term[1].lower(), "")
    return "embargo_end" if _EMBARGO(text) else "date"


def _has_earlier_year(day: str, dates: Iterable[str]) -> bool:
    return any(vocabulary.year(other) < day[:4] for other in dates)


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
        values["issued"] = [next(each for each in exact if each.startswith(year))]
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
