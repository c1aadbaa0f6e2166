"""The record schemas on offer."""

from dataclasses import dataclass

from broker.search.interleaving import InterleavedHit
from formats.protocols.sru.diagnostics import SruDiagnostic
from formats.protocols.sru.explain import SchemaInfo
from formats.protocols.sru.writing import DeliveredRecord
from formats.writers import writer
from querylang.diagnostics import Bib1, SruCode
from querylang.messages import Fault, Message
from targets.contract import Format


@dataclass(frozen=True, slots=True)
class RecordSchema:
    """An SRU record schema that the server offers, and the writer that produces it."""

    info: SchemaInfo
    writer: str
    formats: tuple[Format, ...]  # what to ask targets for, so that nothing is lost on the way
    aliases: tuple[str, ...]


SCHEMAS = (
    RecordSchema(
        SchemaInfo("marcxml", "info:srw/schema/1/marcxml-v1.1", "MARC 21 in XML"),
        "marcxml",
        (Format.USMARC,),
        ("marc21", "marc21-xml", "usmarc", "http://www.loc.gov/marc21/slim"),
    ),
    RecordSchema(
        SchemaInfo("dc", "info:srw/schema/1/dc-v1.1", "Dublin Core"),
        "srw_dc",
        (),
        ("srw_dc", "dublincore", "info:srw/schema/1/dc-schema"),
    ),
)


def schema_named(name: str | None) -> RecordSchema:
    if name is None:
        return SCHEMAS[0]
    for schema in SCHEMAS:
        if name.strip().lower() in (schema.info.name, schema.info.identifier, *schema.aliases):
            return schema
    message = Message(
        "Records cannot be written as {name}, only as {names}.",
        name=name[:100],
        names=", ".join(schema.info.name for schema in SCHEMAS),
    )
    raise SruDiagnostic(SruCode.UNKNOWN_SCHEMA, message, name[:100])


def delivered(hit: InterleavedHit, schema: RecordSchema) -> DeliveredRecord:
    content: str | Fault
    if isinstance(hit.entry, Fault):
        content = hit.entry
    elif not hit.entry.family and not hit.entry.metadata.dc and hit.entry.metadata.warnings:
        content = Fault(hit.entry.metadata.warnings[0], Bib1.RECORD_NOT_IN_SYNTAX)
    else:
        try:
            content = writer(schema.writer).record(hit.entry).decode()
        except Fault as fault:
            content = fault
    return DeliveredRecord(content, hit.source.path, hit.source.name)
