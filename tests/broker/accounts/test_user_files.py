import csv
import io
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from broker.accounts import NewUser
from broker.accounts.user_files import read_users
from broker.settings.accounts import AccountSettings
from querylang.messages import Fault

FIELDS = AccountSettings().fields
TEXT = (
    "login,password,groups,name,expires\n"
    '0815,geheim,"students, staff","Müller, Jürgen",2030-12-31\n'
    "anna,,,,2030-02-01\n"
)
USERS = [
    NewUser(
        "0815", "geheim", ["students", "staff"], {"name": "Müller, Jürgen"}, date(2030, 12, 31)
    ),
    NewUser("anna", None, [], {}, date(2030, 2, 1)),
]


def dated(first, second):
    return TEXT.replace("2030-12-31", first).replace("2030-02-01", second).encode()


def delimited(delimiter):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(csv.reader(TEXT.splitlines()))
    return out.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(charset) for charset in ("utf-8", "utf-8-sig", "utf-16-be", "cp1252")),
        delimited("\t").encode("utf-16"),
        ("sep=;\r\n" + delimited(";")).encode(),
        ("Readers 2030,,,,\n,,,,\n" + TEXT + ",,,,\n\n").encode(),
        TEXT.replace("\n", ",,\r").encode(),
        TEXT.replace("login,password", " Kennung , PASSWORD").replace("0815", '="0815"').encode(),
        dated("31.12.2030", "1.2.2030"),
        dated("31 Dec 2030", "01-Feb-2030"),
        dated("31/12/2030", "01/02/2030"),
        dated("31.12.30", "1-Feb-30"),
        dated("12/31/30", "02/01/30"),
        dated("12/31/2030 0:00", "2/1/2030 0:00"),
    ],
)
def test_as_spreadsheets_save_it(data):
    read = read_users(data, FIELDS)
    assert (list(read.users.values()), read.unreadable) == (USERS, {})


@pytest.mark.parametrize(
    ("data", "line", "cause"),
    [
        (dated("03/04/2030", ""), 2, "“03/04/2030” in expires is not a date"),
        (dated("", "47484"), 3, "not a date"),
        (TEXT.replace("0815", "1.23457E+11").encode(), 2, "rounded login"),
        (TEXT.replace('"', "").encode(), 2, "7 cells"),
        (f'{TEXT}bert,,,"two\nlines",\ncarl,cut'.encode(), 6, "2 cells"),
    ],
)
def test_a_bad_row_is_named(data, line, cause):
    [(found_line, message)] = read_users(data, FIELDS).unreadable.items()
    assert found_line == line
    assert cause in str(message)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "header line"),
        (b"login\n", "no line below"),
        (b"PK\x03\x04", "Save the file as CSV"),
        (b"login,fax\na,1", "Line 1: The column “fax”"),
        (b'login\na\n"b\nc', "Line 3: A quotation mark"),
        ("login\nJörg".encode("cp850"), "character set of line 2"),
        ("login\nJörg".encode("mac-roman"), "character set of line 2"),
        (TEXT.encode() + "Böll,,,,".encode("cp1252"), "character set of line"),
    ],
)
def test_an_unfit_file(data, cause):
    with pytest.raises(Fault, match=cause):
        read_users(data, FIELDS)


@pytest.mark.parametrize("charset", ["cp850", "mac-roman"])
def test_a_clear_code_page_is_read_and_named(charset):
    read = read_users(TEXT.encode(charset), FIELDS)
    assert (list(read.users.values()), read.assumed_charset) == (USERS, charset)


def test_excel_leaves_out_the_last_columns_where_a_block_of_rows_has_none():
    lines = ["Readers,,", "login,name,email", *(f"u{n},N," for n in range(3, 17))]
    lines += [f"u{n},N" for n in range(17, 33)] + ["u33,N,a@b", "u34,N", ""]
    read = read_users("\r\n".join(lines).encode(), FIELDS)
    assert (list(read.users), list(read.unreadable)) == (list(range(3, 34)), [34])
    assert read.users[17] == NewUser("u17", None, [], {"name": "N"})
    assert list(read_users("\r\n".join(lines[:17]).encode(), FIELDS).unreadable) == [17]


def test_a_charset_can_be_named_and_columns_left_out():
    read = read_users("login,name,Fax\na,Böll,1".encode("cp850"), FIELDS, "cp850", ["fax"])
    assert read.users[2].profile == {"name": "Böll"}


@given(st.binary(max_size=60) | st.text(',;"\n\r\t=a1/.\0', max_size=40).map(str.encode))
def test_any_bytes_are_read_or_refused(data):
    with suppress(Fault):
        read = read_users(b"login,expires\n" + data, FIELDS)
        assert read.users or read.unreadable


def test_a_value_under_no_heading_is_not_dropped():
    read = read_users(b"login,,name\nanna,staff,Anna\nbert,,Bert\n", FIELDS)
    assert str(read.unreadable[2]) == "Column 2 has a value but no heading."
    assert [user.login for user in read.users.values()] == ["bert"]
