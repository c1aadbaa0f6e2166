"""Uploaded files. In the store they share their owner's transaction, erasure and backup."""

from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Sequence
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.store.connections import Store
from broker.store.faults import StoreFault
from broker.store.tables import file_parts, files
from broker.store.uploads import Upload
from querylang.messages import Message

_PART = 1 << 20  # so that a download holds no more than this in memory


class StoredFile(NamedTuple):
    """The description of a file in the store, without its content."""

    id: int
    label: str
    media_type: str
    size: int


DESCRIBED = sa.select(*files.c[StoredFile._fields])


async def add_files(connection: AsyncConnection, uploads: Sequence[Upload], **owner: int) -> None:
    """Store uploaded files for their owner.

    The owner's id goes by the name of the column that its feature has added to `files`.
    """
    for label, media_type, content in uploads:
        adding = files.insert().values(label=label, media_type=media_type, size=len(content))
        number = await connection.scalar(adding.values(**owner).returning(files.c.id))
        for start in range(0, len(content), _PART):
            part = {"file_id": number, "start": start, "content": content[start : start + _PART]}
            await connection.execute(file_parts.insert(), part)


async def files_of(
    connection: AsyncConnection, owner: sa.Column[int], ids: Collection[int]
) -> defaultdict[int, list[StoredFile]]:
    found = defaultdict(list)
    chosen = DESCRIBED.add_columns(owner).where(owner.in_(ids)).order_by(files.c.id)
    for *described, owner_id in await connection.execute(chosen):
        found[owner_id].append(StoredFile(*described))
    return found


async def part_of(connection: AsyncConnection, file: StoredFile, start: int) -> bytes | None:
    chosen = sa.select(file_parts.c.content).filter_by(file_id=file.id, start=start)
    return await connection.scalar(chosen)


async def content_of(store: Store, file: StoredFile) -> AsyncIterator[bytes]:
    """Yield a stored file's content in parts.

    No connection is held while a slow reader takes a part.
    """
    start = 0
    while start < file.size:
        async with store.reading() as connection:
            part = await part_of(connection, file, start)
        if not part:
            raise StoreFault.because(Message("the file has just been deleted"))
        yield part
        start += len(part)
