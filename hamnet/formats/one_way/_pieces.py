"""How the contents of a sending are cut into blocks and pieces, and how a piece is written.

Every piece describes its whole sending, so a receiver can start from any of them. Pieces are
numbered across the blocks in turn. A fade then takes about as many from each block.
"""

import struct
from typing import NamedTuple

from hamnet._errors import ArgumentError, DataError, LinkError
from hamnet.formats._numbers import pack_pair, unpack_pair
from hamnet.formats.one_way._field import FIELD_SIZE
from hamnet.formats.one_way._reed_solomon import SYMBOL_SIZE, group_size

ID_SIZE = 6
_VERSION = 1
_HEAD = struct.Struct(f">BH{ID_SIZE}s")  # These are the version, the link id and the sending's id.
_MOST_DIGITS = 8  # The size and the piece's number each take at most so many bytes.
_NONSENSE = "a piece makes no sense, and is ignored"

MAX_PIECE_SIZE = 3072  # Such a piece fits a rateless frame at most strengths.
_PIECE_SIZES = range(SYMBOL_SIZE, MAX_PIECE_SIZE + 1, SYMBOL_SIZE)
# The receiver waits for its unluckiest block. With this many pieces in each, that costs about 2%
# more pieces at 30% loss. A block must also fit in memory.
_MAX_BLOCK_PIECES = 8192


class Layout(NamedTuple):
    """A layout identifies a sending, whose contents have `size` bytes.

    Zeros follow the contents, so that all blocks are equally long.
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
        """Each block has so many pieces of data."""
        return _divide_up(self.size, self.blocks * self.piece_size)

    @property
    def block_size(self) -> int:
        return self.block_pieces * self.piece_size

    @property
    def data_pieces(self) -> int:
        return self.blocks * self.block_pieces

    @property
    def group_size(self) -> int:
        """A block's repair pieces are made in groups of so many."""
        return group_size(self.block_pieces)

    @property
    def repair_groups(self) -> range:
        return range(1, FIELD_SIZE // self.group_size)

    def has_piece(self, number: int) -> bool:
        index = number // self.blocks
        return index < self.block_pieces or self.group_size <= index < FIELD_SIZE


def plan_layout(sending_id: bytes, size: int, most_piece: int, most_payload: int) -> Layout:
    """Cut `size` bytes into the fewest pieces that fit, and make those as short as they can be."""
    # A piece's number is below FIELD_SIZE times the blocks, which are most if pieces are shortest.
    most_blocks = Layout(sending_id, size, SYMBOL_SIZE).blocks
    head_size = _HEAD.size + len(pack_pair(size, FIELD_SIZE * most_blocks))
    most_symbols = min(most_piece, most_payload - head_size) // SYMBOL_SIZE
    if most_symbols < 1:
        raise ArgumentError("no data fits in a frame: raise --max-frame, or choose a weaker --code")
    pieces = _divide_up(size, most_symbols * SYMBOL_SIZE)
    return Layout(sending_id, size, SYMBOL_SIZE * _divide_up(size, pieces * SYMBOL_SIZE))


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
        """Raise a DataError for a piece that is of no use to a receiver with this link id."""
        if payload[:1] > bytes([_VERSION]):
            raise DataError("pieces come in a later format: upgrade hamnet at this end")
        try:
            numbers = unpack_pair(payload, _HEAD.size, _MOST_DIGITS)
        except LinkError:
            numbers = None
        if not numbers:
            raise DataError(_NONSENSE)
        version, its_link_id, sending_id = _HEAD.unpack_from(payload)
        if its_link_id != link_id:
            raise DataError("pieces come with another --link-id, and are ignored")
        size, number, start = numbers
        data = payload[start:]
        layout = Layout(sending_id, size, len(data))
        if not (version == _VERSION and layout.is_valid and layout.has_piece(number)):
            raise DataError(_NONSENSE)
        return cls(layout, number, data)


def _divide_up(amount: int, step: int) -> int:
    return -(-amount // step)
