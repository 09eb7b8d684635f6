"""The hash that shows whether what a receiver holds is the sender's."""

import hashlib
from typing import BinaryIO

from hamnet.carriers import CHUNK
from hamnet.formats.batch import DIGEST_SIZE


def digest_of(file: BinaryIO, size: int) -> bytes:
    """Of the next `size` bytes, or as many as there are."""
    hashed = hashlib.sha256()
    while data := file.read(min(size, CHUNK)):
        hashed.update(data)
        size -= len(data)
    return hashed.digest()[:DIGEST_SIZE]
