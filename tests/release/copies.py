"""Working copies of what the release stored, brought to today's date and the test's addresses.

The SQL here is for the released schemas, and runs before today's code has seen the copy.
"""

import json
import subprocess
from datetime import UTC, datetime, timedelta

from tests.peers.databases import Database
from tests.peers.yaz import program
from tests.release.installation import HERE, Installation

STORED = HERE / "stored"
ARCHIVES = ("directory", "backup-sqlite", "backup-postgresql")


def unpacked(name, directory, elektra):
    archive = STORED / f"{name}.tar.gz"
    subprocess.run(["tar", "--no-same-owner", "-xzf", archive, "-C", directory], check=True)
    return Installation(directory, elektra)


def restored(name, directory, elektra, new_database):
    """One of ARCHIVES, by the steps of the released manual."""
    installation = unpacked(name, directory, elektra)
    if name == "backup-postgresql":
        store = new_database("postgresql")
        restore = [program("pg_restore"), "--dbname", store.url, "--no-owner"]
        subprocess.run(
            [*restore, "--single-transaction", directory / "store-backup.pgdump"], check=True
        )
        installation.variables["STORE"] = store.url
    else:
        store = Database("sqlite", str(directory / "store.sqlite"))
    _stop_the_clock(store)
    return installation


def _stop_the_clock(store):
    """Sessions, scans and waiting mail expire, so the copy looks as if it had just been made."""

    def moment(days):
        zone = "+00" if store.engine == "postgresql" else ""
        return f"'{datetime.now(UTC) + timedelta(days):%Y-%m-%d %H:%M:%S.%f}{zone}'"

    now = moment(0)
    store.execute(
        f"UPDATE sessions SET created = {now}, last_used = {now}",
        f"UPDATE failed_logins SET at = {now}",
        f"UPDATE watched SET added = {now}",
        f"UPDATE outbox SET created = {now}, due = {now}",
        f"UPDATE orders SET available_until = {moment(14)} WHERE available_until IS NOT NULL",
    )


def move_source(installation, index, address):
    """An index remembers its repository's address, and a test's has another port each time."""
    database = Database("sqlite", str(installation.directory / "indexes" / f"{index}.sqlite"))
    [(text,)] = database.execute("SELECT json FROM state")
    state = json.loads(text)
    for holder in filter(None, (state, state["unfinished"])):
        if holder["source"]:
            holder["source"] = f"oai-pmh http://{address}/oai oai_dc "
    database.execute(f"UPDATE state SET json = X'{json.dumps(state).encode().hex()}'")
    installation.variables["OAI"] = address


def handed_out(name):
    """The tokens, cookies, orders and files' checksums that users got from that archive's store."""
    engine = "postgresql" if name == "backup-postgresql" else "sqlite"
    return json.loads((STORED / "handed-out.json").read_text("utf-8"))[engine]


def record_ids():
    """Each as its targets' paths, its title, the checksum of its bytes or "-", and the id."""
    lines = (STORED / "record-ids.tsv").read_text("utf-8").splitlines()
    return [tuple(line.split("\t")) for line in lines]
