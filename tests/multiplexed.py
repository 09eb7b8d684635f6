"""This module runs a bridge's real multiplexer on the simulated clock, for the torture tests.

There is no event loop. Each coroutine is resumed whenever a frame arrives or the program writes.
Waiting on an Event only yields to the other coroutines, so each waiter polls its condition.
"""

import contextlib
import itertools
import types
from collections import deque
from unittest import mock

from hamnet.apps import _mux
from hamnet.apps._mux import BridgeOptions, Mux
from hamnet.carriers import TimestampedWrite

MAX_AGES = (0.002, 0.01, 0.1, 2.0)  # These are in seconds.
READING_TIMES = (1e-5, 1e-3)  # This many seconds pass each time the bridge reads its clock.


@types.coroutine
def give_way():
    yield


class PolledEvent:
    def set(self):
        pass

    def clear(self):
        pass

    async def wait(self):
        await give_way()


@contextlib.contextmanager
def simulated(clock, rng):
    """Patch the clock and events. As on a real computer, a write can expire between readings."""
    readings, reading_time = itertools.count(), rng.choice(READING_TIMES)

    def monotonic():
        return clock.now + next(readings) * reading_time

    with (
        mock.patch("time.monotonic", monotonic),
        mock.patch("asyncio.Event", PolledEvent),
        mock.patch.object(_mux, "connection_of", lambda writer: writer),
    ):
        yield


class Conversation:
    """This is a program on one substream. It writes what it is given, and records what it reads."""

    def __init__(self):
        self.written, self.read, self.waiting = [], [], deque()

    def write(self, data):
        self.written.append(data)
        self.waiting.append(data)

    async def keep_writing(self, stream, wrap):
        while True:
            while self.waiting:
                await stream.write(wrap(self.waiting.popleft()))
            await give_way()

    async def keep_reading(self, stream):
        while data := await stream.read():
            self.read.append(bytes(data))


class Bridge:
    """This bridge has two substreams: `plain` loses nothing, and the writes of `dated` may expire.

    It records in `life.written` every byte that it gives the link, so that the link's own
    guarantees are checked too.
    """

    def __init__(self, life, end, opens, network, rng):
        self.link, self.plain, self.dated = life.link, Conversation(), Conversation()
        self._life, self._end, self._opens = life, end, opens
        self._clock, self._rng = network.clock, rng
        self._options = BridgeOptions(narrow=True, whole=True, max_age=rng.choice(MAX_AGES))
        self._mux, self._coroutines, self._parsed = None, [], 0
        self._unattached = deque([(self.plain, bytes), (self.dated, TimestampedWrite)])
        end.on_frame = lambda frame: self._clock.at(self._clock.now, self._resume)

    def write(self, data):
        (self.dated if self._rng.random() < 0.7 else self.plain).write(data)
        self._resume()

    def has_delivered(self, peer):
        size = sum(map(len, self.plain.written))
        return lambda: sum(map(len, peer.plain.read)) >= size

    def check_what_came_from(self, peer):
        sent, came = b"".join(peer.plain.written), b"".join(self.plain.read)
        assert sent.startswith(came), "a substream gave what is not a prefix of what was written"
        writes = iter(peer.dated.written)
        assert all(data in writes for data in self.dated.read), "a write was cut or out of order"

    @property
    def waiting(self):
        return not self._life.ended and self._mux.waiting

    def take(self, room, rate):
        data = self._mux.take(room, rate)
        self._life.written += data
        return data

    def _resume(self):
        if self.link.finished or not self.link.established:
            return
        if not self._mux:
            self._start()
        for coroutine in self._coroutines:  # The list grows when the peer opens a substream.
            coroutine.send(None)

    def _start(self):
        reader = types.SimpleNamespace(read=self._read)
        writer = types.SimpleNamespace(link=self.link, write=self._post, send_soon=self._send_soon)
        self._mux = Mux((reader, writer), None if self._opens else self._attach, self._options)
        self.link.draw_from(self)
        self._coroutines.append(self._mux.serve())
        while self._opens and self._unattached:
            self._attach(self._mux.open())

    def _attach(self, stream):
        conversation, wrap = self._unattached.popleft()
        self._coroutines.append(conversation.keep_writing(stream, wrap))
        self._coroutines.append(conversation.keep_reading(stream))

    async def _read(self, _):
        while len(self._life.received) == self._parsed:
            await give_way()
        data, self._parsed = self._life.received[self._parsed :], len(self._life.received)
        return bytes(data)

    def _post(self, message):
        if not self._life.ended:
            self._life.written += message
            self.link.write(message)
            self._send_soon()

    def _send_soon(self):
        self._clock.at(self._clock.now, self._end.wake)
