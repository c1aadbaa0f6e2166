"""What UNIMARC says in codes. The rest is in tables/unimarc.toml."""

from formats.records import links
from formats.records.builtin.enumeration import add_enumeration
from formats.records.builtin.tagged import TagFamily, TaggedRecord, subfield
from formats.records.model import Attachment
from formats.records.values import Values


class Unimarc(TagFamily):
    """The meaning of UNIMARC's tags and codes."""

    name = "unimarc"

    def complete(self, values: Values, record: TaggedRecord) -> None:
        kind = record.leader[6:8]
        if "type" not in values:
            is_thesis = kind in ("am", "bm") and "328" in record.tags
            if found := ["thesis"] if is_thesis else self.coded("types", kind, kind[0]):
                values["type"] = found
        if "carrier" not in values and subfield(record.first("135"), "a")[1:2] == "r":
            values["carrier"] = ["online"]
        if "host" in values:
            # The set has the volume, and the piece the issue and pages, often in an embedded title.
            places = (("463", "v"), ("463", "a"), ("461", "v"), ("215", "a"))
            parts = (subfield(record.first(tag), code) for tag, code in places)
            add_enumeration(values, " ; ".join(parts))

    def link(self, data: str) -> Attachment | None:
        # $z describes what the journal's own site offers, "contents and abstracts since 1996".
        return links.attachment(
            subfield(data, "u"), subfield(data, "2"), subfield(data, "q"), False
        )
