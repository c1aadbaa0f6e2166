"""What readers call the things that records and queries have codes for."""

from collections.abc import Mapping

from broker.settings.labels import label_in
from broker.settings.metadata import OwnField
from formats.records import Availability
from formats.records.metadata import METADATA_FIELDS
from querylang import fields
from querylang.messages import Message

# In the order in which forms offer them. Other fields go by the name that CCL has for them.
FIELDS = {
    fields.ANY: Message("All fields"),
    fields.TITLE: Message("Title"),
    fields.AUTHOR: Message("Author"),
    fields.SUBJECT: Message("Subject"),
    fields.PUBLISHER: Message("Publisher"),
    fields.YEAR: Message("Year"),
    fields.ISBN: Message("ISBN"),
    fields.ISSN: Message("ISSN"),
    fields.ABSTRACT: Message("Abstract"),
    1010: Message("Full text"),
    5: Message("Series"),
    1033: Message("Published in"),
    2: Message("Corporate body"),
    3: Message("Conference"),
    1020: Message("Editor"),
    59: Message("Place"),
    fields.LANGUAGE: Message("Language"),
    fields.MATERIAL_TYPE: Message("Kind"),
    20: Message("Classification"),
    53: Message("Shelf mark"),
    12: Message("Record number"),
}

KINDS: Mapping[str, Message] = {
    "book": Message("Book"),
    "article": Message("Article"),
    "chapter": Message("Chapter"),
    "conference paper": Message("Conference paper"),
    "journal": Message("Journal"),
    "thesis": Message("Thesis"),
    "report": Message("Report"),
    "manuscript": Message("Manuscript"),
    "score": Message("Printed music"),
    "map": Message("Map"),
    "sound": Message("Sound recording"),
    "video": Message("Video"),
    "image": Message("Image"),
    "software": Message("Software"),
    "dataset": Message("Data set"),
    "website": Message("Website"),
    "object": Message("Object"),
    "collection": Message("Mixed material"),
    "text": Message("Text"),
}

CARRIERS: Mapping[str, Message] = {
    "online": Message("Online"),
    "electronic": Message("Electronic"),
    "microform": Message("Microform"),
    "large print": Message("Large print"),
    "braille": Message("Braille"),
}

# The best first, each with its tone.
AVAILABILITY = {
    Availability.AVAILABLE: (Message("Available"), "good"),
    Availability.REFERENCE: (Message("For use in the library"), "good"),
    Availability.ON_LOAN: (Message("On loan"), "wary"),
    Availability.UNAVAILABLE: (Message("Not available"), "bad"),
}


def own_field_label(name: str, field: OwnField, language: str) -> Message | str:
    """The admin's, or else that of the built-in field of this name."""
    built_in = METADATA_FIELDS.get(name)
    return label_in(field.label, language) or (built_in and built_in.label) or label_from_name(name)


def label_from_name(name: str) -> str:
    return name.replace("_", " ").replace("-", " ").capitalize()
