"""ZeeRex, the record in which a server describes itself."""

from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from formats.markup import xml
from formats.markup.xml import Element, escape
from querylang.cql import CONTEXT_SETS

SCHEMA = "http://explain.z3950.org/dtd/2.0/"


@dataclass(frozen=True, slots=True)
class IndexInfo:
    """One index as an explain record describes it."""

    names: tuple[str, ...]  # with their prefixes
    title: str = ""
    scan: bool = False
    sort: bool = False
    relations: tuple[str, ...] = ()  # none means that the server does not say


@dataclass(frozen=True, slots=True)
class SchemaInfo:
    """One record schema as an explain record describes it."""

    name: str
    identifier: str
    title: str = ""


@dataclass(frozen=True, slots=True)
class ExplainRecord:
    """What an SRU server says of itself: its title, indexes, schemas and limits."""

    title: str = ""
    description: str = ""
    indexes: tuple[IndexInfo, ...] = ()
    schemas: tuple[SchemaInfo, ...] = ()  # when we write them, the default comes first
    default_records: int | None = None
    maximum_records: int | None = None
    supports: tuple[tuple[str, str], ...] = ()  # such as ("relation", "all")


def read(explain: Element) -> ExplainRecord:
    """Read an explain record, by local names since servers mix two versions' namespaces."""
    numbers = {
        each.get("type"): int(text)
        for each in explain.iterfind("{*}configInfo/*")
        if (text := _text(each)).isascii() and text.isdigit() and len(text) < 10
    }
    return ExplainRecord(
        title=_text(explain.find("{*}databaseInfo/{*}title")),
        description=_text(explain.find("{*}databaseInfo/{*}description")),
        indexes=tuple(
            _read_index(index)
            for index in explain.iterfind("{*}indexInfo/{*}index")
            if index.get("search") != "false"
        ),
        schemas=tuple(
            SchemaInfo(
                each.get("name", ""), each.get("identifier", ""), _text(each.find("{*}title"))
            )
            for each in explain.iterfind("{*}schemaInfo/{*}schema")
            if each.get("retrieve") != "false"
        ),
        default_records=numbers.get("numberOfRecords"),
        maximum_records=numbers.get("maximumRecords"),
        supports=_supports(explain),
    )


def _read_index(index: Element) -> IndexInfo:
    return IndexInfo(
        names=tuple(
            ".".join(filter(None, (name.get("set"), _text(name))))
            for name in index.iterfind("{*}map/{*}name")
        ),
        title=_text(index.find("{*}title")),
        scan=index.get("scan") == "true",
        sort=index.get("sort") == "true",
        relations=tuple(value for kind, value in _supports(index) if kind == "relation"),
    )


def _supports(owner: Element) -> tuple[tuple[str, str], ...]:
    found = owner.iterfind("{*}configInfo/{*}supports")
    return tuple((each.get("type", ""), _text(each)) for each in found)


def _text(element: Element | None) -> str:
    return "" if element is None else " ".join(xml.text_of(element).split())


def write(described: ExplainRecord, url: str, version: str) -> str:
    address = urlsplit(url)
    port = address.port or (443 if address.scheme == "https" else 80)
    prefixes = {name.partition(".")[0] for index in described.indexes for name in index.names}
    prefixes |= {"dc", "cql"}  # the defaults name them
    settings = [
        ("default", "numberOfRecords", described.default_records),
        ("default", "contextSet", "dc"),
        ("default", "index", "cql.serverChoice"),
        *(("default", "retrieveSchema", schema.name) for schema in described.schemas[:1]),
        ("setting", "maximumRecords", described.maximum_records),
        *(("supports", kind, value) for kind, value in described.supports),
    ]
    lines = [
        f'<explain xmlns="{SCHEMA}">',
        f'<serverInfo protocol="SRU" version="{version}" transport="{address.scheme}">',
        f"  <host>{escape(address.hostname or '')}</host>",
        f"  <port>{port}</port>",
        f"  <database>{escape(unquote(address.path).lstrip('/'))}</database>",
        "</serverInfo>",
        "<databaseInfo>",
        f"  <title>{escape(described.title)}</title>",
        f"  <description>{escape(described.description)}</description>",
        "</databaseInfo>",
        "<indexInfo>",
        *(
            f'  <set name="{prefix}" identifier="{identifier}"/>'
            for prefix, identifier in CONTEXT_SETS.items()
            if prefix in prefixes
        ),
        *map(_write_index, described.indexes),
        "</indexInfo>",
        "<schemaInfo>",
        *(
            f'  <schema name="{escape(each.name)}" identifier="{escape(each.identifier)}"'
            f' retrieve="true"><title>{escape(each.title)}</title></schema>'
            for each in described.schemas
        ),
        "</schemaInfo>",
        "<configInfo>",
        *(
            f'  <{tag} type="{kind}">{escape(str(value))}</{tag}>'
            for tag, kind, value in settings
            if value is not None
        ),
        "</configInfo>",
        "</explain>",
    ]
    return "\n".join(lines)


def _write_index(index: IndexInfo) -> str:
    maps = "".join(
        f'<map><name set="{escape(prefix)}">{escape(name)}</name></map>'
        for prefix, _, name in (name.partition(".") for name in index.names)
    )
    flags = f'search="true" scan="{str(index.scan).lower()}" sort="{str(index.sort).lower()}"'
    return f"  <index {flags}><title>{escape(index.title)}</title>{maps}</index>"
