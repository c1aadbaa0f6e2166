"""What the carriers share that write MARC as text: MarcEdit, MARC in JSON and Aleph sequential."""

from formats.records.builtin import dialects
from formats.records.builtin.tagged import TagFamily, TaggedFormat, TaggedRecord
from formats.records.framing.iso2709 import LEADER_LENGTH
from formats.records.record import NoFields
from querylang.messages import Message


class MarcText(TaggedFormat):
    """One family of tags in a text carrier. A subclass is the carrier."""

    def __init__(self, name: str, meaning: TagFamily) -> None:
        super().__init__(name, meaning)
        # People say "mrk" of any such file, so that the plain name leaves the family to detection.
        self.names_carrier = self.family == "marc21"

    def outline(self, start: bytes) -> TaggedRecord | None:
        """The record that starts so, read well enough to tell its family.

        Returns None if it is in another carrier.
        """
        raise NotImplementedError

    def recognises(self, start: bytes, hint: str | None) -> bool:
        outline = self.outline(start)
        return outline is not None and self.family == self.family_of(outline, hint)

    def family_of(self, record: TaggedRecord, hint: str | None) -> str:
        return dialects.family_of(record, hint)

    def tagged(
        self, leader: str, fields: list[tuple[str, str]], left_out: int, warnings: list[Message]
    ) -> TaggedRecord:
        """Make a record from a leader and fields. Raises NoFields if there are no fields."""
        if not fields:
            raise NoFields(self.name)
        if left_out:
            warnings.append(
                Message(
                    "{count} parts of the record are not fields, and were left out.", count=left_out
                ).not_for_readers()
            )
        if self.family != "pica":
            leader = leader.ljust(LEADER_LENGTH)[:LEADER_LENGTH]
        return TaggedRecord(
            leader, [tag for tag, _ in fields], [data for _, data in fields], warnings
        )
