"""What users stored with the release opens with today's code, whole."""

import contextlib
import hashlib
import html
import queue
import re
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from tests.peers.yaz import free_port
from tests.release import copies
from tests.release.installation import CHECKOUT, oai_record, oai_repository, password_of


@contextlib.contextmanager
def mail_server():
    """Gives its port, and a queue of each mail's recipient."""
    recipients = queue.SimpleQueue()

    async def receive(server, session, envelope):
        recipients.put(envelope.rcpt_tos[0])
        return "250 OK"

    handler = SimpleNamespace(handle_DATA=receive)
    controller = Controller(handler, "127.0.0.1", free_port(), ready_timeout=60)
    controller.start()
    try:
        yield controller.port, recipients
    finally:
        controller.stop()


@pytest.fixture(scope="module", params=copies.ARCHIVES)
def opened(request, tmp_path_factory, program, new_database, released_zebra):
    """Today's broker on a copy, which no other command has prepared for it."""
    directory = tmp_path_factory.mktemp("copy")
    installation = copies.restored(request.param, directory, program, new_database)
    with mail_server() as (port, recipients):
        installation.variables |= {"MAIL_PORT": str(port), "ZEBRA": released_zebra}
        with installation.serving() as broker:
            yield SimpleNamespace(
                installation=installation,
                client=broker.client,
                recipients=recipients,
                handed_out=copies.handed_out(request.param),
            )


def text_of(reply):
    return html.unescape(reply.checked().text)


def numbers(found):
    return {place["record_id"] for result in found["results"] for place in result["locations"]}


def hits(found):
    return sum(target["hits"] for target in found["targets"])


