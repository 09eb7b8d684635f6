import tracemalloc
from itertools import combinations
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import distance, flipped, noise

from hamnet import ArgumentError, FrameDecoder, FrameEncoder
from hamnet_sim import channel

CODES = [
    "none",
    "7,4",
    "72,64",
    "4096,4083",
    "7,4x7,4",
    "16,11x16,11",
    "64,57x64,57",
    "512,502x64,63",
]


def payloads(wire):
    return [frame.payload for frame in FrameDecoder().feed(wire)]


@pytest.mark.parametrize("code", CODES)
def test_every_length_and_constant_payloads_come_back(code):
    sent = [fill * length for length in range(70) for fill in (b"\0", b"\xff")] + [noise(65535)]
    frames = FrameDecoder().feed(b"".join(map(FrameEncoder(code).encode, sent)))
    assert [frame.payload for frame in frames] == sent
    assert {(frame.code, frame.corrected) for frame in frames} == {(code, 0)}


@pytest.mark.parametrize("code", CODES[1:])
def test_every_single_flip_is_corrected_and_counted(code):
    wire, decoder = FrameEncoder(code).encode(b"every bit"), FrameDecoder()
    for bit in range(8 * len(wire)):
        assert [(f.payload, f.corrected) for f in decoder.feed(flipped(wire, bit))] == [
            (b"every bit", 1)
        ]
    assert decoder.stats.bits_corrected == 8 * len(wire)
    assert 8 * len(wire) - decoder.stats.words_corrected in range(8)  # padding is in no word


def test_the_corrected_count_is_the_number_of_flips_put_in():
    encoder, decoder, line = (
        FrameEncoder("64,57x64,57"),
        FrameDecoder(),
        channel("bsc:3e-3", seed=1),
    )
    sent = b"".join(encoder.encode(noise(size, size)) for size in range(0, 2000, 20))
    received = line.apply(sent)
    assert len(decoder.feed(received)) == 100
    assert decoder.stats.bits_corrected == distance(sent, received) > 2000


def test_a_burst_as_wide_as_a_row_is_corrected_anywhere_in_the_body():
    wire = FrameEncoder("72,64").encode(noise(252))  # 64 rows of 4 bytes
    for start in range(160, 8 * len(wire) - 32, 5):
        assert payloads(flipped(wire, *range(start, start + 32))) == [noise(252)]


def test_a_burst_that_fails_every_row_and_column_of_a_product_is_corrected():
    wire = FrameEncoder("16,11x16,11").encode(b"eleven byte")  # This makes one whole block.
    for start in range(160, 8 * len(wire) - 15):
        assert payloads(flipped(wire, *range(start, start + 16))) == [b"eleven byte"]


def test_three_or_more_flips_in_a_word_never_reach_the_application():
    wire, decoder = FrameEncoder("15,11").encode(b"7 bytes"), FrameDecoder()  # one byte a row
    word = range(160, 8 * len(wire), 8)
    for hit in (*combinations(word, 3), *combinations(word, 4)):
        assert {frame.payload for frame in decoder.feed(flipped(wire, *hit))} <= {b"7 bytes"}
    assert decoder.stats.frames_failed > 1500


def test_double_errors_are_counted_as_detected():
    decoder = FrameDecoder()
    assert decoder.feed(flipped(FrameEncoder("16,11").encode(b"7 bytes"), 160, 168)) == []
    stats = decoder.stats
    assert (stats.words_detected, stats.frames_failed, stats.bits_corrected) == (1, 1, 0)


def test_a_header_survives_what_the_strongest_payloads_do():
    wire, line, decoder = FrameEncoder("8,4x8,4").encode(b""), channel("bsc:0.05"), FrameDecoder()
    decoder.feed(line.apply(wire * 2000))
    assert decoder.stats.frames_delivered + decoder.stats.frames_failed > 0.98 * 2000


