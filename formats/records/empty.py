"""The warnings for a record that gives no values, each with the likely cause and its remedy."""

from collections.abc import Sequence

from formats.records.metadata import Metadata
from formats.records.model import LEADER, Field
from querylang.messages import Message

NO_VALUES_FROM_TARGET = Message(
    "The record gave no values. Check that [record] in the target's file fits what it sends."
).not_for_readers()
NO_TITLE = Message("The record has no title.").not_for_readers()
_HOLDINGS_TYPES = ("u", "v", "x", "y")  # in position 6 of MARC 21's leader
_MOST_TAGS = 8


def lacks_description(metadata: Metadata) -> bool:
    """Whether the metadata has no Dublin Core that describes anything.

    A type alone does not count, since a leader or a target's file gives one to any record.
    """
    return metadata.dc.keys() <= {"type"}


def is_empty(metadata: Metadata) -> bool:
    return lacks_description(metadata) and not metadata.holdings


def is_holdings_record(family: str, fields: Sequence[Field]) -> bool:
    """Whether this is a MARC 21 holdings record, which rightly has no title."""
    leaders = (text for tag, _, text in fields[:1] if tag == LEADER and family == "marc21")
    return any(leader[6:7] in _HOLDINGS_TYPES for leader in leaders)


def is_bibliographic_marc(family: str, fields: Sequence[Field]) -> bool:
    leaders = (text for tag, _, text in fields[:1] if tag == LEADER)
    return family in ("marc21", "unimarc") and any("a" <= text[6:7] <= "t" for text in leaders)


def no_values(name: str, family: str, root: str, fields: Sequence[Field]) -> Message:
    """The warning for a record that gave no values when read in the format `name`.

    Only XML has a `root`.
    """
    tags = list(dict.fromkeys(tag[:30] for tag, _, _ in fields if tag not in ("", LEADER)))
    listed = ", ".join(tags[:_MOST_TAGS] + ["…"] * (len(tags) > _MOST_TAGS))
    assumed = f"{name} (<{root[:60]}>)" if root else name
    if not tags:
        return Message(
            "The record was read as {format} and gave no values, since no fields were found in it."
            " If it is in another format, ask the target for a different syntax or schema.",
            format=assumed,
        )
    return Message(
        "The record was read as {format} and gave no values. Its fields are {tags}. Ask the target"
        " for a different syntax or schema, or set {settings} in its file.",
        format=assumed,
        tags=listed,
        settings=Message("[mapping.{family}] or xslt", family=family) if family else "xslt",
    )
