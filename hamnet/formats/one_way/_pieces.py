"""This module cuts a one-way transfer into blocks and pieces, and defines a piece's format.

A piece is the data that one frame carries. A block is a set of pieces that the erasure code
protects together. Every piece's header describes the whole transfer, so a receiver can start from
any piece. Consecutive piece numbers belong to different blocks. This interleaving spreads the
losses of a fade evenly over the blocks.
"""

import struct
from typing import NamedTuple

from hamnet._errors import ArgumentError, DataError, LinkError
from hamnet.formats._numbers import pack_pair, unpack_pair
from hamnet.formats.one_way._field import FIELD_SIZE
from hamnet.formats.one_way._reed_solomon import SYMBOL_SIZE, group_size

ID_SIZE = 6
_VERSION = 1
_HEAD = struct.Struct(f">BH{ID_SIZE}s")  # The fields are the version, link id and transfer id.
_MAX_DIGITS = 8  # The size and the piece number each take at most this many bytes.
_MALFORMED = "a piece makes no sense, and is ignored"

MAX_PIECE_SIZE = 3072  # A piece of this size fits a rateless frame at most strengths.
_PIECE_SIZES = range(SYMBOL_SIZE, MAX_PIECE_SIZE + 1, SYMBOL_SIZE)
# The receiver must wait for the block that loses the most pieces. With blocks of this size, that
# costs about 2% more pieces at 30% loss. A block must also fit in memory.
_MAX_BLOCK_PIECES = 8192


class Layout(NamedTuple):
    """A layout identifies a transfer, and describes how its `size` bytes are cut into pieces.

    The contents are padded with zeros, so that all blocks have the same length.
    """

    id: bytes
    size: int
    piece_size: int

    @property
    def is_valid(self) -> bool:
        return self.size > 0 and self.piece_size in _PIECE_SIZES

    @property
    def blocks(self) -> int:
        return _divide_up(self.size, _MAX_BLOCK_PIECES * self.piece_size)

    @property
    def block_pieces(self) -> int:
        """This is the number of data pieces in each block."""
        return _divide_up(self.size, self.blocks * self.piece_size)

    @property
    def block_size(self) -> int:
        return self.block_pieces * self.piece_size

    @property
    def data_pieces(self) -> int:
        return self.blocks * self.block_pieces

    @property
    def group_size(self) -> int:
        """A block's repair pieces are computed in groups of this size."""
        return group_size(self.block_pieces)

    @property
    def repair_groups(self) -> range:
        return range(1, FIELD_SIZE // self.group_size)

    def has_piece(self, number: int) -> bool:
        index = number // self.blocks
        return index < self.block_pieces or self.group_size <= index < FIELD_SIZE


def plan_layout(transfer_id: bytes, size: int, max_piece: int, max_payload: int) -> Layout:
    """Cut `size` bytes into the fewest pieces that fit, and make the pieces as short as possible.

    A piece has at most `max_piece` bytes of data, and at most `max_payload` bytes with its header.
    """
    # Piece numbers are below FIELD_SIZE times the number of blocks. The shortest pieces give the
    # most blocks, and so the longest header.
    max_blocks = Layout(transfer_id, size, SYMBOL_SIZE).blocks
    head_size = _HEAD.size + len(pack_pair(size, FIELD_SIZE * max_blocks))
    max_symbols = min(max_piece, max_payload - head_size) // SYMBOL_SIZE
    if max_symbols < 1:
        raise ArgumentError("no data fits in a frame: raise --max-frame, or choose a weaker --code")
    pieces = _divide_up(size, max_symbols * SYMBOL_SIZE)
    return Layout(transfer_id, size, SYMBOL_SIZE * _divide_up(size, pieces * SYMBOL_SIZE))


class Piece(NamedTuple):
    """A piece belongs to block `number % blocks`, in which its index is `number // blocks`."""

    layout: Layout
    number: int
    data: bytes

    def pack(self, link_id: int) -> bytes:
        head = _HEAD.pack(_VERSION, link_id, self.layout.id)
        return head + pack_pair(self.layout.size, self.number) + self.data

    @classmethod
    def unpack(cls, payload: bytes, link_id: int) -> "Piece":
        """Parse a frame's payload. Raise a DataError if it is invalid or has another link id."""
        if payload[:1] > bytes([_VERSION]):
            raise DataError("pieces arrive in a newer format: upgrade hamnet at this end")
        try:
            numbers = unpack_pair(payload, _HEAD.size, _MAX_DIGITS)
        except LinkError:
            numbers = None
        if not numbers:
            raise DataError(_MALFORMED)
        version, piece_link_id, transfer_id = _HEAD.unpack_from(payload)
        if piece_link_id != link_id:
            raise DataError("pieces arrive with another --link-id, and are ignored")
        size, number, start = numbers
        data = payload[start:]
        layout = Layout(transfer_id, size, len(data))
        if not (version == _VERSION and layout.is_valid and layout.has_piece(number)):
            raise DataError(_MALFORMED)
        return cls(layout, number, data)


def _divide_up(amount: int, step: int) -> int:
    return -(-amount // step)
