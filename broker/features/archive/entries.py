"""Browsing and changing the archive, as the staff does it. The caller checks permissions."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.features.archive.hierarchy import (
    ArchiveEntry,
    FieldInput,
    Values,
    WrongParent,
    check_complete,
    checked_values,
)
from broker.features.archive.rows import EntryReader, EntryWriter
from broker.features.archive.settings import ArchiveSettings, Level
from broker.features.archive.tables import archive_entries
from broker.store import NoSuchEntry, Store, uploads
from broker.store.files import DESCRIBED, StoredFile, add_files, files_of, part_of
from broker.store.tables import files
from querylang.messages import Fault, Message


class DuplicateEntry(Fault):
    """The archive already has the entry that is being added or corrected."""

    def __init__(self, twin: ArchiveEntry, language: str) -> None:
        message = Message(
            "The archive has this entry already, as number {number}: {heading}",
            number=twin.id,
            heading=twin.heading(language),
        )
        super().__init__(message)
        self.twin = twin


@dataclass(frozen=True)
class ArchiveBranch:
    """An entry with what is around it. The top of the tree has an empty line."""

    line: Sequence[ArchiveEntry]  # from the top down to the entry
    children: Sequence[ArchiveEntry]
    files: Sequence[StoredFile]


class Archive:
    """The archive's entries and attachments, with the changes that the staff can make.

    `language` is that of the labels in a refusal. An unknown number raises NoSuchEntry.
    """

    def __init__(self, store: Store, settings: ArchiveSettings) -> None:
        self.store = store
        self.settings = settings
        self.levels = settings.levels

    @contextlib.asynccontextmanager
    async def reading(self) -> AsyncIterator[EntryReader]:
        async with self.store.reading() as connection:
            yield EntryReader(connection, self.levels)

    @contextlib.asynccontextmanager
    async def changing(self) -> AsyncIterator[EntryWriter]:
        async with self.store.writing() as connection:
            change = EntryWriter(connection, self.levels)
            await change.begin()
            yield change

    def level_below(self, parent: ArchiveEntry | None) -> Level | None:
        depth = self.levels.index(parent.level) + 1 if parent else 0
        return self.levels[depth] if depth < len(self.levels) else None

    def level_named(self, name: str) -> Level:
        for level in self.levels:
            if level.name == name:
                return level
        raise NoSuchEntry(Message("The archive has no level “{name}”.", name=name[:100]))

    async def branch(self, number: int | None) -> ArchiveBranch:
        async with self.reading() as rows:
            if number is None:
                return ArchiveBranch([], await rows.children(None), [])
            attached = await files_of(rows.connection, files.c.entry_id, [number])
            return ArchiveBranch(
                await rows.path_to(number), await rows.children(number), attached[number]
            )

    async def add(
        self, level: Level, parent: int | None, typed: FieldInput, language: str
    ) -> ArchiveEntry:
        """Add an entry with the typed values below `parent`.

        Raises InvalidField, WrongParent and DuplicateEntry.
        """
        async with self.changing() as change:
            values = await self._checked(change, level, parent, typed, language)
            return await change.insert(level, parent, values)

    async def correct(
        self, number: int, version: str, parent: int | None, typed: FieldInput, language: str
    ) -> None:
        """Replace an entry's values and its parent.

        Raises as `add` does. `version` is that of the entry which the corrector saw.
        """
        async with self.changing() as change:
            old = await change.get(number)
            values = await self._checked(change, old.level, parent, typed, language, number)
            configured = {field.name for field in old.level.fields}
            values |= {name: old.values[name] for name in old.values.keys() - configured}
            if version != old.version and (parent, values) != (old.parent_id, old.values):
                raise Fault(
                    Message("Somebody else has corrected this entry meanwhile. Open it again.")
                )
            await change.update(old, parent, values)

    async def delete(self, number: int) -> ArchiveEntry:
        async with self.changing() as change:
            entry = await change.get(number)
            if await change.where(archive_entries.c.parent_id == number, limit=1):
                raise Fault(Message("Delete or move the entries below this one first."))
            await change.delete(entry)
            return entry

    async def attach(self, number: int, sent: Sequence[uploads.SentFile]) -> None:
        """Attach uploaded files to an entry.

        A file that the entry has already, as after a double click, is not attached again.
        """
        fit = await asyncio.to_thread(uploads.checked, sent, self.settings.uploads)
        async with self.changing() as change:
            await change.get(number)
            there = (await files_of(change.connection, files.c.entry_id, [number]))[number]
            new = [each for each in fit if not await _is_among(change.connection, each, there)]
            await add_files(change.connection, new, entry_id=number)
            await change.touch([number])

    async def detach(self, number: int, file: int) -> None:
        async with self.changing() as change:
            await change.connection.execute(files.delete().filter_by(id=file, entry_id=number))
            await change.touch([number])

    async def attachment(self, number: int) -> StoredFile | None:
        """The attached file with this number, or None if no entry has it."""
        chosen = DESCRIBED.where(files.c.id == number, files.c.entry_id.is_not(sa.null()))
        async with self.store.reading() as connection:
            return next((StoredFile(*row) for row in await connection.execute(chosen)), None)

    async def _checked(
        self,
        rows: EntryReader,
        level: Level,
        parent: int | None,
        typed: FieldInput,
        language: str,
        itself: int | None = None,
    ) -> Values:
        await self._check_parent(rows, level, parent, language)
        values = checked_values(level, typed, language)
        check_complete(level, values, language)
        for twin in await rows.duplicates(level, parent, values):
            if twin.id != itself:
                raise DuplicateEntry(twin, language)
        return values

    async def _check_parent(
        self, rows: EntryReader, level: Level, number: int | None, language: str
    ) -> None:
        try:
            parent = None if number is None else await rows.get(number)
        except NoSuchEntry as missing:
            raise WrongParent(missing.message) from None
        if self.level_below(parent) != level:
            depth, top = self.levels.index(level), Message("the top of the archive")
            message = Message(
                "“{level}” belongs under: {expected}. It cannot stand under: {found}.",
                level=level.label_in(language),
                expected=self.levels[depth - 1].label_in(language) if depth else top,
                found=parent.level.label_in(language) if parent else top,
            )
            raise WrongParent(message)


async def _is_among(
    connection: AsyncConnection, upload: uploads.Upload, there: Sequence[StoredFile]
) -> bool:
    for file in there:
        if (file.label, file.size) == (upload.label, len(upload.content)):
            start = 0
            while (part := await part_of(connection, file, start)) and upload.content.startswith(
                part, start
            ):
                start += len(part)
            if start == file.size:
                return True
    return False
