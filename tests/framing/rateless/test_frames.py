import tracemalloc
import zlib
from random import Random

import damaged_frames
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import distance, flipped, noise

from hamnet import ArgumentError, FrameEncoder, Stats
from hamnet.framing import CRC_FAILED, DELIVERED, LineReader, framer, longest_payload
from hamnet.framing._body import whiten
from hamnet.framing.rateless import Block, Kept, Strength, _votes, check_units, likely_checks
from hamnet.framing.rateless._decoder import MAX_ITERATIONS
from hamnet.framing.rateless._header import BlockHeader
from hamnet.framing.rateless._receiver import MAX_BLOCK_FRAMES, MAX_KEPT_BLOCKS
from hamnet.framing.rateless._votes import find_headers
from hamnet_sim import channel


def payloads(*chunks, stats=None):
    reader = LineReader(stats or Stats(), 9000)
    frames = [frame for chunk in (*chunks, None) for frame in reader.read_all(chunk)]
    return [frame.payload for frame in frames if frame.outcome == DELIVERED]


def test_one_copy_of_a_header_survives_any_one_flip():
    header = BlockHeader(2748, True, 1, 1000, 5, 70, 21, 1)
    for bit in range(96):
        assert [found.header for found in find_headers(flipped(header.pack(), bit), 0)] == [header]


def test_a_vote_reads_a_header_whose_every_copy_is_spoiled():
    header = BlockHeader(1, False, 0, 20, 0, 3, 0, 5)
    spoiled = flipped(
        header.pack(), *(96 * copy + 9 * n + copy for copy in range(5) for n in range(6))
    )
    assert {found.header for found in find_headers(spoiled, 0)} == {header}


def test_noise_holds_no_header():
    assert find_headers(noise(1 << 20), 0) == []


@pytest.mark.parametrize("change", [b"", b"??"], ids=["lost", "added"])
def test_a_slip_anywhere_in_a_frame_is_repaired(change):
    strength = Strength(5, 13, 2)
    wire = Block(noise(60), 0, 0, kept=False).frame(strength) + strength.filler(60)
    for at in range(len(wire)):
        assert payloads(wire[:at] + change + wire[at + 1 :]) == [noise(60)], at


def test_a_failed_block_is_kept_until_its_checks_are_enough_though_some_are_lost():
    block, line, stats = Block(noise(1000), 1, 7, kept=True), channel("bsc:2e-2"), Stats()
    reader = LineReader(stats, 0)
    outcomes, flips = [], 0
    for units, arrives in ((8, True), (8, True), (20, False), (30, True)):
        wire = block.frame(Strength(units, 0, 1))
        if arrives:
            flips += distance(wire, damaged := wire[:12] + line.apply(wire[12:]))
            (frame,) = reader.read_all(damaged)
            outcomes.append((frame.outcome, reader.kept))
    assert outcomes == [(CRC_FAILED, {7: Kept(8)}), (CRC_FAILED, {7: Kept(16)}), (DELIVERED, {})]
    assert (frame.payload, frame.bits_corrected) == (noise(1000), flips)
    assert (stats.frames_failed, stats.frames_repaired, stats.frames_delivered) == (2, 2, 1)


def test_a_block_with_no_markers_is_not_kept_once_the_next_frame_shows_a_slip():
    first, second = (Block(noise(300), 1, n, kept=True).frame(Strength(4, 0, 1)) for n in (1, 2))
    reader = LineReader(Stats(), 0)
    list(reader.read_all(first[:100] + b"?" + first[100:]))
    assert list(reader.kept) == [1]
    assert [frame.payload for frame in reader.read_all(second)] == [noise(300)]
    assert reader.kept == {}


@pytest.mark.parametrize(("ber", "length"), [(1e-3, 2000), (1e-2, 1000), (5e-2, 500)])
def test_the_likely_checks_decode_most_blocks_and_two_thirds_of_them_few(ber, length):
    def decoded(share):
        strength = Strength(check_units(share * likely_checks(length, ber, 0, 0)), 0, 1)
        wires = [Block(noise(length, n), 0, n, kept=False).frame(strength) for n in range(16)]
        line = channel(f"bsc:{ber}")
        return len(payloads(*(wire[:12] + line.apply(wire[12:]) for wire in wires)))

    assert decoded(1) >= 11
    assert decoded(0.6) <= 6


def test_the_model_of_bursts_decodes_with_fewer_checks_than_independent_flips_could():
    line, strength = channel("burst:rate=5e-4,bits=40"), Strength(16, 0, 1)  # a BER of 1e-2
    wires = [Block(noise(2000, n), 0, n, kept=False).frame(strength) for n in range(12)]
    assert 8 * strength.checks < 0.08 * 2000  # Shannon's bound for those
    assert len(payloads(*(wire[:12] + line.apply(wire[12:]) for wire in wires))) >= 7


