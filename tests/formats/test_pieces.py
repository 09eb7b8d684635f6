"""These tests cover the pieces of a one-way transfer, and their erasure code."""

import itertools
import math
from functools import reduce
from operator import mul, xor
from random import Random

import komm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import noise

from hamnet import ArgumentError, DataError
from hamnet.formats.one_way import (
    MAX_PIECE_SIZE,
    Layout,
    Piece,
    plan_layout,
    rebuild,
    repair_pieces,
)

# These are the field and its basis as docs/wire-format.md gives them.
FIELD = komm.FiniteBifield(16, modulus=0x1002D)
BASIS = "0001 ACCA 3C0E 163E C582 ED2E 914C 4012 6C98 10D8 6A72 B900 FDB8 FB34 FF38 991E"


def point(index):
    terms = (int(term, 16) for bit, term in enumerate(BASIS.split()) if index >> bit & 1)
    return FIELD(reduce(xor, terms, 0))


def by_lagrange(values, index):
    """Return the value at a point of the polynomial that has these values at the first points."""
    total = FIELD(0)
    for own, value in enumerate(values):
        others = [point(other) for other in range(len(values)) if other != own]
        factors = ((point(index) + other) / (point(own) + other) for other in others)
        total += reduce(mul, factors, FIELD(value))
    return int(total)


def cut(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def pieces_of(block, size, groups):
    pieces = dict(enumerate(cut(block, size)))
    for group in groups:
        repair = cut(repair_pieces(block, size, group), size)
        pieces |= dict(enumerate(repair, group * len(repair)))
    return pieces


@pytest.mark.parametrize(("count", "group"), [(1, 65535), (2, 1), (3, 2), (7, 8191), (9, 300)])
def test_repair_pieces_are_the_values_that_komm_interpolates(count, group):
    block = noise(2 * count, count)
    repair = [int.from_bytes(symbol) for symbol in cut(repair_pieces(block, 2, group), 2)]
    values = [int.from_bytes(symbol) for symbol in cut(block, 2)] + [0] * (len(repair) - count)
    assert repair == [by_lagrange(values, group * len(repair) + i) for i in range(len(repair))]


def test_the_example_in_the_manual():
    assert repair_pieces(b"hamnet", 2, 1).hex(" ", 2) == "0f3d ddfd 6c9b de20"


def test_every_choice_of_enough_pieces_rebuilds_a_small_block():
    block = bytes(4) + noise(8)
    pieces = pieces_of(block, 4, [1, 2])
    for chosen in itertools.combinations(pieces.items(), 3):
        assert rebuild(dict(chosen)) == block


@pytest.mark.parametrize(("count", "size"), [(1, 2), (100, 30), (1024, 600), (5000, 4), (8192, 2)])
@pytest.mark.parametrize("fraction_of_data", [0, 0.5, 0.99])
def test_a_block_is_rebuilt_from_no_more_pieces_than_it_has(count, size, fraction_of_data):
    rng, block = Random(count), noise(count * size)
    groups = Layout(b"", count * size, size).repair_groups
    pieces = pieces_of(block, size, [groups[0], rng.choice(groups), groups[-1]])
    chosen = rng.sample(range(count), int(fraction_of_data * count))
    chosen += rng.sample([index for index in pieces if index >= count], count - len(chosen))
    assert rebuild({index: pieces[index] for index in chosen}) == block


@given(st.integers(1, 1 << 46) | st.integers(1, 1 << 16), st.integers(28, 5000))
def test_every_piece_fits_its_frame_and_little_is_padding(size, max_payload):
    layout = plan_layout(b"123456", size, MAX_PIECE_SIZE, max_payload)
    last = Piece(layout, 65536 * layout.blocks - 1, bytes(layout.piece_size))
    assert len(last.pack(0)) <= max_payload
    assert 0 <= layout.blocks * layout.block_size - size <= 2 * layout.data_pieces + size / 4000
    assert layout.block_pieces <= 8192


def test_a_frame_with_no_room_for_data_is_refused():
    with pytest.raises(ArgumentError, match="--max-frame"):
        plan_layout(b"123456", 1000, 1024, 14)


def test_a_piece_is_written_as_the_manual_says():
    piece = Piece(Layout(b"ABCDEF", 300, 4), 130, b"data")
    assert piece.pack(0x1234) == b"\1\x12\x34ABCDEF\xac\x02\x82\x01data"
    assert Piece.unpack(piece.pack(0x1234), 0x1234) == piece


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "no sense"),
        (b"\2", "newer format"),
        (b"\0\0\0ABCDEF\6\0da", "no sense"),
        (b"\1\0\7ABCDEF\6\0da", "another --link-id"),
        (b"\1\0\0ABCDEF\6\0", "no sense"),
        (b"\1\0\0ABCDEF\6\0odd", "no sense"),
        (b"\1\0\0ABCDEF\0\0da", "no sense"),
        (b"\1\0\0ABCDEF\6\3da", "no sense"),  # This place holds zeros, which are never sent.
        (b"\1\0\0ABCDEF\6\x80\x80\4da", "no sense"),  # The field has no such point.
        (b"\1\0\0ABCDEF" + b"\xff" * 9 + b"\1\0da", "no sense"),
        pytest.param(b"\1\0\0ABCDEF\6\0" + bytes(3074), "no sense", id="long"),
    ],
)
def test_a_piece_that_is_of_no_use_is_refused_with_its_cause(payload, cause):
    with pytest.raises(DataError, match=cause):
        Piece.unpack(payload, 0)


def test_the_size_of_a_piece_follows_from_the_size_of_the_transfer():
    assert plan_layout(b"", 5000, 2000, 9999).piece_size == 2 * math.ceil(5000 / 3 / 2)
