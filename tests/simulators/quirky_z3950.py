"""A simulated Z39.50 server, for the misbehaviour that YAZ and Zebra cannot be made to show.

A search for `faust` finds the records titled "faust 1" to "faust 25". The index has the terms
"a" to "z".
"""

import asyncio
import contextlib
import string
from dataclasses import dataclass, field

import pymarc

from formats.protocols.z3950 import codec
from formats.protocols.z3950.codec import SYNTAX_NAMES, Option, to_bits
from formats.protocols.z3950.diagnostics import BIB1_DIAGNOSTICS


def marc(title):
    record = pymarc.Record(force_utf8=True)
    record.add_field(pymarc.Field("245", ["0", "0"], [pymarc.Subfield("a", title)]))
    return record.as_marc()


def diagnostic(code, detail=b""):
    return {"set": BIB1_DIAGNOSTICS, "code": code, "detail": ("visible", detail)}


@dataclass
class QuirkyServer:
    hits: int = 25
    echoes: bool = True  # the referenceId
    named_sets: bool = True  # else it accepts any name, and keeps one set
    most_sets: int = 100
    most_records: int = 1000  # in one response
    most_terms: int = 1000  # in one response
    oversized: tuple = ()  # positions of records that are sent only by themselves
    last_deliverable: int = 1000
    syntaxes: tuple = ("usmarc",)
    surrogates: dict = field(default_factory=dict)  # position -> diagnostic
    overrides: dict = field(default_factory=dict)  # kind of request -> PDU, bytes or None (hang)
    requests: list = field(default_factory=list)
    writers: list = field(default_factory=list)

    @contextlib.asynccontextmanager
    async def running(self):
        server = await asyncio.start_server(self._associate, "127.0.0.1", 0)
        try:
            yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}/db"
        finally:
            server.close()
            self.hang_up()

    def received(self, kind):
        return [fields for name, fields in self.requests if name == kind]

    @property
    def open_connections(self):
        return sum(not writer.is_closing() for writer in self.writers)

    def hang_up(self, *, politely=False):
        for writer in self.writers:
            if politely:
                writer.write(codec.encode(("close", {"reason": 7, "message": b"idle"})))
            writer.close()

    async def _associate(self, reader, writer):
        self.writers.append(writer)
        incoming, sets = codec.PduReader(1 << 24), {}
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(65536):
                incoming.receive_data(data)
                while pdu := incoming.next_pdu():
                    self.requests.append(pdu)
                    kind, request = pdu
                    reply = self.overrides.get(kind, ...)
                    if reply is ...:
                        reply = getattr(self, f"_{kind.removesuffix('Request')}")(request, sets)
                    has_fields = isinstance(reply, tuple) and isinstance(reply[1], dict)
                    if has_fields and self.echoes and "referenceId" in request:
                        reply = reply[0], {"referenceId": request["referenceId"]} | reply[1]
                    if reply:
                        writer.write(reply if isinstance(reply, bytes) else codec.encode(reply))

    def _init(self, request, sets):
        options = ~Option(0) if self.named_sets else ~Option.NAMED_RESULT_SETS
        sizes = {"messageSize": 1 << 20, "recordSize": 1 << 20}
        bits = {"versions": request["versions"], "options": to_bits(options)}
        return "initResponse", {**bits, **sizes, "accepted": True}

    def _search(self, request, sets):
        name = request["resultSet"] if self.named_sets else None
        response = {"hits": self.hits, "returned": 0, "nextPosition": 1, "succeeded": True}
        if name not in sets and len(sets) >= self.most_sets:
            failure = {"hits": 0, "succeeded": False, "records": ("diagnostic", diagnostic(112))}
            return "searchResponse", response | failure
        rpn = request["query"][1]["rpn"]
        while rpn[0] == "operation":
            rpn = rpn[1]["left"]
        sets[name] = rpn[1][1]["term"][1].decode("latin-1")
        if count := min(request["mediumSetRecords"], self.hits):
            response["records"] = self._records(sets[name], 1, count, request["syntax"])
        return "searchResponse", response

    def _present(self, request, sets):
        term = sets.get(request["resultSet"] if self.named_sets else None)
        records = ("diagnostic", diagnostic(30))
        if term is not None:
            records = self._records(term, request["start"], request["count"], request["syntax"])
        response = {"returned": 0, "nextPosition": 0, "presentStatus": 0, "records": records}
        return "presentResponse", response

    def _records(self, term, start, count, syntax):
        if SYNTAX_NAMES[syntax] not in self.syntaxes:
            return "diagnostic", diagnostic(238, " ".join(self.syntaxes).encode())
        end = min(start + min(count, self.most_records), self.last_deliverable + 1)
        surrogates = self.surrogates | dict.fromkeys(self.oversized if count > 1 else (), 16)
        contents = [self._record(term, n, syntax, surrogates) for n in range(start, end)]
        return "records", [{"content": content} for content in contents]

    def _record(self, term, position, syntax, surrogates):
        if position in surrogates:
            return "surrogate", ("default", diagnostic(surrogates[position]))
        return "record", {"syntax": syntax, "content": ("octets", marc(f"{term} {position}"))}

    def _scan(self, request, sets):
        index = [letter.encode() for letter in string.ascii_lowercase]
        first = index.index(request["start"]["term"][1]) - request["position"] + 1
        terms = index[first : first + request["count"]]
        status = 2 if len(terms) > self.most_terms else 5 * (len(terms) < request["count"])
        entries = [("entry", {"term": ("general", term)}) for term in terms[: self.most_terms]]
        response = {"status": status, "returned": len(entries), "position": request["position"]}
        return "scanResponse", response | {"list": {"entries": entries}}

    def _delete(self, request, sets):
        sets.clear()
        return "deleteResponse", {"status": 0}

    def _close(self, request, sets):
        return None
