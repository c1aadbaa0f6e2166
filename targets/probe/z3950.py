"""Probing a Z39.50 server. Few have an Explain database, so everything is tried."""

import contextlib
import re
from collections.abc import AsyncIterator, Sequence
from typing import Any

from formats import charsets
from formats.records import Record
from querylang.fields import ANY, TITLE
from querylang.messages import Message
from querylang.tree import QueryFault, Term
from targets.contract import Format, Hits
from targets.probe.findings import Findings
from targets.probe.trials import (
    SAMPLES,
    ProbeOptions,
    RequestPacer,
    Trials,
    cheap_to_sort,
    keeping_findings,
    no_fields,
)
from targets.z3950 import Z3950TargetSettings, Z3950Wrapper

# Servers send what they have, whatever was asked for, so a syntax counts only with its family.
_FAMILIES = {"usmarc": "marc21", "unimarc": "unimarc", "mab": "mab"}
_LAST_RESORTS = ("xml", "grs1", "sutrs")
_SAMPLE_SIZE = 20


class _OneSyntax(Z3950Wrapper):
    syntax = "usmarc"

    def syntaxes_for(self, wanted: Format) -> Sequence[str]:
        return [self.syntax]


async def probe(address: str, name: str, options: ProbeOptions) -> Findings:
    findings = Findings(name, {"protocol": "z3950", "address": address}, user=options.user)
    throttle, accented = RequestPacer(options), None
    async with _connected(address, throttle) as (trials, wrapper):
        refusals = []
        for number in SAMPLES:
            if refusal := await trials.field_refusal(number):
                refusals.append(refusal)
            else:
                findings.fields[number] = f"@attr 1={number}"
        if not findings.fields:
            raise no_fields(refusals)
        with keeping_findings(findings):
            sample = await trials.sample(findings)
            records = await _syntaxes(trials, wrapper, sample[1], findings) if sample else []
            seen = _charsets(records, findings)
            accented = await _unfound_in_utf8(trials, records, findings)
            await trials.features(findings, cheap_to_sort(sample))
    if accented:
        with keeping_findings(findings):
            await _query_charset(address, throttle, accented, seen, findings)
    return findings


@contextlib.asynccontextmanager
async def _connected(
    address: str, throttle: RequestPacer, charset: str = "utf-8"
) -> AsyncIterator[tuple[Trials, _OneSyntax]]:
    login = {"user": throttle.options.user, "password": throttle.options.password}
    keys = {"address": address, "query_charset": charset, "result_sets": 1, **login}
    wrapper = _OneSyntax(Z3950TargetSettings.model_validate(keys))
    connection = await throttle(lambda: wrapper.open(address))
    try:
        yield Trials(wrapper, connection, throttle), wrapper
    finally:
        await connection.close()


async def _syntaxes(
    trials: Trials, wrapper: _OneSyntax, hits: Hits[Any], findings: Findings
) -> list[Record]:
    """Gives the records that came in the best syntax."""
    delivered: dict[str, list[Record]] = {}
    substituted: dict[str, list[Record]] = {}
    for syntax in (*_FAMILIES, "opac", *_LAST_RESORTS):
        if delivered and syntax in _LAST_RESORTS:
            break
        wrapper.syntax = syntax
        if records := await trials.records(hits, 1 if delivered else _SAMPLE_SIZE):
            first = records[0]
            is_as_asked = first.family == _FAMILIES.get(syntax, first.family) and (
                syntax != "opac" or first.format == "opac"
            )
            (delivered if is_as_asked else substituted)[syntax] = records
    usable = delivered or dict(list(substituted.items())[:1])
    if not usable:
        findings.notes.append(Message("The server sent no record that Elektra can read."))
        return []
    findings.keys["syntax"] = list(usable)
    return next(iter(usable.values()))


def _charsets(records: list[Record], findings: Findings) -> list[str]:
    """The file says "auto" all the same: a sample does not show that all records are alike."""
    natives = [record.bibliographic.native for record in records]
    seen = sorted({charsets.detect(native, "marc-8") for native in natives if not native.isascii()})
    findings.keys["charset"] = charsets.AUTO
    if seen:
        findings.notes.append(
            Message("The records had these character sets: {names}.", names=", ".join(seen))
        )
    return seen


async def _unfound_in_utf8(
    trials: Trials, records: list[Record], findings: Findings
) -> Term | None:
    """An accented word of the server's own, if a search for it in UTF-8 finds nothing."""
    findings.keys["query_charset"] = "utf-8"
    number = next((n for n in (TITLE, ANY) if n in findings.fields), None)
    titles = " ".join(record.metadata.first("title") for record in records)
    words = [w for w in re.findall(r"\w{4,}", titles) if not w.isascii() and max(w) <= "ÿ"]
    if number is None or not words:
        findings.notes.append(Message("No title had an accent, so query_charset was not tried."))
        return None
    term = Term(words[0], number)
    return None if await _finds(trials, term) else term


async def _query_charset(
    address: str, throttle: RequestPacer, term: Term, of_records: list[str], findings: Findings
) -> None:
    """Each needs a connection of its own, since UTF-8 is negotiated at its start."""
    legacy = [name for name in of_records if name in ("marc-8", "iso5426")]
    for charset in ("iso-8859-1", *legacy[:1]):
        async with _connected(address, throttle, charset) as (trials, _):
            if await _finds(trials, term):
                findings.keys["query_charset"] = charset
                return
    note = Message("“{word}” is in a title, but no query_charset finds it.", word=term.text)
    findings.notes.append(note)


async def _finds(trials: Trials, term: Term) -> bool:
    try:
        hits = await trials.search(term)
    except QueryFault:  # the character set cannot hold the word
        return False
    return isinstance(hits, Hits) and hits.total > 0
