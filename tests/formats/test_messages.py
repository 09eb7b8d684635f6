import json
import tracemalloc
from itertools import combinations
from random import Random

import pytest
from samples import golden, noise

from hamnet import ArgumentError, FrameEncoder, Stats
from hamnet.formats import MessageReader, MessageWriter, _messages
from hamnet.framing import FrameReader


def received(frames, link_id=0, sender=-1):
    scanner = FrameReader(Stats(), 999)
    reader = MessageReader(link_id, sender, Stats())
    return [m for frame in scanner.read(b"".join(frames)) for m in reader.messages(frame, 0)]


@pytest.mark.parametrize("count", [1, 2, 4, 7, 11])
def test_any_three_lost_frames_of_a_group_are_rebuilt(count):
    writer = MessageWriter("none", None, 11, 1, None)
    sent = [noise(7 * i, i) + bytes(i % 3) for i in range(count)]
    frames = [frame for message in sent for frame in writer.frames(message, 0)] + writer.flush()
    for lost in combinations(frames, 3):
        assert sorted(received(frame for frame in frames if frame not in lost)) == sorted(sent)


def test_heavier_loss_duplicates_and_reordering_give_no_wrong_or_repeated_message():
    writer = MessageWriter("none", None, 4, 1, None)
    sent = [noise(9, i) for i in range(4)]
    frames = [frame for message in sent for frame in writer.frames(message, 0)]
    for size in range(1, 6):
        for kept in combinations(reversed(frames), size):
            arrived = received(kept * 2)
            assert len(set(arrived)) == len(arrived)
            assert set(arrived) <= set(sent)


def test_an_unfinished_group_has_a_deadline():
    writer = MessageWriter("none", None, 8, 0.05, None)
    assert (len(writer.frames(b"a", 10)), len(writer.frames(b"b", 10.04))) == (1, 1)
    assert (writer.deadline, len(writer.flush()), writer.flush()) == (10.05, 4, [])


def test_other_links_and_echoes_are_ignored():
    writer = MessageWriter("none", 5, 0, 0, None)
    frames = [*writer.frames(b"five", 0), FrameEncoder().encode(b"plain")]
    assert (received(frames, 5), received(frames, 6), received(frames)) == (
        [b"five"],
        [],
        [b"plain"],
    )
    assert received(frames, 5, writer.sender) == []


@pytest.mark.parametrize("code", ["72,64", "7,4", "16,11x16,11", "64,57x64,57"])
@pytest.mark.parametrize("cap", [90, 1200])
def test_every_message_up_to_the_limit_fits_the_cap(code, cap):
    writer = MessageWriter(code, None, 1, 0, cap)
    for length in range(max(0, writer.max_message - 90), writer.max_message + 1):
        assert max(map(len, writer.frames(bytes(length), 0))) <= cap
    with pytest.raises(ArgumentError, match="over this link's limit"):
        writer.frames(bytes(writer.max_message + 1), 0)


def test_messages_of_version_1_are_still_read_and_rebuilt():
    sample = json.loads(golden("messages-1.json").read_text())
    arrived = received(map(bytes.fromhex, sample["frames"][3:]), sample["link_id"])
    assert sorted(message.decode() for message in arrived) == sorted(sample["messages"])


def frames_of(messages, parity):
    writer = MessageWriter("none", None, parity, 1, None)
    return [frame for message in messages for frame in writer.frames(message, 0)]


@pytest.mark.parametrize(("senders", "each"), [(1, 2000), (500, 4)])
def test_no_message_comes_twice_in_any_order_from_any_number_of_senders(senders, each, monkeypatch):
    monkeypatch.setattr(_messages, "_MAX_OPEN_GROUPS", 300)
    sent = [[b"%d %d" % (sender, n) for n in range(each)] for sender in range(senders)]
    frames = [frame for messages in sent for frame in frames_of(messages, 2)]
    Random(0).shuffle(frames)
    assert sorted(received(frames)) == sorted(message for messages in sent for message in messages)


def test_many_senders_that_take_turns_each_have_their_losses_rebuilt():
    sent = [[b"%d %d" % (sender, n) for n in range(4)] for sender in range(100)]
    survivors = zip(*(frames_of(messages, 4)[3:] for messages in sent), strict=True)
    assert len(set(received(frame for turn in survivors for frame in turn))) == 400


def test_a_repeated_message_is_new_after_the_group_number_wraps_and_after_an_outage(monkeypatch):
    monkeypatch.setattr(_messages, "_GROUP_BITS", 6)
    beats = frames_of([b"beat"] * 200, 1)  # Each group has one message and three parity packets.
    assert len(received(beats[0::4])) == len(received(beats[1::4])) == 200
    counts = frames_of([b"%d" % n for n in range(200)], 1)[::4]
    assert len(received(counts[:70] + counts[110:])) == 160


def test_memory_of_messages_and_groups_is_bounded(monkeypatch):
    monkeypatch.setattr(_messages, "_GENERATION_SIZE", 100)
    monkeypatch.setattr(_messages, "_MAX_OPEN_BYTES", 20_000)
    frames = FrameReader(Stats(), 999).read(b"".join(frames_of([noise(900)] * 4000, 4)))
    reader = MessageReader(0, -1, Stats())
    tracemalloc.start()
    assert sum(len(reader.messages(frame, 0)) for frame in frames) == 4000
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 100_000


@pytest.mark.parametrize("missed", [40_000, 65_536 - 300, 65_536 - 100])
def test_a_long_outage_neither_invents_messages_nor_hides_repeated_ones(missed):
    writer, reader = MessageWriter("none", None, 4, 1, None), MessageReader(0, -1, Stats())
    scanner, rng = FrameReader(Stats(), 999), Random(0)

    def send(messages, loss, now):
        frames = [f for m in messages for f in writer.frames(m, now) if rng.random() >= loss]
        return [m for frame in scanner.read(b"".join(frames)) for m in reader.messages(frame, now)]

    send([noise(4, n) for n in range(1600)], 0.3, now=0)
    writer._group = (writer._group + missed) % 65_536
    fresh = [noise(4, n) for n in range(2000, 2800)]
    # The sender here is so fast that the gap does not look like an outage.
    assert set(send(fresh, 0.3, now=1)) <= set(fresh)
    send([b"beat"] * 1600, 0, now=2)
    writer._group = (writer._group + missed) % 65_536
    assert len(send([b"beat"] * 800, 0, now=3000)) == 800
