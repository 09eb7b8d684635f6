import json
from itertools import combinations

import pytest
from samples import golden, noise

from hamnet import ArgumentError, FrameEncoder, Stats
from hamnet.formats import MessageReader, MessageWriter
from hamnet.framing import FrameReader


def heard(frames, link_id=0, sender=-1):
    scanner = FrameReader(Stats(), 999)
    reader = MessageReader(link_id, sender, Stats())
    return [m for frame in scanner.read(b"".join(frames)) for m in reader.messages(frame)]


@pytest.mark.parametrize("count", [1, 2, 4, 7, 11])
def test_any_three_lost_frames_of_a_group_are_rebuilt(count):
    writer = MessageWriter("none", None, 11, 1, None)
    sent = [noise(7 * i, i) + bytes(i % 3) for i in range(count)]
    frames = [frame for message in sent for frame in writer.frames(message, 0)] + writer.flush()
    for lost in combinations(frames, 3):
        assert sorted(heard(frame for frame in frames if frame not in lost)) == sorted(sent)


def test_heavier_loss_duplicates_and_reordering_give_no_wrong_or_repeated_message():
    writer = MessageWriter("none", None, 4, 1, None)
    sent = [noise(9, i) for i in range(4)]
    frames = [frame for message in sent for frame in writer.frames(message, 0)]
    for size in range(1, 6):
        for kept in combinations(reversed(frames), size):
            arrived = heard(kept * 2)
            assert len(set(arrived)) == len(arrived)
            assert set(arrived) <= set(sent)


def test_an_unfinished_group_has_a_deadline():
    writer = MessageWriter("none", None, 8, 0.05, None)
    assert (len(writer.frames(b"a", 10)), len(writer.frames(b"b", 10.04))) == (1, 1)
    assert (writer.deadline, len(writer.flush()), writer.flush()) == (10.05, 4, [])


def test_other_links_and_echoes_are_ignored():
    writer = MessageWriter("none", 5, 0, 0, None)
    frames = [*writer.frames(b"five", 0), FrameEncoder().encode(b"plain")]
    assert (heard(frames, 5), heard(frames, 6), heard(frames)) == ([b"five"], [], [b"plain"])
    assert heard(frames, 5, writer.sender) == []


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
    arrived = heard(map(bytes.fromhex, sample["frames"][3:]), sample["link_id"])
    assert sorted(message.decode() for message in arrived) == sorted(sample["messages"])
