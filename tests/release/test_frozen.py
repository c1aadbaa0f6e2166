"""Everything that the release offered is still there. Additions pass."""

import html
import io
import signal
import subprocess
from urllib.parse import quote

import pytest
from lxml import etree

from tests.release import copies, declared, observed
from tests.release.installation import ELEKTRA, HERE

FROZEN = HERE / "frozen"


def released(kind):
    return set((FROZEN / f"{kind}.txt").read_text("utf-8").splitlines())


def check(kind, today):
    then, today = released(kind), set(today)
    gone = sorted(line for line in then - today if " requires " not in line)
    assert not gone, "\n".join([f"Released, and missing from {kind}:", *gone])
    demands = (line for line in today - then if " requires " in line)
    new = sorted(line for line in demands if line.partition(" requires ")[0] in then)
    assert not new, "\n".join(["Callers of the release do not give this:", *new])


def test_python_api():
    names = {line for line in released("python-api") if " " not in line and "(" not in line}
    check("python-api", declared.python_api(names))


@pytest.mark.parametrize(
    "kind", ["entry-points", "commands", "configuration-keys", "presets", "templates"]
)
def test_declared(kind):
    check(kind, getattr(declared, kind.replace("-", "_"))())


def test_routes(broker):
    check("routes", observed.routes(broker, {line.split()[0] for line in released("routes")}))


@pytest.mark.parametrize(
    "kind", ["json-replies", "openapi", "xml-replies", "metrics", "css-variables"]
)
def test_observed(broker, kind):
    check(kind, getattr(observed, kind.replace("-", "_"))(broker))


def test_command_replies(installation):
    check("command-replies", observed.command_replies(installation))


def test_log_categories(broker, installation):
    check("log-categories", observed.log_categories(broker, installation))


def dtd_facts(dtd):
    """What a program that reads the gateway's replies may rely on."""

    def children(content, is_certain=True):
        if content is not None:
            is_certain &= content.occur in ("once", "plus") and content.type != "or"
            if content.type in ("element", "pcdata"):
                yield content.name or "text", is_certain
            yield from children(content.left, is_certain)
            yield from children(content.right, is_certain)

    for element in dtd.elements():
        inside = list(children(element.content))
        yield from (f"{element.name} has @{each.name}" for each in element.attributes())
        for position, (child, is_certain) in enumerate(inside):
            yield f"{element.name} may have {child}"
            if is_certain:
                yield f"{element.name} always has {child}"
            for later, _ in inside[position + 1 :]:
                yield f"{element.name} has {child} before {later}"


def test_the_gateway_s_dtd_keeps_its_elements_and_their_order(broker):
    reply = broker.client().get("/XMLGateway", Request="SearchRequest", Standalone="yes")
    today = etree.parse(io.BytesIO(reply.body)).docinfo.internalDTD
    then = etree.DTD(FROZEN / "gateway.dtd")
    assert sorted(set(dtd_facts(then)) - set(dtd_facts(today))) == []


def probes():
    """Each as who asks, the path with its other parameters, the parameter, and its effect."""
    lines = (FROZEN / "parameters.txt").read_text("utf-8").splitlines()
    return [line.split(" | ") for line in lines if not line.startswith("#")]


def test_each_parameter_has_its_effect(broker):
    """The same request without the parameter must not have it, or the line would prove nothing."""

    def outcome(login, address):
        client = broker.client(None if login == "-" else login)
        fresh = etree.fromstring(client.get("/search.pz2", command="init").body).findtext("session")
        if "{searched}" in address:
            client.get("/search.pz2", command="search", session=fresh, **kafka)
            stat = {"command": "stat", "session": fresh}
            while "<activeclients>0<" not in client.get("/search.pz2", **stat).text:
                client.get("/search.pz2", command="bytarget", session=fresh, block=1)
        sets = client.get("/XMLGateway", Request="SearchRequest", Database="BOOKS", Query="kafka")
        known = {"session": fresh, "searched": fresh}
        known["book"] = observed.id_of("Vorleser", "top:local@BOOKS")
        known["set"] = f"BOOKS-{etree.fromstring(sets.body).findtext('.//queryid')}"
        reply = client.get(quote(address.format(**known), safe="/?&=%"))
        return f"HTTP {reply.status} {reply.headers['Content-Type']} {html.unescape(reply.text)}"

    kafka = {"query": "goethe or austen", "filter": "pz:id=top@WORKS"}
    wrong = []
    for login, request, parameter, effect in probes():
        without = outcome(login, request)
        with_it = outcome(login, f"{request}{'&' if '?' in request else '?'}{parameter}")
        is_there, text = not effect.startswith("not "), effect.removeprefix("not ")
        if ((text in with_it), (text in without)) != (is_there, not is_there):
            wrong.append(f"{request} with {parameter}: {with_it[:600]}")
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize(
    ("status", "arguments", "stdin"),
    [
        (0, "search ti=nothing --database BOOKS --database NOWHERE", ""),
        (1, "search ti=faust --database NOWHERE", ""),
        (1, "search ti=( --database BOOKS", ""),
        (1, "import library.css --into NOWHERE", ""),
        (2, "search --no-such-flag", ""),
        (65, "orders receive", "Subject: Hello\n\nThis is about no order.\n"),
    ],
)
def test_exit_statuses(installation, status, arguments, stdin):
    installation.run(*arguments.split(), status=status, stdin=stdin)


def test_a_supplier_s_mail_is_worth_another_try_while_the_store_is_unusable(tmp_path, program):
    installation = copies.unpacked("directory", tmp_path, program)
    (tmp_path / "store.sqlite").write_text("This is no database.")
    mail = "From: supply@example.org\n\nmessage-type: SHIPPED\ntransaction-group-qualifier: "
    mail += copies.handed_out("directory")["reference"]
    installation.run("orders", "receive", status=75, stdin=mail)


def test_ctrl_c_ends_a_command_with_130_and_the_broker_with_0(tmp_path):
    installation = copies.unpacked("directory", tmp_path, ELEKTRA)
    with subprocess.Popen(
        [ELEKTRA, "convert", "-"],
        env=installation.environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Tests that a shell has started in the background would pass on that they ignore it.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        # More than a pipe holds, so the command is at work when this returns.
        job.stdin.write((copies.STORED / "zebra.mrc").read_bytes() * 100)
        job.stdin.flush()
        job.send_signal(signal.SIGINT)
        job.communicate(timeout=60)
        assert job.returncode == 130
    with installation.serving() as broker:
        broker.client().get("/healthz").checked()
        broker.process.send_signal(signal.SIGINT)
        assert broker.process.wait(60) == 0
