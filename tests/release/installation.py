"""A configuration directory, used from outside: by the `elektra` command and over HTTP."""

import base64
import contextlib
import http.server
import json
import os
import re
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from dataclasses import dataclass, field
from email.message import Message
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

from tests.peers.yaz import free_port, listening

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
ELEKTRA = Path(sys.executable).with_name("elektra")
PYTHONPATH = os.pathsep.join(map(str, (CHECKOUT, HERE / "package")))
_BOUNDARY = "a-boundary-that-no-file-has"


def password_of(login):
    return "pin-of-0815" if login == "0815" else f"Kennwort für {login}"


@dataclass
class Installation:
    """Its files take all addresses from `variables`. Those that no test sets are never called."""

    directory: Path
    program: Path = ELEKTRA  # for all but serving
    variables: dict[str, str] = field(default_factory=dict)

    @property
    def environment(self):
        unused = {"HTTP_PORT": "0", "MAIL_PORT": "1", "OAI": "127.0.0.1:1", "ZEBRA": "127.0.0.1:1"}
        peers = " ".join(re.findall(r"127\.0\.0\.1:\d+", " ".join(self.variables.values())))
        return os.environ | unused | self.variables | {"PYTHONPATH": PYTHONPATH, "REACHABLE": peers}

    def run(self, *arguments, status=0, stdin=""):
        """What the command prints."""
        command = [self.program, *arguments, "--config", "."]
        options = {"cwd": self.directory, "env": self.environment, "encoding": "utf-8"}
        done = subprocess.run(command, input=stdin, capture_output=True, timeout=120, **options)
        assert done.returncode == status, done.stderr
        return done.stdout

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json"))

    @contextlib.contextmanager
    def serving(self):
        port = free_port()
        environment = self.environment | {"HTTP_PORT": str(port)}
        command = [ELEKTRA, "serve", "--config", "."]
        with listening(command, port, cwd=self.directory, env=environment, stderr=None) as process:
            yield Broker(f"http://127.0.0.1:{port}", process)


@dataclass(frozen=True)
class Broker:
    url: str
    process: subprocess.Popen

    def client(self, login=None, password=None, **headers):
        if login:
            credentials = f"{login}:{password or password_of(login)}".encode()
            headers["Authorization"] = f"Basic {base64.b64encode(credentials).decode()}"
        return Client(self.url, headers)


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Message
    body: bytes

    @property
    def text(self):
        return self.body.decode(errors="replace")

    def checked(self):
        assert self.status < 300, f"{self.status}: {self.text[-2000:]}"
        return self

    def json(self):
        return json.loads(self.checked().body)


class Client:
    """It keeps cookies and follows redirections, as a browser does."""

    def __init__(self, url, headers):
        self._url, self._headers = url, headers
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )

    def request(self, method, path, body=None, media_type=None):
        headers = self._headers | ({"Content-Type": media_type} if media_type else {})
        request = urllib.request.Request(self._url + path, body, headers, method=method)
        try:
            response = self._opener.open(request, timeout=120)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return Reply(response.status, response.headers, response.read())

    def get(self, path, /, **parameters):
        return self.request("GET", f"{path}?{urlencode(parameters, True)}" if parameters else path)

    def post(self, path, /, **content):
        return self.request("POST", path, json.dumps(content).encode(), "application/json")

    def submit(self, path, /, files=(), **fields):
        """Posts a page's form, and gives the text of the next page. `files` maps names to bytes."""
        page = self.get("/sign-in").checked().text
        fields["csrf"] = re.search(r'name="csrf" value="(\w+)"', page)[1]
        parts = [
            (f'name="{name}"', value.encode())
            for name, value in parse_qsl(urlencode(fields, doseq=True))
        ]
        parts += [(f'name="files"; filename="{name}"', files[name]) for name in files]
        body = b"".join(
            f"--{_BOUNDARY}\r\nContent-Disposition: form-data; {head}\r\n\r\n".encode()
            + content
            + b"\r\n"
            for head, content in parts
        )
        body += f"--{_BOUNDARY}--\r\n".encode()
        media_type = f"multipart/form-data; boundary={_BOUNDARY}"
        return self.request("POST", path, body, media_type).checked().text

    def search(self, query, database):
        """The whole reply of /api/search, after every target has answered well."""
        found = self.get("/api/search", query=query, database=database, num=100).json()
        assert [target["errors"] for target in found["targets"] if target["errors"]] == []
        return found


@contextlib.contextmanager
def oai_repository(list_records):
    """Gives its host:port. `list_records` turns parameters into a list's XML, or None for a 500."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked = dict(parse_qsl(urlsplit(self.path).query))
            verb, granularity = asked["verb"], "<granularity>YYYY-MM-DD</granularity>"
            content = granularity if verb == "Identify" else list_records(asked)
            if content is None:
                return self.send_error(500)
            self.send_response(200)
            self.send_header("Content-Type", "text/xml")
            self.end_headers()
            return self.wfile.write(
                '<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">'
                "<responseDate>2024-05-17T12:00:00Z</responseDate>"
                f"<{verb}>{content}</{verb}></OAI-PMH>".encode()
            )

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def oai_record(number, title=None):
    """Without a title, the note that it is deleted."""
    header = f"<identifier>oai:example.org:{number}</identifier><datestamp>2024-05-01</datestamp>"
    if not title:
        return f'<record><header status="deleted">{header}</header></record>'
    return (
        f"<record><header>{header}</header><metadata>"
        '<o:dc xmlns:o="http://www.openarchives.org/OAI/2.0/oai_dc/" '
        f'xmlns:d="http://purl.org/dc/elements/1.1/"><d:title>{title}</d:title>'
        "<d:creator>Alder, Ann</d:creator><d:date>2021-03-04T10:11:12Z</d:date>"
        "<d:date>1998-05</d:date></o:dc></metadata></record>"
    )
