"""Which MARC a record is in. All share one structure, so only the content tells them apart."""

import re
from collections.abc import Callable

from formats.records.builtin.tagged import TaggedRecord, subfield
from formats.records.model import SUBFIELD
from querylang.messages import Message

_DANMARC_CODES = re.compile("..\x1f[a-z]").match
_DANMARC_ISBN = re.compile("\x1fe97[89][0-9 -]{10}").search
# It stands between words. The same byte is part of a doubly encoded ä, and of many in Big5.
_NON_SORT_MARK = re.compile("..\x1fa[A-Za-z][ -~]{0,10}[ '-]¤").match
# MARC 21 has the forenames in $a. It uses these three codes for works and for "Follower of".
_FORENAME_APART = re.compile(
    "\x1fa[^\x1f,]++(?:,|(?<![.,]))\x1f([hjm])(?![Ff]ollower|[Ss]chool|[Ww]orkshop|[Pp]upil)[^\\W\\da-z]"
).search
# MARC 21 would have punctuation before a subfield whose code was mistyped.
_TITLE_PART = re.compile("[^\x1f/:;=.,\\] ]\x1f([de])").search
_ISBN = re.compile("..\x1fa(?:[0-9]-?){9}[0-9Xx]").match
_PUBLISHER_THEN_YEAR = re.compile("\x1fc[^\x1f0-9]{3,}\x1fd[^\x1f]*[0-9]{4}").search
_OTHER_DIALECT = re.compile(
    r"(?:inter|nor|fin|uk|hun|iber|libris|swe|kor|j(?:apan|p)?|aus|can|cat|pol)[ /_-]?marc", re.I
).match


def is_unimarc(leader: str, has_tag: Callable[[str], bool], hint: str | None) -> bool:
    """Whether a record is UNIMARC rather than MARC 21.

    Each has its title in a field that the other does not define. Failing that, lesser signs decide.
    """
    if has_tag("245") or has_tag("200"):
        return not has_tag("245")
    if has_tag("008") or has_tag("101") or has_tag("801") or has_tag("152"):
        return not has_tag("008")
    if hint in ("unimarc", "usmarc"):
        return hint == "unimarc"
    return leader[20:24] == "450 " or (leader[6:7] == "x" and leader[20:23] == "45 ")


def is_danmarc(record: TaggedRecord) -> bool:
    """Whether a record is danMARC2, which has subfields even in its coded fields.

    A record without those fields has other signs.
    """
    if len(record.tags) != len(record.data):
        return False
    if "200" in record.tags and "245" not in record.tags:
        return False
    fixed = record.first("008")
    if fixed and SUBFIELD not in fixed:
        return False
    if fixed:  # some systems export MARC 21's whole 008 as $a
        return bool(_DANMARC_CODES(fixed)) and len(subfield(fixed, "a")) < 12
    if subfield(record.first("004"), "a") in ("e", "h", "s", "b", "i"):
        return True
    if _DANMARC_ISBN(record.first("021")) or _NON_SORT_MARK(record.first("245")):
        return True
    name = record.first("100") or record.first("700")
    forename = _FORENAME_APART(name)
    return bool(forename and forename[1] == "h" and record.first("001").startswith("00\x1fa"))


def family_of(record: TaggedRecord, hint: str | None) -> str:
    """One of danmarc2, unimarc and marc21. `hint` is the syntax that the server claimed."""
    if is_danmarc(record):
        return "danmarc2"
    return "unimarc" if is_unimarc(record.leader, record.tags.__contains__, hint) else "marc21"


def declared_dialect_warning(declared: str) -> Message | None:
    """A warning if MarcXchange's `format` attribute names a dialect that is not known."""
    if not _OTHER_DIALECT(declared):
        return None
    return Message(
        "The record says that it is in {dialect}, a MARC dialect that Elektra does not know. "
        "Its values may be wrong; ask for MARC 21 or UNIMARC, or write a mapping.",
        dialect=declared[:40],
    ).not_for_readers()


def dialect_warning(record: TaggedRecord) -> Message | None:
    """A warning if a record taken for MARC 21 has a value where MARC 21 does not look."""
    if "021" in record.present and _ISBN(record.first("021")):
        return _unknown_dialect("021 $a", "UKMARC, FINMARC")
    tag = "100" if "100" in record.present else "700"
    name = record.first(tag)
    if (found := _FORENAME_APART(name)) and "\x1ft" not in name and "\x1fk" not in name:
        dialects = {"h": "UKMARC, FINMARC", "j": "HUNMARC", "m": "INTERMARC"}
        return _unknown_dialect(f"{tag} ${found[1]}", dialects[found[1]])
    title = record.first("245")
    has_other_parts = "\x1fc" not in title and ("\x1fd" in title or "\x1fe" in title)
    if has_other_parts and (found := _TITLE_PART(title)):
        return _unknown_dialect(f"245 ${found[1]}", "UKMARC, FINMARC, INTERMARC")
    imprint = record.first("260")
    if "\x1fd" in imprint and "\x1fb" not in imprint and _PUBLISHER_THEN_YEAR(imprint):
        return _unknown_dialect("260 $d", "INTERMARC")
    return None


def _unknown_dialect(place: str, dialects: str) -> Message:
    return Message(
        "The record uses {place} as MARC 21 does not, so it seems to be in a MARC dialect that "
        "Elektra does not know ({dialects}). It was read as MARC 21, and its values may be wrong.",
        place=place,
        dialects=dialects,
    ).not_for_readers()