def part_like(now, then):
    """`now` without the keys that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: part_like(now[key], then[key]) for key in now if key in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(part_like, now, then))
    return now


def test_users_log_in_and_have_their_profiles_and_rights(opened):
    expected = {
        "anna": {
            "groups": ["Studierende", "readers"],
            "collections": ["licensed"],
            "roles": [],
            "profile": {"name": "Anna Müller", "email": "anna@example.org"},
        },
        "Jürgen": {"groups": ["readers"], "collections": []},
        "lena": {"groups": ["librarians"], "roles": ["staff"]},
        "0815": {"groups": ["readers"], "profile": {"name": "Olga Berg"}},
    }
    for login, facts in expected.items():
        user = opened.client(login).get("/api/me").json()
        assert {key: user[key] for key in facts} | {"groups": sorted(user["groups"])} == facts
    assert "admin" in opened.client("ada").get("/api/me").json()["roles"]


@pytest.mark.parametrize("login", ["locked", "expired", "deleted", "erased"])
def test_who_was_kept_out_stays_out(opened, login):
    assert opened.client(login).get("/api/me").status == 401


def test_the_staff_see_all_that_was_kept_about_users(opened):
    anna = opened.installation.json("user", "show", "anna")
    assert anna["expires"] == "2999-12-31"
    assert [(each["name"], each["expires"]) for each in anna["tokens"]] == [
        ("laptop", "2999-12-31")
    ]
    assert [(each["name"], sorted(each["paths"])) for each in anna["selections"]] == [
        ("Für die Arbeit", ["top:local@BOOKS", "top@WORKS"])
    ]
    assert len(anna["failed_logins"]) == 1
    ada = opened.client("ada")
    assert "Lost her card" in text_of(ada.get("/admin/users/edit", user="locked"))
    assert "user=anna" in text_of(ada.get("/admin/users", q="müller"))
    assert "user=deleted" in text_of(ada.get("/admin/users", deleted="yes"))


def test_tokens_and_sessions_hold(opened):
    def me(**headers):
        return opened.client(**headers).get("/api/me")

    assert me(Authorization=f"Bearer {opened.handed_out['token']}").json()["login"] == "anna"
    assert me(Cookie=opened.handed_out["session"]).json()["login"] == "anna"
    assert me(Authorization=f"Bearer {opened.handed_out['revoked token']}").status == 401


def test_watch_lists_are_shown_and_exported(opened):
    anna, visitor = opened.client("anna"), opened.client(Cookie=opened.handed_out["visitor"])
    for reader, titles in (
        (anna, ["Nucleic Acids", "Der Vorleser", "Cha de li shi"]),
        (visitor, ["Torfmoose"]),
    ):
        page = text_of(reader.get("/watch-list"))
        exported = reader.get("/watch-list/export", format="ris").checked().text
        assert [title for title in titles if title not in page or title not in exported] == []
        assert exported.count("TY  - ") == len(titles)


def test_orders_keep_their_citations_and_histories(opened):
    # The copy's `available_until` has been moved.
    then = [order | {"available_until": None} for order in opened.handed_out["orders"]]
    now = opened.client("anna").get("/api/orders").json()["orders"]
    assert part_like([order | {"available_until": None} for order in now], then) == then
    lena = opened.client("lena")
    assert "Band ist beim Buchbinder" in text_of(lena.get("/staff/orders/1"))
    assert opened.handed_out["reference"] in text_of(lena.get("/staff/orders/2"))


def test_waiting_mail_is_sent(opened):
    awaited = {"anna@example.org", "supply@example.org"}
    while awaited:
        awaited.discard(opened.recipients.get(timeout=60))


def test_uploaded_files_come_back_byte_for_byte(opened):
    anna, files = opened.client("anna"), opened.handed_out["files"]
    got = {path: hashlib.sha256(anna.get(path).checked().body).hexdigest() for path in files}
    assert got == files


def test_the_archive_has_its_tree_fields_and_attachments(opened):
    lena = opened.client("lena")
    page = text_of(lena.get("/staff/archive/3"))
    facts = ("Nature", "4356", "Crick, F. H. C.", "737-738", "10.1038/171737a0", "Genetics")
    facts += ("A double helix is proposed.", "Aufsatz.pdf", "text.txt")
    assert [fact for fact in facts if fact not in page] == []
    for query in ("au=crick", "fulltext=basenpaarung", "host=nature and ti=nucleic"):
        [found] = lena.search(query, "ARCHIVE")["results"]
        [place] = found["locations"]
        assert (place["record_id"], len(place["attachments"])) == ("3", 2)
    assert hits(lena.search("ti=mistake", "ARCHIVE")) == 0


@pytest.mark.parametrize(
    ("query", "number"),
    [
        ("ti=vorleser", "b1"),
        ("isbn=3-257-22953-4", "b1"),
        ("subject=nachkriegszeit and publisher=diogenes and year=1997", "b1"),
        ("abstract=liebe and series=detebe and language=ger", "b1"),
        ("au=birch", "b2"),
        ("ti=茶的历史", "b5"),
        ("ti=المدق", "b7"),
        ("ti=שלשום", "b8"),
        ("ti=ασκητικη", "b9"),
        ("ti=吾輩は猫である", "b10"),
        ("au=böll and ti=erzählung", "b11"),  # in MARC-8
        ("au=липов", "u1"),
        ("ti=noël", "u2"),  # in ISO 5426
        ("ti=düfte", "m1"),  # only `import --charset` said that it is in CP 850
        ("id=journals/moss/Quince20", "journals/moss/Quince20"),
    ],
)
def test_the_local_index_finds_its_records(opened, query, number):
    assert numbers(opened.client().search(query, "BOOKS")) == {number}


def test_the_local_indexes_have_all_their_records(opened):
    reader = opened.client()
    assert hits(reader.search("year>=1000 or ti=sedge", "BOOKS")) == 36
    assert hits(reader.search("au=kafka and ti=prozeß", "BOOKS")) == 10  # one in each format
    assert hits(reader.search("ti=moss", ["HARVESTED", "INTERRUPTED"])) == 3
    terms = reader.get("/api/scan", database="BOOKS", field="author", term="kafka").json()["terms"]
    assert terms[0]["occurrences"] == 10


def test_each_record_id_opens_its_record(opened):
    """By its bytes where it has some, since the reading of a title may be corrected."""
    lena, wrong = opened.client("lena"), []
    for paths, title, checksum, record_id in copies.record_ids():
        reply = lena.get(f"/api/records/{record_id}")
        if reply.status != 200:
            wrong.append(f"{title} in {paths}: {reply.text}")
            continue
        record = reply.json()
        if checksum == "-":
            is_same = re.match(r"\W*\w+(\W+\w+)?", title)[0] in record["dc"]["title"][0]
        else:
            native = lena.get(f"/api/records/{record_id}", format="native").body
            is_same = hashlib.sha256(native).hexdigest().startswith(checksum)
        if not is_same or not {at["path"] for at in record["locations"]} >= {*paths.split("+")}:
            wrong.append(f"{title} in {paths} opens {record['dc']}")
    assert wrong == []


def test_the_library_s_own_template_and_stylesheet_apply(opened):
    page = text_of(opened.client().get("/"))
    assert "Ask at the desk." in page
    sheets = re.findall(r'href="([^"]+\.css[^"]*)"', page)
    assert "--paper: #fffff0" in text_of(opened.client().get(sheets[-1]))


def test_the_store_takes_new_rows_beside_the_old(opened):
    """Its counters go on, and its keys still tell what is there already."""
    reader, lena = opened.client("Jürgen"), opened.client("lena")
    [found] = reader.search("ti=torfmoose", "ARCHIVE")["results"]
    assert reader.post("/api/orders", record=found["id"], pages="12").json()["id"] == 6
    again = opened.client("anna").post("/api/orders", record=found["id"], pages="12-34")
    assert (again.status, again.json()["id"]) == (200, 2)
    article = {"field.title": "Added since", "field.pages": "750"}
    lena.submit("/staff/archive/new", level="article", parent=2, **article)
    assert "Added since" in text_of(lena.get("/staff/archive/9"))
    opened.client("ada").submit("/admin/users/new", login="new", password=password_of("new"))
    assert opened.client("new").get("/api/me").json()["login"] == "new"


def test_a_harvest_goes_on_from_its_checkpoint(tmp_path, program):
    def changes(asked):
        if asked.get("from") == "2024-05-17":
            return oai_record(1) + oai_record(2, "Moss on walls") + oai_record(9, "Moss anew")
        return None

    installation = copies.unpacked("directory", tmp_path, program)
    with oai_repository(changes) as address:
        copies.move_source(installation, "harvested", address)
        installation.run("harvest", "HARVESTED")
    assert titles_in(installation, "HARVESTED") == ["Moss anew", "Moss on walls"]


def test_an_interrupted_harvest_goes_on_from_its_token(tmp_path, program):
    def rest(asked):
        return oai_record(4, "Moss in spring") if asked.get("resumptionToken") == "page-2" else None

    installation = copies.unpacked("directory", tmp_path, program)
    with oai_repository(rest) as address:
        copies.move_source(installation, "interrupted", address)
        installation.run("harvest", "INTERRUPTED")
    assert titles_in(installation, "INTERRUPTED") == ["Moss in spring", "Moss in winter"]


def titles_in(installation, database):
    found = installation.json("search", "ti=moss", "--database", database)
    return sorted(result["dc"]["title"][0] for result in found["results"])


def test_importing_the_same_records_again_doubles_none(tmp_path, program):
    installation = copies.unpacked("directory", tmp_path, program)
    installation.run("import", copies.STORED / "zebra.mrc", "--into", "BOOKS")
    assert hits(installation.json("search", "year>=1000 or ti=sedge", "--database", "BOOKS")) == 36


def test_the_released_starter_configuration_is_valid_with_all_its_examples(tmp_path, program):
    installation = copies.unpacked("starter", tmp_path, program)
    examples = list(tmp_path.glob("targets/*.example"))
    for example in examples:
        example.rename(example.with_suffix(""))
    (tmp_path / "theses.db").touch()
    assert len(examples) == 9
    installation.run("check")


def test_the_released_migration_is_unchanged_and_needs_none_of_our_modules():
    """It may move. Its import lines are not in the checksum, in case a library renames one."""
    [file] = CHECKOUT.glob("broker/**/r0001_first_release.py")
    lines = file.read_text("utf-8").splitlines()
    imports = [line for line in lines if line.startswith(("import ", "from "))]
    assert {re.split(r"[ .]", line)[1] for line in imports} == {"alembic", "sqlalchemy"}
    rest = "\n".join(line for line in lines if line and line not in imports)
    assert (
        hashlib.sha256(rest.encode()).hexdigest()
        == "b578245930cf5c8fbcceef98520aee9356c5d1e21e57a42e0cef6475125f8a30"
    )
