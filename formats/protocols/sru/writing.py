"""Our responses, in the version and the packing that the client asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from formats.markup.xml import escape
from formats.protocols.sru import diagnostics, explain
from formats.protocols.sru.requests import Packing, SruOperation, Version
from formats.scan import ScanEntry
from querylang.messages import Fault, Message

EXTENSION = "urn:elektra:sru:1"
_SRW = "http://www.loc.gov/zing/srw/"
_OASIS = "http://docs.oasis-open.org/ns/search-ws/"
_SOAP_1_1 = "http://schemas.xmlsoap.org/soap/envelope/"


class DeliveredRecord(NamedTuple):
    """A record for a response, with the target that it came from."""

    content: str | Fault  # an XML element, or why there is none
    source_path: str
    source_name: str


@dataclass
class Responder:
    """The writer of the response to one SRU request.

    It is filled in step by step, so that a refusal honours what could be read of the request.
    """

    operation: SruOperation = SruOperation.EXPLAIN
    version: Version = Version.V2_0
    packing: Packing = Packing.XML
    envelope: str | None = None  # the namespace of the request's SOAP envelope

    @property
    def media_types(self) -> tuple[str, ...]:
        """The media types under which the response can go, the usual one first."""
        if self.envelope is not None:
            return ("text/xml" if self.envelope in ("", _SOAP_1_1) else "application/soap+xml",)
        types = ("application/sru+xml", "application/xml", "text/xml")
        return types if self.version is Version.V2_0 else types[::-1]

    def refusal(self, faults: Sequence[Fault]) -> bytes:
        if self.operation is SruOperation.SEARCH:
            return self.search(0, failures=faults)
        if self.operation is SruOperation.SCAN:
            return self.scan([], faults)
        return self._explained("", faults)  # the schema demands a record, if only an empty one

    def explain(self, description: explain.ExplainRecord, url: str) -> bytes:
        return self._explained(explain.write(description, url, self.version), [])

    def search(
        self,
        hits: int,
        *,
        exact: bool = True,
        start: int = 1,
        schema: str = "",
        records: Sequence[DeliveredRecord] = (),
        failures: Sequence[Fault] = (),
        warnings: Sequence[Message] = (),
    ) -> bytes:
        lines = [_element("numberOfRecords", hits)]
        numbered = enumerate(records, start)
        lines += _listed("records", [self._record(schema, *each) for each in numbered])
        if records and start + len(records) <= hits:
            lines.append(_element("nextRecordPosition", start + len(records)))
        lines += self._diagnostics(failures)
        lines += _remarks(warnings)
        if self.version is Version.V2_0 and (records or not failures):
            precision = "exact" if exact else "minimum"
            uri = f"info:srw/vocabulary/resultCountPrecision/1/{precision}"
            lines.append(_element("resultCountPrecision", uri))
        return self._document(lines)

    def scan(
        self,
        entries: Iterable[ScanEntry],
        failures: Sequence[Fault] = (),
        warnings: Sequence[Message] = (),
    ) -> bytes:
        terms = _listed("terms", [_term(entry) for entry in entries])
        return self._document([*terms, *self._diagnostics(failures), *_remarks(warnings)])

    def _explained(self, content: str, faults: Sequence[Fault]) -> bytes:
        record = f"<zs:record>{self._packed(explain.SCHEMA, content)}</zs:record>"
        return self._document([record, *self._diagnostics(faults)])

    def _record(self, schema: str, position: int, record: DeliveredRecord) -> str:
        if isinstance(record.content, Fault):
            packed = self._packed(diagnostics.SCHEMA, self._diagnostic(record.content))
        else:
            packed = self._packed(schema, record.content)
        return (
            f"<zs:record>{packed}{_element('recordPosition', position)}<zs:extraRecordData>"
            f'<source xmlns="{EXTENSION}" path="{escape(record.source_path)}">'
            f"{escape(record.source_name)}</source></zs:extraRecordData></zs:record>"
        )

    def _packed(self, schema: str, content: str) -> str:
        return (
            _element("recordSchema", schema)
            + _element(self.version.packing_name, self.packing)
            + f"<zs:recordData>{content if self.packing is Packing.XML else escape(content)}"
            "</zs:recordData>"
        )

    def _diagnostics(self, faults: Sequence[Fault]) -> list[str]:
        return _listed("diagnostics", [self._diagnostic(fault) for fault in faults])

    def _diagnostic(self, fault: Fault) -> str:
        namespace = f"{_OASIS}diagnostic" if self.version is Version.V2_0 else f"{_SRW}diagnostic/"
        details = f"<details>{escape(fault.detail)}</details>" if fault.detail else ""
        return (
            f'<diagnostic xmlns="{namespace}">'
            f"<uri>{diagnostics.URI_PREFIX}{diagnostics.code_for(fault)}</uri>"
            f"{details}<message>{escape(str(fault.message))}</message></diagnostic>"
        )

    def _document(self, lines: list[str]) -> bytes:
        namespace = _SRW
        if self.version is Version.V2_0:
            namespace = _OASIS + ("scan" if self.operation is SruOperation.SCAN else "sruResponse")
        else:
            lines = [_element("version", self.version), *lines]
        root = f"zs:{self.operation}Response"
        lines = [f'<{root} xmlns:zs="{namespace}">', *lines, f"</{root}>"]
        if self.envelope is not None:
            opening = f'<soap:Envelope xmlns:soap="{escape(self.envelope or _SOAP_1_1)}">'
            lines = [f"{opening}<soap:Body>", *lines, "</soap:Body></soap:Envelope>"]
        return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *lines, ""]).encode()


def _term(entry: ScanEntry) -> str:
    count = "" if entry.occurrences is None else _element("numberOfRecords", entry.occurrences)
    display = _element("displayTerm", entry.display)
    return f"<zs:term>{_element('value', entry.term)}{count}{display}</zs:term>"


def _remarks(warnings: Sequence[Message]) -> list[str]:
    each = "".join(f"<warning>{escape(str(warning))}</warning>" for warning in warnings)
    content = f'<warnings xmlns="{EXTENSION}">{each}</warnings>'
    return _listed("extraResponseData", [content] if warnings else [])


def _element(name: str, value: object) -> str:
    return f"<zs:{name}>{escape(str(value))}</zs:{name}>"


def _listed(name: str, items: list[str]) -> list[str]:
    # With nothing between the items: YAZ takes white space in a list of terms for a term.
    return [f"<zs:{name}>{''.join(items)}</zs:{name}>"] if items else []
