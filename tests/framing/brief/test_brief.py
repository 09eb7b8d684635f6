"""Brief frames, against a second encoder that follows docs/wire-format.md, and against damage."""

import json
import zlib
from collections import Counter
from random import Random

import pytest
from samples import flipped, golden, keystream, noise

from hamnet.codes import rateless_checks
from hamnet.framing import CRC_FAILED, DELIVERED, Kind, LineReader, Stats, encode
from hamnet.framing.brief import CHECK_SIZES, Key, encode_brief
from hamnet.framing.rateless import Block, Strength, sure_checks
from hamnet_sim import channel

SENDER, RECEIVER = 0x1234567, 0xABCDEF1
KEY = Key.between(SENDER, RECEIVER)


def documented(payload, meaning, strength):
    fields = len(payload) << 4 | strength << 1 | (SENDER > RECEIVER)
    bits = [*map(int, f"{fields:012b}"), *[0] * 11]
    for start in range(12):
        if bits[start]:
            for place, term in enumerate("110001110101"):
                bits[start + place] ^= int(term)
    word = fields << 11 | int("".join(map(str, bits[12:])), 2)
    word = (word << 1 | word.bit_count() % 2) ^ (SENDER ^ RECEIVER) % 2**24
    crc = zlib.crc32(payload + meaning)
    data = bytes(a ^ b for a, b in zip(payload, keystream(crc, len(payload)), strict=True))
    data += crc.to_bytes(4, "little")
    checks = rateless_checks(data, range([0, 4, 8, 12, 16, 24, 36, 56][strength]))
    return b"\xfe" + word.to_bytes(3) + data + checks


def frame(payload, checks=0, key=KEY):
    return encode_brief(payload, payload, checks, key)


def read(wire, step=1 << 16, stats=None):
    """After a plain frame, so that the first header is where one is expected."""
    reader = LineReader(stats or Stats(), 9999)
    reader.expect_brief(KEY, lambda payload: (payload,))
    wire = encode(b"", 0, Kind.PACKET) + wire
    pieces = [wire[at : at + step] for at in range(0, len(wire), step)]
    return [found for piece in pieces for found in reader.read_all(piece)][1:]


def payloads(wire, **options):
    return [found.payload for found in read(wire, **options) if found.outcome == DELIVERED]


@pytest.mark.parametrize("strength", range(8))
@pytest.mark.parametrize("length", [1, 46, 255])
def test_frames_are_as_documented(length, strength):
    ours = encode_brief(noise(length), b"meaning", CHECK_SIZES[strength], KEY)
    assert ours == documented(noise(length), b"meaning", strength)


def test_golden_frames_still_open():
    for sample in json.loads(golden("live-2.json").read_text())["frames"]:
        assert payloads(bytes.fromhex(sample["frame"])) == [bytes.fromhex(sample["payload"])]


def test_headers_have_the_weights_of_golays_code():
    words = {
        int.from_bytes(frame(bytes(length), checks, Key(0, side, False))[1:4])
        for length in range(256)
        for checks in CHECK_SIZES
        for side in (0, 1)
    }
    assert Counter(map(int.bit_count, words)) == {0: 1, 8: 759, 12: 2576, 16: 759, 24: 1}


def test_a_header_survives_any_flip_and_sampled_pairs():
    pairs = [Random(seed).sample(range(32), 2) for seed in range(60)]
    for places in [*([bit] for bit in range(32)), *pairs]:
        (found,) = read(flipped(frame(b"hello"), *places))
        assert (found.payload, found.bits_corrected) == (b"hello", len(places))


@pytest.mark.parametrize("step", [1, 7, 1000])
def test_frames_of_all_kinds_come_in_order_however_the_input_is_split(step):
    sent, stats = [noise(30, seed) for seed in range(6)], Stats()
    wire = [
        frame(sent[0]),
        flipped(frame(sent[1], 12), 3, 100),
        Block(sent[2], Kind.PACKET, 1, kept=False).frame(Strength(1, 8, 2)),
        b"\xff\xff" + flipped(frame(sent[3], 4), 20),
        encode(sent[4], 0, Kind.PACKET),
        frame(sent[5]),
    ]
    assert payloads(b"".join(wire), step=step, stats=stats) == sent
    assert (stats.frames_failed, stats.bits_corrected) == (0, 3)
    assert stats.bytes_skipped <= 2


def test_a_lost_byte_costs_only_its_own_frame():
    short = frame(noise(40), 8)
    found = read(short[:20] + short[21:] + frame(b"next"))
    assert [(f.outcome, f.payload) for f in found] == [(CRC_FAILED, b""), (DELIVERED, b"next")]


def test_an_echo_and_another_connection_are_not_even_failures():
    keys = [Key.between(RECEIVER, SENDER), Key.between(77, 99)]
    assert read(b"".join(frame(noise(n), 8, key) for n in range(1, 99) for key in keys)) == []


@pytest.mark.parametrize("ber", [1e-3, 1e-2])
def test_sure_checks_repair_nearly_every_frame(ber):
    checks = next(size for size in CHECK_SIZES if size >= 1.2 * sure_checks(50, ber))
    sent = [noise(50, seed) for seed in range(300)]
    wire = b"".join(frame(payload, checks) for payload in sent)
    assert len(set(payloads(channel(f"bsc:{ber}").apply(wire))) & set(sent)) > 290


@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=pytest.mark.slow)])
def test_damaged_frames_never_deliver_a_wrong_payload(count):
    line, sent = channel("bsc:2e-2"), [noise(20, seed) for seed in range(count)]
    frames = [frame(payload, CHECK_SIZES[n % 4]) for n, payload in enumerate(sent)]
    delivered = payloads(b"".join(each[:4] + line.apply(each[4:]) for each in frames))
    assert set(delivered) <= set(sent)
    assert count / 10 < len(delivered) < count * 0.9
