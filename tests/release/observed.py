"""What today's broker is seen to answer, as one fact a line, in the form of `frozen/`."""

import html
import json
import re

from lxml import etree
from prometheus_client.parser import text_string_to_metric_families

from tests.release import copies
from tests.release.installation import password_of

_JSON_TYPES = {str: "text", bool: "true or false", int: "a number", float: "a number"}
_JSON_TYPES |= {list: "a list", dict: "an object"}
# Their children are a record's values, which may be corrected. The OpenAPI description has `dc`.
_RECORDS = ("dc", "metadata", "recordData")


def id_of(title, paths):
    return next(row[3] for row in copies.record_ids() if row[0] == paths and title in row[1])


def routes(broker, paths):
    """Of paths such as `/record/{id}`. A method that no route has is answered with those it has."""
    for path in paths:
        reply = broker.client().request("PROPFIND", re.sub(r"\{\w+\}", "1", path))
        for method in re.findall(r"\w+", reply.headers.get("Allow", "")):
            yield f"{path} {method}"


def _json_keys(path, value):
    if value is not None:
        yield f"{path} is {_JSON_TYPES[type(value)]}"
    if isinstance(value, list):
        for item in value:
            yield from _json_keys(f"{path}[]", item)
    elif isinstance(value, dict) and not path.endswith(_RECORDS):
        for key, item in value.items():
            yield from _json_keys(f"{path}.{key}", item)


def json_replies(broker):
    anna, book = broker.client("anna"), id_of("Vorleser", "top:local@BOOKS")
    some = ["BOOKS", "WORKS", "SHELF"]
    login = {"login": "anna", "password": password_of("anna")}
    listing = {"request": "1", "via": [], "path": "", "operation": {"type": "ListTargets"}}
    for name, reply in (
        ("/api/search", anna.get("/api/search", query="ti=vorleser", database=some)),
        ("/api/search", anna.get("/api/search", query="au=austen", database="WORKS")),
        ("/api/search", anna.get("/api/search", query="ti=nucleic", database="ARCHIVE")),
        ("/api/records/{id}", anna.get(f"/api/records/{book}")),
        ("/api/scan", anna.get("/api/scan", term="der", database="BOOKS")),
        ("/api/targets", anna.get("/api/targets")),
        ("/api/login", broker.client().post("/api/login", **login)),
        ("/api/me", anna.get("/api/me")),
        ("/api/orders", anna.get("/api/orders")),
        ("/api/orders/{number}", anna.get("/api/orders/1")),
        ("/healthz", anna.get("/healthz")),
        ("/peer", anna.post("/peer", **listing)),
    ):
        yield from _json_keys(f"{name} $", reply.json())
    yield from _json_keys("error $", json.loads(anna.get("/api/search", query="ti=(").body))


def command_replies(installation):
    for command, *arguments in (
        ("search", "ti=vorleser", "--database", "BOOKS"),
        ("scan", "der", "--database", "BOOKS"),
        ("explain", "ti=vorleser", "--user", "anna"),
        ("user list",),
        ("user show", "anna"),
        ("user loans", "0815"),
        ("group list",),
        ("archive import", "contents.csv", "--dry-run"),
    ):
        contents = "journal,year,volume,issue,title\nMind,1950,59,236,Computing Machinery\n"
        (installation.directory / "contents.csv").write_text(contents)
        printed = installation.json(*command.split(), *arguments)
        yield from _json_keys(f"elektra {command} --json $", printed)


def openapi(broker):
    """The parameters, keys and values that the description promises."""
    description = broker.client().get("/api/openapi.json").json()

    def facts(path, schema):
        yield path
        if reference := schema.get("$ref"):
            schema = description["components"]["schemas"][reference.rpartition("/")[2]]
        yield from (f"{path} may be {value}" for value in schema.get("enum", ()))
        if "default" in schema:
            yield f"{path} defaults to {schema['default']}"
        for key, inner in schema.get("properties", {}).items():
            yield from facts(f"{path}.{key}", inner)
        if "items" in schema:
            yield from facts(f"{path}[]", schema["items"])

    def bodies(path, holder):
        if content := holder.get("content", {}).get("application/json"):
            yield from facts(f"{path} $", content.get("schema", {}))

    for path, operations in description["paths"].items():
        for method in {"get", "post"} & set(operations):
            name, operation = f"{path} {method.upper()}", operations[method]
            for parameter in operation.get("parameters", ()):
                yield from facts(f"{name} ?{parameter['name']}", parameter["schema"])
            yield from bodies(f"{name} takes", operation.get("requestBody", {}))
            for status, response in operation["responses"].items():
                yield f"{name} {status}"
                yield from bodies(f"{name} {status}", response) if status < "300" else ()


