"""Users from a CSV file, as spreadsheets save one. Where it is ambiguous, nothing is guessed."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from broker.accounts import profiles
from broker.accounts.model import NewUser
from broker.settings.accounts import USER_COLUMNS
from formats.serialisation import spreadsheets
from formats.serialisation.spreadsheets import Line, normalised_heading
from querylang.messages import Fault, Message

_SYNONYMS = {
    "login": ("user", "username", "kennung", "benutzer", "benutzername"),
    "password": ("passwort", "kennwort"),
    "groups": ("group", "gruppe", "gruppen"),
    "expires": ("expiry", "befristung"),
}
_MOST_NAMED = 50
_SLASHED_DATE = re.compile(r"(\d\d?)([/-])(\d\d?)\2(\d{4})(.*)")
_SHORT_YEAR = re.compile(r"^(\d\d?\.\d\d?\.|\d\d?/\d\d?/|\d\d?-[A-Za-z]{3}-)(\d\d)$")
_BLOCK = 16  # Excel leaves out the last columns where they are empty in a block of so many rows


class BadRows(Fault):
    """Some lines of a file of users are invalid, so none was imported."""

    def __init__(self, causes: Mapping[int, Message]) -> None:
        lines = [
            Message("Line {line}: {cause}", line=line, cause=causes[line])
            for line in sorted(causes)
        ]
        rows = "".join(f"\n{line}" for line in lines[:_MOST_NAMED])
        super().__init__(
            Message("Nothing was imported. Bad lines: {count}{rows}", count=len(lines), rows=rows)
        )
        self.lines = lines


@dataclass(frozen=True)
class UserFile:
    """The users that were read from a CSV file, and the lines that could not be read."""

    users: Mapping[int, NewUser]  # by line
    unreadable: Mapping[int, Message]
    assumed_charset: str | None


def read_users(
    data: bytes, fields: profiles.Fields, charset: str | None = None, ignored: Iterable[str] = ()
) -> UserFile:
    """Read the users of a CSV file. Raises a Fault if the file as a whole is unfit."""
    text, assumed = spreadsheets.decoded(data, charset)
    names = _column_names(fields)
    (line, header), *rows = _table(text, names)
    columns = _columns(line, header, names, {normalised_heading(name) for name in ignored})
    rows = [row for row in rows if any(row.cells) and row.cells != header]
    if not rows:
        raise Fault(Message("The file has no line below its header."))
    dates = {"expires", *(name for name, field in fields.items() if field.type == "date")}
    for index in (index for index, name in columns.items() if name in dates):
        dated = [cells for _, cells in rows if index < len(cells)]
        if columns[index] == "expires":  # unlike a birthday, it is in this century
            for cells in dated:
                cells[index] = _SHORT_YEAR.sub(r"\g<1>20\2", cells[index])
        _settle_dates(dated, index)
    users, unreadable = {}, {}
    for line, cells in rows:
        try:
            _check_length(cells, header)
            users[line] = _user({name: cells[index] for index, name in columns.items()}, fields)
        except Fault as fault:
            unreadable[line] = fault.message
    return UserFile(users, unreadable, assumed)


def _column_names(fields: profiles.Fields) -> dict[str, str]:
    """Our name for each spelling of a heading."""
    names = {other: name for name, others in _SYNONYMS.items() for other in others}
    for name, field in fields.items():
        labels = field.label.values() if isinstance(field.label, dict) else [field.label]
        names |= {normalised_heading(label): name for label in labels if label}
    return names | {normalised_heading(name): name for name in (*fields, *USER_COLUMNS)}


def _table(text: str, names: Mapping[str, str]) -> list[Line]:
    def fitness(spellings: set[str]) -> int:
        known = {names[each] for each in spellings & names.keys()}
        return len(known) if "login" in known else 0

    lines = spreadsheets.table(text, fitness)
    if not lines:
        raise _no_logins()
    if text.endswith("\n"):  # or the file may have been cut off
        _fill_blocks([cells for _, cells in lines], lines[0].number - 1)
    return lines


def _no_logins() -> Fault:
    return Fault(Message("The file needs a header line with the column “login”."))


def _fill_blocks(rows: Sequence[list[str]], above: int) -> None:
    """Give the header's width to each later block in which all rows are equally short."""
    for start in range(_BLOCK - above % _BLOCK, len(rows), _BLOCK):
        block = [cells for cells in rows[start : start + _BLOCK] if any(cells)]
        if len(set(map(len, block))) == 1:
            for cells in block:
                cells += [""] * (len(rows[0]) - len(cells))


def _columns(
    line: int, header: Sequence[str], names: Mapping[str, str], ignored: set[str]
) -> dict[int, str]:
    columns: dict[int, str] = {}
    for index, heading in enumerate(header):
        if heading and normalised_heading(heading) not in ignored:
            name = names.get(normalised_heading(heading))
            if name is None or name in columns.values():
                message = Message(
                    "The column “{heading}” is unknown or repeated. Leave it out with --ignore, "
                    "or name it one of: {known}",
                    heading=heading[:100],
                    known=", ".join(sorted(set(names.values()))),
                )
                raise BadRows({line: message})
            columns[index] = name
    if "login" not in columns.values():
        raise _no_logins()
    return columns


def _settle_dates(rows: Sequence[list[str]], index: int) -> None:
    """Rewrite dates such as 01/02/2030, if others in the column show which part is the day."""
    found = [(cells, parts) for cells in rows if (parts := _SLASHED_DATE.fullmatch(cells[index]))]
    day_first = any(int(parts[1]) > 12 for _, parts in found)
    month_first = any(int(parts[3]) > 12 for _, parts in found)
    for cells, parts in found:
        if day_first != month_first or int(parts[1]) == int(parts[3]):
            day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
            cells[index] = f"{day}.{month}.{parts[4]}{parts[5]}"


def _check_length(cells: Sequence[str], header: Sequence[str]) -> None:
    width = max(number for number, heading in enumerate(header, 1) if heading)
    if len(cells) < width or any(cells[len(header) :]):
        raise Fault(spreadsheets.wrong_width(len(cells), width))
    for number, (cell, heading) in enumerate(zip(cells, header, strict=False), 1):
        if cell and not heading:
            raise Fault(Message("Column {number} has a value but no heading.", number=number))


def _user(values: Mapping[str, str], fields: profiles.Fields) -> NewUser:
    for name, value in values.items():
        if spreadsheets.ROUNDED_NUMBER.fullmatch(value):
            message = Message(
                "The spreadsheet has rounded {name} as a number. Format the column as text.",
                name=name,
            )
            raise Fault(message)
    expires = values.get("expires")
    groups = (group.strip() for group in re.split("[,;|\n]", values.get("groups", "")))
    return NewUser(
        login=values["login"],
        password=values.get("password") or None,
        groups=[group for group in groups if group],
        profile={name: values[name] for name in fields if values.get(name)},
        expires=profiles.read_date(expires, "expires") if expires else None,
        library=values.get("library") or None,
    )
