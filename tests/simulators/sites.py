"""Web servers on loopback, and our simulators of Compass, Dienst and Fedora.

    async with site(compass()) as server:
        target = preset("compass", server.url)

The simulators follow the public descriptions of these servers. None was compared with a real one.
"""

import contextlib
import inspect
import itertools
import re
import shlex
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from xml.sax.saxutils import escape

from aiohttp import web

from targets.presets import with_preset

REPORTS = [
    {"title": "Graph theory", "author": "Meyer, Eva", "abstract": "An introduction"},
    {"title": "Colouring sparse graphs", "author": "Müller, Jörg", "abstract": "Graph colours"},
    {"title": "Theory of <b> & other tags", "author": "O'Neill, Pat", "abstract": "On markup"},
    *({"title": f"Report {n}", "author": "Smith, Al", "abstract": "Routine"} for n in range(1, 61)),
]
# The selectors for the recorded list of hits of a Bibliotheca catalogue.
BIBLIOTHECA = {
    "results": {
        "records": "tr.result_treffer, tr.result_trefferX",
        "total": ".result_gefunden",
    },
    "record": {
        "title": {"select": "a[title]", "match": r"(?m)^(?!.*:$)(.+?)(?: / | - |$)"},
        "creator": {"select": "a[title]", "match": r"^(.*):\n", "split": " ; "},
        "date": {"select": "a[title]", "match": r"(\d{4})$"},
    },
}


@dataclass
class Site:
    url: str = ""
    requests: list = field(default_factory=list)


@contextlib.asynccontextmanager
async def site(handler):
    """Serves every path by `handler`, which may be a plain function, and notes the requests."""
    served = Site()

    async def handle(request):
        await request.read()
        served.requests.append(request)
        response = handler(request)
        response = await response if inspect.isawaitable(response) else response
        # Or the second in its Date would decide whether a repeated reply passes for a copy.
        response.headers.setdefault("X-Request", str(len(served.requests)))
        return response

    runner = web.ServerRunner(web.Server(handle), shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        served.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
        yield served
    finally:
        await runner.cleanup()


def page(body, media_type="text/html", status=200, **headers):
    data = body.encode() if isinstance(body, str) else body
    return web.Response(body=data, status=status, headers={"Content-Type": media_type, **headers})


def preset(name, address, **keys):
    """A target's table: the preset, turned to a server of ours."""
    return with_preset({"preset": name, "path": name.upper(), "address": address, **keys})


def _has(text, term):
    pattern = re.escape(term.strip('"')).replace(r"\*", r"\w*")
    return re.search(rf"(?<!\w){pattern}(?!\w)", text, re.IGNORECASE) is not None


def _elements(**texts):
    return "".join(f"<{name}>{escape(text)}</{name}>" for name, text in texts.items())


def compass(reports=REPORTS, *, counts=True):
    def soif(template, url, attributes):
        lines = [f"{name}{{{len(text.encode())}}}:\t{text}\n" for name, text in attributes.items()]
        return f"@{template} {{ {url}\n{''.join(lines)}}}\n"

    def reply(header, *objects):
        head = soif("RDMHEADER", "-", {"rdm-version": "1.0", "rdm-type": "rd-response", **header})
        return page(head + "".join(objects), "application/x-rdm")

    def matches(report, scope):
        alternatives = [[]]
        token = r'\((\w+) <CONTAINS> ("[^"]*"|[^\s()]+)\)|("[^"]*"|[^\s,]+)|,'
        for name, fielded, free in re.findall(token, scope):
            if name or free:
                text = report[name.lower()] if name else " / ".join(report.values())
                alternatives[-1].append(_has(text, fielded or free))
            else:
                alternatives.append([])
        return any(map(all, alternatives))

    async def handle(request):
        if (request.method, request.path) != ("POST", "/rdm/incoming"):
            return page("Not found", status=404)
        body, asked = await request.read(), {}
        for found in re.finditer(rb"(?m)^([\w-]+)\{(\d+)\}:\t", body):
            asked[found[1].decode()] = body[found.end() : found.end() + int(found[2])].decode()
        if (asked["rdm-type"], asked["rdm-query-language"]) != ("rd-request", "compass"):
            return reply({"rdm-error-number": "1", "rdm-error-message": "Unknown request"})
        hits = [
            soif("DOCUMENT", f"http://reports.example/{number}.html", report)
            for number, report in enumerate(reports, 1)
            if matches(report, asked["scope"])
        ]
        header = {"rdm-hits": str(len(hits))} if counts else {}
        return reply(header, *hits[: int(asked["view-hits"])])

    return handle


def dienst(reports=REPORTS):
    def holds(text, argument):
        groups = re.split(r' or (?=(?:[^"]*"[^"]*")*[^"]*$)', argument)
        return any(all(_has(text, t) for t in re.findall(r'"[^"]*"|\S+', g)) for g in groups)

    def handle(request):
        if request.path != "/Dienst/Index/5.0/SearchBoolean":
            return page("Unknown service, verb or version", "text/plain", 501)
        asked = dict(request.query)
        joined = any if asked.pop("boolean", "and") == "or" else all
        if not asked or set(asked) - {"title", "author", "abstract"}:
            return page("Bad arguments", "text/plain", 400)
        records = [
            _elements(handle=f"demo.cs/TR01-{n}", author=r["author"], title=r["title"])
            for n, r in enumerate(reports, 1)
            if joined(holds(r[name], argument) for name, argument in asked.items())
        ]
        body = "".join(f"<record>{each}<date>20010516</date></record>" for each in records)
        return page(f'<SearchBoolean version="5.0">{body}</SearchBoolean>', "text/xml")

    return handle


def fedora(reports=REPORTS, tokens=None):
    """`tokens` holds the open lists. Each token works once."""
    tokens, serial = {} if tokens is None else tokens, itertools.count()
    objects = [
        {"pid": f"demo:{n}", "title": r["title"], "creator": r["author"]}
        for n, r in enumerate(reports, 1)
    ]

    def has(text, value):
        return fnmatchcase(f" {text.lower()} ", f"* {value.lower()} *")

    def found(asked):
        if terms := asked.get("terms"):
            return [o for o in objects if any(has(text, terms) for text in o.values())]
        conditions = [text.split("~", 1) for text in shlex.split(asked["query"])]
        return [o for o in objects if all(has(o.get(k, ""), v) for k, v in conditions)]

    def handle(request):
        asked = request.query
        if "sessionToken" in asked and asked["sessionToken"] not in tokens:
            return page("Session is expired or never existed.", "text/plain", 500)
        hits = tokens.pop(asked["sessionToken"]) if "sessionToken" in asked else found(asked)
        size, session = min(int(asked["maxResults"]), 25), ""
        if hits[size:]:
            tokens[token := f"{next(serial):032x}"] = hits[size:]
            session = f"<listSession><token>{token}</token></listSession>"
        shown = [{k: v for k, v in o.items() if asked.get(k) == "true"} for o in hits[:size]]
        body = "".join(f"<objectFields>{_elements(**o)}</objectFields>" for o in shown)
        root = '<result xmlns="http://www.fedora.info/definitions/1/0/types/">'
        return page(f"{root}{session}<resultList>{body}</resultList></result>", "text/xml")

    return handle
