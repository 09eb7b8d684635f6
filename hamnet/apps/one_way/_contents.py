"""This module packs and unpacks a transfer's contents: a batch of files, then its SHA-256.

The first bytes of that hash are the transfer's id, so the same files always give the same id.
"""

import asyncio
import contextlib
import hashlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import IO

from hamnet._errors import LinkError
from hamnet.apps.transfer import BatchReceiver, BatchSender, Selection, Tally
from hamnet.files import CHUNK
from hamnet.formats.one_way import ID_SIZE, Layout

_HASH_SIZE = hashlib.sha256().digest_size


async def pack_contents(
    selection: Selection, tally: Tally, contents: IO[bytes]
) -> tuple[bytes, int]:
    """Write the contents to an empty file, and return their id and their size."""
    batch_hash = hashlib.sha256()
    with contextlib.closing(BatchSender(selection, asks=False, tally=tally)) as batch:
        while not batch.finished:
            packed = batch.next_piece(compress=True)
            batch_hash.update(packed)
            contents.write(packed)
            await asyncio.sleep(0)
        batch.count_stored()
    contents.write(batch_hash.digest())
    contents.flush()
    return batch_hash.digest()[:ID_SIZE], contents.tell()


async def is_intact(contents: IO[bytes], layout: Layout) -> bool:
    """Return whether the batch matches both the hash that follows it and the transfer's id."""
    batch_hash = hashlib.sha256()
    async for chunk in _batch_in(contents, layout):
        batch_hash.update(chunk)
    digest = batch_hash.digest()
    return contents.read(_HASH_SIZE) == digest and digest.startswith(layout.id)


async def unpack_contents(
    contents: IO[bytes], layout: Layout, folder: Path, tally: Tally, *, force: bool
) -> bool:
    """Store the files in a folder. Return False if any of them could not be written there."""
    has_refused = False
    with contextlib.closing(BatchReceiver(folder, False, force, tally)) as batch:
        try:
            async for chunk in _batch_in(contents, layout):
                # This receiver reports no existing files, so any reply is a refusal.
                has_refused |= bool(batch.take(chunk))
            if not batch.finished:
                raise LinkError("the transfer ends before its last file")
        except LinkError as error:
            tally.on_problem(str(error))
    return not has_refused


async def _batch_in(contents: IO[bytes], layout: Layout) -> AsyncIterator[bytes]:
    contents.seek(0)
    batch_size = layout.size - _HASH_SIZE
    for start in range(0, batch_size, CHUNK):
        yield contents.read(min(CHUNK, batch_size - start))
        await asyncio.sleep(0)
