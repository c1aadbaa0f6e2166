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

# By field. A term that is not listed, such as "CD", is the same in every language.
TERMS: Mapping[str, Mapping[str, Message]] = {
    "score_kind": {
        "score": Message("Full score"),
        "study score": Message("Study score"),
        "vocal score": Message("Vocal score"),
        "chorus score": Message("Chorus score"),
        "piano score": Message("Piano score"),
        "condensed score": Message("Condensed score"),
        "score and parts": Message("Score and parts"),
        "parts": Message("Parts"),
    },
    "medium": {
        "audiocassette": Message("Audiocassette"),
        "videocassette": Message("Videocassette"),
        "45 rpm disc": Message("45 rpm disc"),
        "78 rpm disc": Message("78 rpm disc"),
        "microfiche": Message("Microfiche"),
        "microfilm": Message("Microfilm"),
    },
    "access": {
        "open": Message("Open access"),
        "restricted": Message("Restricted access"),
        "embargoed": Message("Under embargo"),
    },
    "authority": {
        "person": Message("A person"),
        "body": Message("A corporate body"),
        "title": Message("A work"),
        "subject": Message("A subject"),
        "place": Message("A place"),
        "genre": Message("A genre"),
    },
}

# By MARC relator codes. A code that is not listed is not shown, as it would mean nothing.
_ROLES = {
    "aut": Message("author"),
    "edt edc": Message("editor"),
    "pbd": Message("general editor"),
    "com": Message("compiler"),
    "trl": Message("translator"),
    "ill": Message("illustrator"),
    "aui win": Message("introduction"),
    "wpr": Message("preface"),
    "aft": Message("afterword"),
    "wac cmm cwt ann": Message("commentary"),
    "wat wst wam": Message("added text"),
    "adp abr": Message("adaptation"),
    "att": Message("attributed author"),
    "ant": Message("author of the original"),
    "cmp": Message("composer"),
    "arr": Message("arranger"),
    "lyr": Message("lyricist"),
    "lbt": Message("librettist"),
    "prf": Message("performer"),
    "cnd": Message("conductor"),
    "sng voc": Message("singer"),
    "itr mus": Message("musician"),
    "act": Message("actor"),
    "nrt spk vac": Message("speaker"),
    "drt fmd fmk tld": Message("director"),
    "pro fmp prn tlp": Message("producer"),
    "aus": Message("screenwriter"),
    "cng": Message("cinematographer"),
    "chr": Message("choreographer"),
    "art ilu scl drm": Message("artist"),
    "pht": Message("photographer"),
    "ctg": Message("cartographer"),
    "egr etr": Message("engraver"),
    "ltg": Message("lithographer"),
    "dsr bkd cov": Message("designer"),
    "arc": Message("architect"),
    "inv": Message("inventor"),
    "prg": Message("programmer"),
    "ive": Message("interviewee"),
    "ivr": Message("interviewer"),
    "dgs ths": Message("supervisor"),
    "dgc rev opn": Message("reviewer"),
    "dgg": Message("degree-granting institution"),
    "pra": Message("praeses"),
    "rsp": Message("respondent"),
    "crp": Message("correspondent"),
    "rcp": Message("addressee"),
    "hnr": Message("honouree"),
    "dte": Message("dedicatee"),
    "isb": Message("issuing body"),
    "enj": Message("enacting jurisdiction"),
    "spn fnd": Message("sponsor"),
    "orm his": Message("organiser"),
    "cur": Message("curator"),
    "col": Message("collector"),
    "res": Message("researcher"),
    "scr": Message("scribe"),
    "pbl": Message("publisher"),
    "prt": Message("printer"),
    "dst": Message("distributor"),
    "prv": Message("provider"),
    "fmo": Message("former owner"),
    "own": Message("owner"),
    "dnr": Message("donor"),
    "cph": Message("copyright holder"),
}
ROLES = {code: label for codes, label in _ROLES.items() for code in codes.split()}

# The best first, each with its tone.
AVAILABILITY = {
    Availability.AVAILABLE: (Message("Available"), "good"),
    Availability.REFERENCE: (Message("For use in the library"), "good"),
    Availability.ON_LOAN: (Message("On loan"), "wary"),
    Availability.UNAVAILABLE: (Message("Not available"), "bad"),
}


def term(field: str, value: str) -> Message | str:
    """The label for a value of a field that has a vocabulary, or else the value itself."""
    return TERMS.get(field, {}).get(value, value)


def own_field_label(name: str, field: OwnField, language: str) -> Message | str:
    """The label that the admin gave a field, or else that of the built-in field of its name."""
    built_in = METADATA_FIELDS.get(name)
    return label_in(field.label, language) or (built_in and built_in.label) or label_from_name(name)


def label_from_name(name: str) -> str:
    return name.replace("_", " ").replace("-", " ").capitalize()