def _xml_names(path, element):
    name = etree.QName(element)
    path = f"{path}/{name.localname}"
    parent = element.getparent()
    if name.namespace and (parent is None or etree.QName(parent).namespace != name.namespace):
        yield f"{path} is in {name.namespace}"
    yield path
    yield from (f"{path}/@{etree.QName(key).localname}" for key in element.attrib)
    for child in element.iterchildren("*") if name.localname not in _RECORDS else ():
        yield from _xml_names(path, child)


def xml_replies(broker):
    anna = broker.client("anna")

    def ask(name, path, /, **parameters):
        root = etree.fromstring(anna.get(path, **parameters).body)
        facts.update(_xml_names(f"{name} ", root))
        return root

    def gateway(request, **parameters):
        return ask("gateway", "/XMLGateway", Request=f"{request}Request", **parameters)

    def pazpar2(command, **parameters):
        return ask("pazpar2", "/search.pz2", command=command, session=session, **parameters)

    facts, session = set(), ""
    books = {"Database": "BOOKS", "Query": "ti=vorleser"}
    found = f"top:local@BOOKS-{gateway('Search', **books).findtext('.//queryid')}"
    gateway("Present", Resultid=found, Quantity=1, Format="DUBLINCORE")
    gateway("Sort", Resultid=found, Sort="year")
    gateway("CombinedSearch", **books, Hits=1, Format="DUBLINCORE")
    gateway("Scan", Database="BOOKS", Term="der", Attribute=4, Quantity=2)
    gateway("DatabaseInfo", Database="WORKS")
    gateway("SearchInterface", Database="BOOKS")
    gateway("Search", Database="NOWHERE", Query="faust")
    gateway("Search", Database="SHELF", Query='ti="der vorleser"')
    gateway("Search")

    for version in ("1.1", "1.2", "2.0"):
        for operation, parameters in (
            ("searchRetrieve", {"query": "dc.creator=kafka", "maximumRecords": 1}),
            ("searchRetrieve", {"query": "("}),
            ("scan", {"scanClause": "dc.title=der"}),
            ("explain", {}),
        ):
            ask(f"sru {version}", "/sru/BOOKS", version=version, operation=operation, **parameters)

    session = pazpar2("init").findtext("session")
    pazpar2("search", query="vorleser", filter="pz:id=top:local@BOOKS|top@WORKS|top@SHELF")
    while int(pazpar2("stat").findtext("activeclients")):
        pazpar2("bytarget", block=1)
    pazpar2("record", id=pazpar2("show", version=2).findtext("hit/recid"))
    for command in ("bytarget", "termlist", "settings", "ping", "info", "stop", "no-such-command"):
        pazpar2(command, version=2)
    return facts


def metrics(broker):
    """Without those of the process, which are the client library's and depend on the system."""
    for family in text_string_to_metric_families(broker.client().get("/metrics").checked().text):
        for sample in family.samples if family.name.startswith("elektra") else ():
            yield f"{sample.name} is of a {family.type}"
            for label, value in sample.labels.items():
                yield f"{sample.name} by {label}"
                if label in ("state", "listener"):
                    yield f"{sample.name} by {label} = {value}"


def log_categories(broker, installation):
    """Each has a file, which these requests make sure of."""
    reader = broker.client()
    reader.submit("/sign-in", login="anna", password=password_of("anna"))
    reader.search("ti=faust", "WORKS")
    return [file.stem for file in (installation.directory / "log").iterdir()]


def css_variables(broker):
    """Setting one has an effect only while a rule uses it."""
    client = broker.client()
    sheets = re.findall(r'href="([^"]+\.css[^"]*)"', html.unescape(client.get("/").text))
    css = "".join(client.get(sheet).checked().text for sheet in sheets if "library" not in sheet)
    yield from (f"{name} is set" for name in re.findall(r"(--[\w-]+)\s*:", css))
    yield from (f"{name} is used" for name in re.findall(r"var\(\s*(--[\w-]+)", css))
