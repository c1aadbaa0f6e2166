import gzip
import io
import json
import os
import pty
import subprocess
import sys
import zipfile

import pytest
import typer
from typer.testing import CliRunner

from broker.cli.convert import convert
from formats.writers import WRITERS
from tests.fixtures.samples import marc

RECORDS = marc(b"245 00$aM\xe8uller") + marc("245 00$aFaust")


def run(*arguments, **options):
    app = typer.Typer()
    app.command()(convert)
    return CliRunner().invoke(app, list(map(str, arguments)), **options)


def titles(lines):
    return [json.loads(line).get("title") for line in lines.splitlines()]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "in.mrc").write_bytes(RECORDS)
    return tmp_path / "in.mrc"


@pytest.mark.parametrize("data", [RECORDS, gzip.compress(RECORDS[:9]) + gzip.compress(RECORDS[9:])])
def test_standard_input_to_json_lines(data):
    result = run("-", input=data)
    assert (result.exit_code, result.stderr) == (0, "")
    assert titles(result.stdout) == [["Müller"], ["Faust"]]


def test_the_charset_can_be_named(file):
    assert titles(run(file, "--charset", "cp1250").stdout)[0] == ["Mčuller"]
    assert run(file, "--charset", "klingon").exit_code == 2


def test_a_file_may_be_converted_in_place(file):
    assert run(file, "-o", file).exit_code == 0
    assert titles(file.read_text()) == [["Müller"], ["Faust"]]


def test_a_failure_leaves_the_output_file_alone(file, tmp_path):
    (tmp_path / "junk").write_bytes(b"junk")
    assert "no known record format" in str(run(tmp_path / "junk", "-o", file).exception)
    assert file.read_bytes() == RECORDS
    assert {path.name for path in tmp_path.iterdir()} == {"in.mrc", "junk"}


def test_unreadable_records_are_counted_and_keep_their_lines():
    result = run("-", input=RECORDS + b"junk\x1d" * 7 + RECORDS)
    assert titles(result.stdout)[1:-1] == [["Faust"], *[None] * 7, ["Müller"]]
    assert result.stderr.startswith("Record 3: ")
    assert "2 more warnings" in result.stderr
    assert str(result.exception) == "7 of 11 records could not be converted."


def test_a_missing_or_cut_file(tmp_path):
    assert "No such file" in str(run(tmp_path / "nosuch").exception)
    assert "cut off" in str(run("-", input=gzip.compress(RECORDS)[:-9]).exception)


def test_a_warning_names_the_member_of_an_archive():
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as files:
        files.writestr("sound.mrc", RECORDS)
        files.writestr("damaged.mrc", RECORDS + b"99999" + RECORDS[5:])
        files.writestr("last.mrc", RECORDS)
    result = run("-", input=archive.getvalue())
    assert len(titles(result.stdout)) == 8
    assert result.stderr.startswith("In “damaged.mrc”: Record 3: ")


def test_help_names_every_writer():
    words = run("--help").stdout.replace(",", " ").replace(".", " ").split()
    assert set(WRITERS) <= set(words)


def test_a_terminal_shows_progress(file):
    program = "import typer; from broker.cli.convert import convert; typer.run(convert)"
    terminal, device = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    command = [sys.executable, "-c", program, file]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=device, env=environment)
    shown = os.read(terminal, 65536)
    os.close(terminal)
    os.close(device)
    assert b"Converting" in shown
    assert titles(done.stdout) == [["Müller"], ["Faust"]]
