"""These tests cover how substreams share frames, and which writes they drop."""

import math
import time
from types import SimpleNamespace

import pytest

from hamnet.apps._fair_queue import FairQueue
from hamnet.apps._freshness import FarClock, ticks
from hamnet.apps._substream import Substream
from hamnet.carriers import TimestampedWrite
from hamnet.formats import Message, MessageParser, Type

RATE, FRAME = 11520, 4000


def sharing(count, max_age=math.inf):
    queue = FairQueue()
    link = SimpleNamespace(
        max_age=max_age, max_wait=max_age, depth=1 << 20, on_waiting=queue.on_waiting
    )
    streams = [Substream(link, number, whole=True, timestamps=True) for number in range(count)]
    return (lambda room=FRAME: MessageParser(True).take(queue.take(room, RATE, True))), streams


def sizes(messages):
    return [(message.substream, len(message.data)) for message in messages]


async def test_a_keystroke_goes_next_and_alone_and_bulk_frames_then_shrink():
    next_frame, (bulk, other, keys) = sharing(3)
    await bulk.write(bytes(99_000))
    await other.write(bytes(99_000))
    assert [sizes(next_frame()) for _ in range(3)] == [[(0, 3997)], [(1, 3997)], [(0, 3997)]]
    for _ in range(5):
        await keys.write(b"k")
        assert sizes(next_frame()) == [(2, 1)]
        assert 200 < sizes(next_frame())[0][1] < 0.05 * RATE


async def test_many_small_writes_cannot_starve_bulk():
    next_frame, (bulk, chatty) = sharing(2)
    await bulk.write(bytes(99_000))
    carried = [0, 0]
    for _ in range(100):
        if not chatty.queued:
            await chatty.write(bytes(250))
        for number, size in sizes(next_frame()):
            carried[number] += size
    assert min(carried) > sum(carried) / 3


async def test_small_writes_that_wait_are_joined():
    next_frame, (stream,) = sharing(1)
    for _ in range(10):
        await stream.write(b"12345")
    assert sizes(next_frame()) == [(0, 50)]


async def test_a_write_that_is_too_old_is_dropped_whole_unless_it_is_partly_sent(monkeypatch):
    (next_frame, (stream,)), now = sharing(1, max_age=1.0), time.monotonic()
    for data, at in ((b"a" * 500, now), (b"b" * 500, now), (b"c", now + 5)):
        await stream.write(TimestampedWrite(data, at))
    messages = next_frame(200)
    monkeypatch.setattr(time, "monotonic", lambda: now + 5.5)
    messages += next_frame()
    assert b"".join(message.data for message in messages) == b"a" * 500 + b"c"
    kinds = [Type.DATE, Type.PART, Type.DATA, Type.DATE, Type.DATA]
    assert [message.type for message in messages] == kinds


async def test_a_write_is_read_whole_or_not_at_all():
    _, (stream,) = sharing(1, max_age=1.0)
    for age, last in ((2.0, b"old"), (0.1, b"new")):
        stream.on_timestamp(time.monotonic() - age)
        stream.on_message(Message(Type.PART, 0, 3, b"is "))
        stream.on_message(Message(Type.DATA, 0, 3, last))
    assert await stream.read() == b"is new"


@pytest.mark.parametrize("offset", [0, -12_345.6, 2**32 / 1000 - 1010])
def test_ages_hold_whatever_the_far_clock_shows_and_as_it_drifts(offset, monkeypatch):
    clock = FarClock()
    for sent, delay in [(1000, 0.05), (1020, 3.0), *((n * 100, 0.05) for n in range(11, 99))]:
        monkeypatch.setattr(time, "monotonic", lambda now=sent + delay: now)
        found = clock.local_time(ticks(offset + sent * (1 - 1e-4)), round_trip=0.1)
        assert found == pytest.approx(sent, abs=0.01)
