"""Seeded schedules of faults against the real link, on the simulated clock.

python tests/torture.py 10000        run seeds 0 to 9999 on every core
python tests/torture.py 1 --from 42  replay seed 42

In one schedule of four, a bridge's multiplexer feeds the link, and some of its writes expire.
torture_small.py runs the others with the C link.
"""

import itertools
import math
from dataclasses import dataclass, field
from functools import partial
from random import Random
from unittest import mock

import multiplexed
from seeds import count_verdicts

from hamnet.link import Link, Options
from hamnet.link.stream import _receive_buffer, _send_buffer
from hamnet.link.wire._packets import ID_MASK
from hamnet_sim import Line, channel
from hamnet_sim.network import Network

SMALL_WINDOW = 8192  # so that stalled readers fill it
SPIN, EVENTS_A_BYTE = 200_000, 0.25  # more events than a line full of the shortest frames diagnosis
MILD = ["bsc:0", "bsc:1e-4", "bsc:2e-3", "burst:1e-4", "slip:3e-4", "uart:1e-4"]
MILD += ["slip:3e-4,run=40"]
HARSH = ["bsc:2e-2", "bsc:7e-2", "bsc:0.5", "burst:rate=1e-3,bits=200", "slip:1e-2", "uart:1e-2"]
HARSH += ["slip:2e-3,run=100"]
MILD_DATAGRAMS = ["loss:0.1", "duplicate:0.3", "reorder:0.3", "delay:seconds=0,jitter=0.2"]
HARSH_DATAGRAMS = ["loss:0.6", "loss:1", "duplicate:0.5+reorder:p=0.3,seconds=6"]
TICK = 2**-9  # seconds
PATIENCE = 300  # seconds on a healed line, within which a link must do its work or raise


def coarsen(clock):
    """Let things happen only on ticks, as in an event loop, so that frames go out together."""
    at = clock.at
    clock.at = lambda when, action: at(math.ceil(max(when, clock.now) / TICK) * TICK, action)


class NearlyWrapping(Random):
    """Picks connection ids whose packet numbers and offsets wrap almost at once."""

    def __init__(self, seed):
        super().__init__(seed)
        self.ids = self.sample(range(ID_MASK - 60, ID_MASK + 1), 40)

    def randint(self, low, high):
        return self.ids.pop()


@dataclass
class Life:
    """One end, from its start to its restart."""

    link: Link
    received: bytearray
    written: bytearray = field(default_factory=bytearray)
    ended: bool = False
    closed: bool = False
    aborted: bool = False

    def write(self, data):
        self.written += data
        self.link.write(data)

    def has_delivered(self, peer):
        """Returns a test of whether all that is written by now has reached the peer's program."""
        size = len(self.written)
        return lambda: len(peer.received) >= size