@pytest.mark.parametrize(
    "junk", [b"ets Jan 8 2013,rst cause:2\r\n", FrameEncoder().encode(bytes(9000))[:50]]
)
def test_the_frame_after_boot_text_or_a_false_start_needs_no_further_traffic(junk):
    decoder = FrameDecoder()
    assert decoder.feed(junk) == []
    assert [frame.payload for frame in decoder.feed(FrameEncoder().encode(b"hi"))] == [b"hi"]
    assert (decoder.stats.bytes_skipped, decoder.stats.frames_cut) in [(len(junk), 0), (0, 1)]


@pytest.mark.parametrize("code", ["none", "72,64", "16,11x16,11"])
def test_a_lost_or_added_byte_costs_only_the_frame_that_it_hit(code):
    first, second, third, fourth = (FrameEncoder(code).encode(bytes([i]) * 30) for i in range(4))
    for at in range(len(second)):
        for hit in (second[:at] + second[at + 1 :], second[:at] + b"\x55" + second[at:]):
            arrived = [payload[0] for payload in payloads(first + hit + third + fourth)]
            assert arrived in ([0, 2, 3], [0, 1, 2, 3])


@pytest.mark.parametrize("code", ["none", "72,64"])
def test_a_damaged_frame_that_carries_frames_delivers_nothing(code):
    encoder = FrameEncoder(code)
    inner = encoder.encode(encoder.encode(b"inner") * 3) * 3
    keystream = encoder.encode(bytes(len(inner)))[10 if code == "none" else 20 :]
    for payload in (inner, bytes(a ^ b for a, b in zip(inner, keystream, strict=False))):
        wire = encoder.encode(payload)
        assert payloads(wire) == [payload]
        assert payloads(bytes(8) + wire[8:]) == payloads(wire[:40] + wire[41:] + bytes(9)) == []


@given(st.integers(0, 1000), st.lists(st.integers(1, 200), min_size=1))
def test_any_split_of_the_input_gives_the_same_frames_and_counters(seed, sizes):
    rng = Random(seed)
    sent = [
        FrameEncoder(rng.choice(CODES)).encode(rng.randbytes(rng.randrange(90))) for _ in range(8)
    ]
    wire = channel("bsc:4e-3+slip:3e-3", seed=seed).apply(b"?".join(sent))
    whole, split, frames, at = FrameDecoder(), FrameDecoder(), [], 0
    for size in [*sizes, len(wire)]:
        frames += split.feed(memoryview(wire)[at : at + size])
        at += size
    assert (frames, split.stats) == (whole.feed(wire), whole.stats)


@pytest.mark.parametrize(
    "unit", [noise(4000), b"\x1a\xcf\xfc\x1d", FrameEncoder().encode(bytes(60000))[:20]]
)
def test_endless_junk_takes_no_more_memory(unit):
    decoder, chunk = FrameDecoder(), unit * (8000 // len(unit))
    tracemalloc.start()
    sizes = []
    for _ in range(12):
        assert decoder.feed(chunk) == []
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[2] < 30_000


@pytest.mark.parametrize("count", [3000, pytest.param(1_000_000, marks=pytest.mark.slow)])
def test_damaged_frames_never_deliver_a_wrong_payload(count):
    rng, decoder, damaged = Random(count), FrameDecoder(), 0
    encoders = [FrameEncoder(code) for code in CODES]
    lines = [channel(f"bsc:{p}") for p in (0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)]
    while damaged < count:
        sent = [rng.randbytes(rng.randrange(100)) for _ in range(100)]
        wires = [rng.choice(encoders).encode(payload) for payload in sent]
        # Half keep their header, or at high rates the CRC would never be put to the test.
        kept, line = rng.choice([0, 20]), rng.choice(lines)
        received = [wire[:kept] + line.apply(wire[kept:]) for wire in wires]
        damaged += sum(a != b for a, b in zip(wires, received, strict=True))
        assert {frame.payload for frame in decoder.feed(b"".join(received))} <= set(sent)
    assert min(decoder.stats.frames_failed, decoder.stats.frames_delivered) > count / 10


def test_an_oversized_payload_is_refused():
    with pytest.raises(ArgumentError, match="at most 65535"):
        FrameEncoder().encode(bytes(65536))
