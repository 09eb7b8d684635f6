"""A second encoder, written bit by bit from docs/wire-format.md and sharing no code with hamnet."""

import json
import math
import zlib

import pytest
from samples import golden, keystream, noise

from hamnet import FrameDecoder, FrameEncoder

HAMMING, SECDED, PARITY = 1, 2, 3


def bits_of(value, count):
    return [value >> shift & 1 for shift in reversed(range(count))]


def unpacked(data):
    return [bit for byte in data for bit in bits_of(byte, 8)]


def packed(bits):
    bits = bits + [0] * (-len(bits) % 8)
    return bytes(int("".join(map(str, bits[i : i + 8])), 2) for i in range(0, len(bits), 8))


def word(family, data):
    positions = [p for p in range(3, 2 * len(data) + 4) if p & p - 1][: len(data)]
    count = 0 if family == PARITY else positions[-1].bit_length()
    checks = [
        sum(b for b, p in zip(data, positions, strict=True) if p >> i & 1) % 2 for i in range(count)
    ]
    return data + checks + [sum(data + checks) % 2] * (family != HAMMING)


def block(row_family, columns, column_family, rows, data):
    width, height = len(word(row_family, [0] * columns)), len(word(column_family, [0] * rows))
    order = [((d + j) % height, j) for d in range(height) for j in range(width)]
    cells = dict(zip([(i, j) for i, j in order if i < rows and j < columns], data, strict=True))
    across = [word(row_family, [cells[i, j] for j in range(columns)]) for i in range(rows)]
    down = [word(column_family, [row[j] for row in across]) for j in range(width)]
    return [down[j][i] for i, j in order]


def frame(payload, family=0, k=0, column_family=0, column_k=0):
    code = column_family << 20 | (column_k or k >> 10) << 11 | (family == SECDED) << 10 | k % 1024
    fields = bits_of(1, 3) + bits_of(0, 3) + bits_of(len(payload), 16) + bits_of(code, 22)
    crc = zlib.crc32(packed(fields) + payload)
    data = bytes(a ^ b for a, b in zip(payload, keystream(crc, len(payload)), strict=True))
    data += crc.to_bytes(4, "little")
    if not code:
        return bytes.fromhex("E53003E2") + packed(block(SECDED, 11, PARITY, 2, fields[:22])) + data
    header = bytes.fromhex("1ACFFC1D") + packed(block(SECDED, 11, SECDED, 4, fields))
    bits = unpacked(data)
    if not column_family:
        width = math.ceil(len(data) / k)
        rows = math.ceil(len(data) / width)
        bits += [0] * (8 * width * rows - len(bits))
        checks = [word(family, bits[lane :: 8 * width])[rows:] for lane in range(8 * width)]
        return header + data + packed([bit for row in zip(*checks, strict=True) for bit in row])
    count = math.ceil(len(bits) / (k * column_k))
    each = math.ceil(len(bits) / count)
    rows = next(r for r in range(1, column_k + 1) if r * r * k >= each * column_k)
    columns = math.ceil(each / rows)
    bits += [0] * (count * rows * columns - len(bits))
    blocks = [block(family, columns, column_family, rows, bits[i::count]) for i in range(count)]
    return header + packed([bit for turn in zip(*blocks, strict=True) for bit in turn])


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("none", ()),
        ("7,4", (HAMMING, 4)),
        ("72,64", (SECDED, 64)),
        ("4096,4083", (SECDED, 4083)),
        ("64,57x64,57", (SECDED, 57, SECDED, 57)),
        ("15,11x7,4", (HAMMING, 11, HAMMING, 4)),
        ("512,502x64,63", (SECDED, 502, PARITY, 63)),
    ],
)
@pytest.mark.parametrize("length", [0, 5, 61, 900])
def test_frames_are_as_the_documentation_says(name, code, length):
    assert FrameEncoder(name).encode(noise(length)) == frame(noise(length), *code)


def test_frames_of_version_1_are_still_read_and_written():
    for sample in json.loads(golden("frames-1.json").read_text()):
        payload, wire = bytes.fromhex(sample["payload"]), bytes.fromhex(sample["frame"])
        assert [(f.payload, f.code) for f in FrameDecoder().feed(wire)] == [
            (payload, sample["code"])
        ]
        assert FrameEncoder(sample["code"]).encode(payload) == wire