class Schedule:
    WRITES = (1, 16, 300, 3000, 12000)

    def __init__(self, seed):
        self.rng = rng = Random(seed)
        self.gentle = rng.random() < 0.3  # faults that the link must ride out
        datagrams, half_duplex = rng.random() < 0.5, rng.random() < 0.2
        self.line = Line(
            rate=rng.choice([2400, 11520, 1e5, 1e6]),
            delay=rng.choice([0, 0.002, 0.05, 0.4]),
            queue=rng.choice([3000, 1e5, 1e9]),
            datagrams=datagrams,
            half_duplex=half_duplex,
            echo=(datagrams or half_duplex) and rng.random() < 0.3,
        )
        self.options = Options(
            code="auto" if self.gentle else rng.choice(["auto", "auto", "none", "72,64"]),
            timeout=30 if self.gentle else rng.choice([2, 5, 30]),
            max_frame=rng.choice([None, None, 128, 500]),
            half_duplex=half_duplex if datagrams or rng.random() < 0.5 else None,
        )
        self.network = Network(self.line, channel("bsc:0"), seed)
        if datagrams and seed % 2:
            coarsen(self.network.clock)
        if rng.random() < 0.5:
            self.network.rng = NearlyWrapping(seed)
        self.ends = self.make_ends()
        self.current = [self.start_life(side) for side in range(2)]
        self.lives = list(self.current)

    def make_ends(self):
        return self.network.pair(self.options)

    def start_life(self, side):
        return Life(self.ends[side].link, self.ends[side].received)

    def write(self, side, size=None):
        life = self.current[side]
        if not (life.ended or life.link.finished):
            life.write(self.rng.randbytes(size or self.rng.choice(self.WRITES)))

    def write_eof(self, side):
        self.current[side].ended = True
        self.current[side].link.write_eof()

    def close(self, side):
        life = self.current[side]
        life.ended = life.closed = True
        life.link.close()

    def write_and_close(self, side):
        self.write(side)
        self.close(side)

    def abort(self, side):
        self.current[side].aborted |= not self.current[side].link.finished
        self.current[side].link.abort()

    def restart(self, side):
        self.ends[side].restart()
        self.current[side] = self.start_life(side)
        self.lives.append(self.current[side])

    def stall(self, side):
        self.ends[side].reading = not self.ends[side].reading

    def weather(self, side):
        kinds = MILD + MILD_DATAGRAMS * self.line.datagrams
        if not self.gentle:
            kinds += HARSH + HARSH_DATAGRAMS * self.line.datagrams
        spec = "+".join(self.rng.sample(kinds, 2))
        self.ends[side].wire.channel = channel(spec, seed=self.rng.getrandbits(32))

    def act(self, action, side):
        action(side)
        self.ends[side].wake()

    def run(self):
        rng = self.rng
        actions = [self.write] * 6 + [self.weather] * 5 + [self.stall] * 2
        if not self.gentle:
            endings = [self.write_eof, self.close, self.write_and_close, self.restart, self.abort]
            actions += rng.sample(endings, rng.randrange(4))
        for side in range(rng.randrange(3)):
            self.weather(side)
        for _ in range(rng.randrange(3, 25)):
            self.act(rng.choice(actions), rng.randrange(2))
            self.wait(rng.choice([0, 0.001, 0.02, 0.3, 2]) * rng.random())
        for side, end in enumerate(self.ends):
            end.wire.channel, end.reading = channel("bsc:0"), True
            self.act(partial(self.write, size=1), side)
        self.check_that_it_moves()
        self.end_both()
        return self.judge()

    def check_that_it_moves(self):
        """Both programs keep writing, so the link is never silent, though it may be stuck."""
        deadline, lives = self.network.clock.now + PATIENCE, self.current
        if any(life.ended for life in lives):
            return
        checks = [lives[0].has_delivered(lives[1]), lives[1].has_delivered(lives[0])]
        while not (all(check() for check in checks) or any(life.link.finished for life in lives)):
            assert self.network.clock.now < deadline, "the link neither moves nor raises"
            for side in range(2):
                self.act(partial(self.write, size=16), side)
            self.wait(1)

    def end_both(self):
        deadline = self.network.clock.now + PATIENCE
        for side in range(2):
            self.act(self.write_eof, side)
        while not all(life.link.finished for life in self.current):
            assert self.network.clock.now < deadline, "the link neither ends nor raises"
            self.wait(0.25)
            for side, life in enumerate(self.current):
                if life.link.at_eof and not life.closed:
                    self.act(self.close, side)

    def wait(self, seconds):
        events, most = itertools.count(), SPIN + EVENTS_A_BYTE * self.line.rate * seconds
        self.network.clock.run(self.network.clock.now + seconds, lambda: next(events) > most)
        assert next(events) <= most, "the link spins"

    def judge(self):
        by_id = {life.link.ids[0]: life for life in self.lives}
        for life in self.lives:
            life.received += life.link.read()
        for life in self.lives:
            peer = by_id.get(life.link.ids[1])
            theirs = peer.written if peer else b""
            assert theirs.startswith(life.received), (
                "what was read is not a prefix of what was written"
            )
            if life.link.at_eof:
                assert (peer.ended, life.received) == (True, theirs), "a false end of file"
            if life.link.finished and not life.link.error and not life.aborted:
                assert peer.received == life.written, "a close succeeded without delivery"
            if self.gentle:
                assert life.link.at_eof, f"mild faults broke the link: {life.link.error}"
        return "raised" if any(life.link.error for life in self.lives) else "completed"


class BridgedLife(Life):
    """An end whose program is a bridge."""

    bridge: multiplexed.Bridge

    def write(self, data):
        self.bridge.write(data)

    def has_delivered(self, peer):
        return self.bridge.has_delivered(peer.bridge)


class BridgedSchedule(Schedule):
    def start_life(self, side):
        life = BridgedLife(self.ends[side].link, self.ends[side].received)
        life.bridge = multiplexed.Bridge(life, self.ends[side], side == 0, self.network, self.rng)
        return life

    def run(self):
        with multiplexed.simulated(self.network.clock, self.rng):
            return super().run()

    def judge(self):
        by_id = {life.link.ids[0]: life for life in self.lives}
        for life in self.lives:
            if peer := by_id.get(life.link.ids[1]):
                life.bridge.check_what_came_from(peer.bridge)
        return super().judge()


def either_schedule(seed):
    return (Schedule if seed % 4 else BridgedSchedule)(seed)


def run(seed, schedule=either_schedule):
    with (
        mock.patch.object(_receive_buffer, "WINDOW", SMALL_WINDOW),
        mock.patch.object(_send_buffer, "WINDOW", SMALL_WINDOW),
    ):
        return schedule(seed).run()


if __name__ == "__main__":
    count_verdicts(run, __doc__)
