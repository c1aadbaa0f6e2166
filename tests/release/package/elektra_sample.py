"""Somebody else's package, written against release 0.1.0. It must work without being edited."""

from datetime import date

from formats.records import Attachment, Availability, Field, Holding, Record, RecordFormat
from querylang.fields import ANY, TITLE
from querylang.fitting import Capabilities, Feature
from querylang.messages import Message
from querylang.tree import terms
from querylang.words import folded_words
from targets.contract import Batch, Connection, Hits, Translation, Wrapper
from targets.faults import Refused
from targets.libraries import (
    Circulation,
    Fee,
    Library,
    LibraryAccount,
    LibrarySettings,
    Loan,
    Patron,
    Renewal,
    Reservation,
)
from targets.settings import TargetSettings


class ShelfSettings(TargetSettings):
    titles: tuple[str, ...] = ()


class ShelfWrapper(Wrapper):
    Settings = ShelfSettings

    def capabilities(self):
        return Capabilities(frozenset({ANY, TITLE}), frozenset({Feature.AND}))

    def translate(self, query, order):
        words = {word for term in terms(query) for word in folded_words(term.text)}
        return Translation(words, " & ".join(sorted(words)))

    async def open(self, address):
        return ShelfConnection(self.settings.titles)


class ShelfConnection(Connection):
    def __init__(self, titles):
        self._titles = titles

    async def search(self, words, window):
        found = [title for title in self._titles if words <= set(folded_words(title))]
        return Hits(found, len(found)), Batch()

    async def fetch(self, hits, window):
        titles = hits.handle[window.start - 1 :][: window.count]
        copies = [Holding("Desk", "DE-0", "Hall", "S 1", Availability.ON_LOAN, due="2999-01-31")]
        covers = [Attachment("Cover", "image/png", "https://covers.example.org/1.png")]
        more = {"holdings": copies, "attachments": covers}
        return Batch([Record.from_values({"title": [each]}, **more) for each in titles])

    async def close(self):
        pass


class Refer(RecordFormat):
    name = "sample-refer"

    def recognises(self, start, hint):
        return start.startswith(b"%T ")

    def fields(self, record):
        return [Field(line[:2], "", line[3:]) for line in record.native.decode().splitlines()]

    def metadata(self, record):
        content = {field.tag: [field.content] for field in self.fields(record)}
        return Record.from_values({"title": content["%T"], "date": content["%D"]}).metadata


REFER = Refer()
_DUE = date(2999, 1, 31)


class DeskLibrary(Library, Circulation):
    Settings = LibrarySettings

    async def authenticate(self, login, password):
        if password != "pin-of-0815":
            return None
        return Patron(login, {"name": "Olga Berg"}, ["adult"], False)

    async def account(self, login):
        loans = [Loan("L1", "Kassandra", "Wolf, Christa", "S 1", _DUE, 0, True)]
        reservations = [Reservation("R1", "Der Vorleser", "Schlink, Bernhard", _DUE, True)]
        return LibraryAccount(loans, reservations, [Fee("1.50", "Overdue", "Kassandra")])

    async def renew(self, login, item):
        [loan] = (await self.account(login)).loans
        return [Renewal(loan, Message("Somebody waits for {item}.", item=item))]

    async def cancel(self, login, item):
        if item != "R1":
            raise Refused(Message("There is no such reservation."))
