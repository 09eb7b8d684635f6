"""A second encoder of rateless frames, from docs/wire-format.md, sharing no code with hamnet."""

import json
import zlib

import pytest
from samples import golden, keystream, noise

from hamnet import Stats
from hamnet.framing import LineReader
from hamnet.framing.rateless import Block, Strength

SPACINGS = [0, 8, 13, 21, 34, 60, 110, 220]


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b, strict=True))


def crc16(data):
    crc = 0
    for bit in (byte >> shift & 1 for byte in data for shift in reversed(range(8))):
        crc = (crc << 1 & 0xFFFF) ^ (0x1021 if crc >> 15 != bit else 0)
    return crc


def order(size, dimension):
    width, places = (size - 1).bit_length(), []
    for x in range(2**width):
        for step in (1, 2, 3):
            x = (0x9E35 * x + 0x7F4B * (3 * dimension + step)) % 2**width
            x ^= x >> (width + 1) // 2
        places += [x] * (x < size)
    return places


def checks(data, first, count):
    bits = [byte >> shift & 1 for byte in data for shift in reversed(range(8))]
    orders, values = [order(len(bits), dimension) for dimension in range(3)], []
    for j in range(16 * first, 16 * (first + count)):
        cut, value = len(bits) - len(bits) * int(f"{j // 3:016b}"[::-1], 2) // 2**16, 0
        for i in range(cut):
            value ^= bits[orders[j % 3][i]] * (i % 15 + 1)
        values.append(value)
    return bytes(high << 4 | low for high, low in zip(values[::2], values[1::2], strict=True))


def frame(payload, kind, block, first, count, spacing, copies, numbered):
    covered = block.to_bytes(2) + bytes([kind]) + payload
    crc = zlib.crc32(covered)
    data = xor(payload, keystream(crc, len(payload))) + crc.to_bytes(4, "little")
    data += crc16(covered).to_bytes(2)
    fields = f"{block:012b}1{kind:03b}{len(payload):012b}{first:011b}{count:011b}"
    fields = int(f"{fields}{SPACINGS.index(spacing):03b}{copies - 1:03b}", 2).to_bytes(7)
    cell = fields + (zlib.crc32(fields, 2) ^ 0xFFFFFFFF * numbered).to_bytes(4)
    header = b"".join(b"\xfe" + xor(cell, keystream(n, 11)) for n in reversed(range(copies)))
    body = data * (first == 0) + checks(data, first, count)
    if spacing:
        pieces = [body[at : at + spacing] for at in range(0, len(body), spacing)]
        markers = (
            keystream(2048 * block + first, len(pieces)) if numbered else b"\xfe" * len(pieces)
        )
        body = b"".join(
            piece + bytes([marker]) for piece, marker in zip(pieces, markers, strict=True)
        )
    return header + body + (b"\xfe" + xor(cell, keystream(8, 11))) * numbered


def test_the_second_encoder_gives_the_checks_of_the_trial():
    assert checks(bytes(range(78)), 0, 1)[:6].hex() == "cd3eaff17f54"


@pytest.mark.parametrize(
    ("length", "spacing", "copies", "numbered"),
    [
        (0, 0, 1, False),
        (26, 8, 8, False),
        (123, 60, 3, False),
        (26, 8, 8, True),
        (123, 60, 1, True),
    ],
)
def test_frames_are_as_the_documentation_says(length, spacing, copies, numbered):
    block = Block(noise(length), 1, 4000, kept=True)
    for first, count in ((0, 3), (3, 2)):
        expected = frame(noise(length), 1, 4000, first, count, spacing, copies, numbered)
        assert block.frame(Strength(count, spacing, copies, numbered)) == expected


@pytest.mark.parametrize("name", ["rateless-2.json", "rateless-3.json"])
def test_stored_frames_are_still_read_and_written(name):
    for sample in json.loads(golden(name).read_text()):
        payload = bytes.fromhex(sample["payload"])
        block = Block(payload, sample["kind"], sample["block"], kept=True)
        assert [block.frame(Strength(*s)).hex() for s in sample["strengths"]] == sample["frames"]
        frames = LineReader(Stats(), 0).read_all(bytes.fromhex("".join(sample["damaged"])))
        assert [frame.payload for frame in frames] == [b"", payload]