@settings(max_examples=15)
@given(st.integers(0, 1000), st.lists(st.integers(1, 200), min_size=1))
def test_frames_of_both_kinds_come_in_order_however_the_input_is_split(seed, sizes):
    rng = Random(seed)
    sent = [rng.randbytes(rng.randrange(150)) for _ in range(8)]
    framers = [framer(name) for name in ("rateless:1e-2", "rateless:uart=3e-3", "32,26x32,26")]
    wire = channel("bsc:1e-3", seed=seed).apply(
        b"".join(rng.choice(framers).encode(p, 0) for p in sent)
    )
    edges = [sum(sizes[:n]) for n in range(len(sizes) + 1)]
    chunks = [wire[a:b] for a, b in zip(edges, [*edges[1:], None], strict=True)]
    assert payloads(*chunks) == payloads(wire) == sent


def test_rateless_frames_are_not_counted_as_skipped():
    stats, wire = Stats(), framer("rateless:1e-3").encode(noise(500), 0)
    assert (
        len(payloads(b"boot text", wire, FrameEncoder().encode(b""), wire, b"bye", stats=stats))
        == 3
    )
    assert stats.bytes_skipped == len(b"boot text" + b"bye")


def with_crc(start, crc):
    """Four more bytes, with which the CRC-32 of it all is `crc`: run the register backwards."""
    register = crc ^ 0xFFFFFFFF
    for _ in range(32):
        register = (register ^ 0xEDB88320) << 1 | 1 if register >> 31 else register << 1
    return (register ^ zlib.crc32(start) ^ 0xFFFFFFFF).to_bytes(4, "little")


def test_a_payload_that_whitens_to_a_header_is_encoded_another_way():
    key, first_block_of_kind_0 = 12345, bytes(3)
    payload = whiten(bytes(20) + BlockHeader(9, False, 0, 50, 0, 1, 0, 1).pack() + bytes(20), key)
    payload += with_crc(first_block_of_kind_0 + payload, key)
    assert payloads(Block(payload, 0, 0, kept=False).frame(Strength(1, 0, 1))) == []
    assert payloads(framer("rateless:0").encode(payload, 0)) == [payload]


@pytest.mark.parametrize("count", [200, pytest.param(5000, marks=pytest.mark.slow)])
def test_damaged_frames_never_deliver_a_wrong_payload(count):
    delivered, failed = damaged_frames.run(0, count)
    assert min(delivered, failed) > count / 10


@pytest.mark.slow
def test_crafted_frames_cost_bounded_memory_and_steps_in_proportion_to_their_bytes():
    def hopeless(block, first, length):
        header = BlockHeader(block, True, 1, length, first, 1, 0, 1)
        return header.pack() + noise(8 + (length + 6) * (not first), block)

    def steps(wire):
        reader.read(wire)
        return sum(1 for _ in iter(lambda: reader.busy and (reader.work(), True), False))

    reader = LineReader(Stats(), 0)
    assert steps(hopeless(0, 0, 500)) <= 2 * MAX_ITERATIONS
    tiny_requests = b"".join(hopeless(0, first, 500) for first in range(1, 500))
    assert steps(tiny_requests) <= 500 + 2 * MAX_ITERATIONS * MAX_BLOCK_FRAMES
    bare_headers = b"".join(hopeless(block, 0, 4000)[:12] for block in range(1000))
    assert steps(bare_headers) < 1000
    steps(b"".join(hopeless(block, 0, 10) for block in range(2 * MAX_KEPT_BLOCKS)))
    assert len(reader.kept) == MAX_KEPT_BLOCKS

    flood = hopeless(1, 0, 4000) * 16
    tracemalloc.start()
    for _ in range(100):  # with no time to work
        reader.read(flood)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 500_000


@pytest.mark.parametrize("name", ["rateless:0.01", " Rateless: 1% ", "rateless:ber=1e-2,slips=0"])
def test_a_strength_is_read_as_people_type_it(name):
    assert framer(name).name == "rateless:0.01"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("rateless", "write rateless:1e-2"),
        ("rateless:0.3", "up to 0.1"),
        ("rateless:1.2.3", "number"),
    ],
)
def test_a_bad_strength_is_named(name, words):
    with pytest.raises(ArgumentError, match=words):
        framer(name)


@pytest.mark.parametrize("name", ["rateless:1e-3", "rateless:0.1,slips=0.03"])
def test_every_payload_up_to_the_longest_fits(name):
    frames = framer(name)
    longest = longest_payload(frames, 1200)
    assert (
        1100
        < max(len(frames.encode(bytes(n), 0)) for n in range(longest - 60, longest + 1))
        <= 1200
    )


@pytest.mark.parametrize("spec", ["bsc:3e-3", "bsc:8e-2", "uart:2e-2"])
def test_c_and_python_find_the_same_headers(spec, monkeypatch):
    soft = pytest.importorskip("hamnet._native.kernels", reason="built without a compiler")
    blocks = (Block(noise(20), 1, number, kept=False) for number in range(64))
    sent = b"".join(block.frame(Strength(1, 8, 1 + n % 8)) for n, block in enumerate(blocks))
    received, found = channel(spec).apply(sent + 500 * b"\xff"), []
    for vote in (soft.vote, _votes._vote_in_python):
        monkeypatch.setattr(_votes, "_vote", vote)
        found.append(find_headers(received, 30))
    assert found[0] == found[1]
    assert len({sighting.header for sighting in found[0]}) > 20
