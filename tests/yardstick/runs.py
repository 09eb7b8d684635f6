"""Carrying one case's traffic between two ends. They get no option but a radio's packet size."""

import hashlib
import math
from dataclasses import replace
from random import Random
from typing import NamedTuple
from unittest import mock

import hamnet.link
from hamnet_sim import Change, channel
from hamnet_sim.network import Network, _network
from yardstick.bound import least_seconds
from yardstick.cases import EXCHANGES, MESSAGES, REPLY, REQUEST, span

PATIENCE = 30  # A run has failed if it takes so many times its usual span, and a timeout more.
LATE_SHARE = 0.05  # Live traffic is judged by the delay that only this share of messages exceeds.


class Outcome(NamedTuple):
    """`share` is the bound over the time taken, or 0 after an `error`. `wire` is a hash."""

    share: float
    seconds: float
    error: str
    wire: str


class RunFailedError(Exception):
    pass


def line_of(case, began):
    """Return the case's line with its fades and its change, for traffic that starts at `began`."""
    line = replace(
        case.first.line,
        fade_every=case.fade_every,
        fade_length=case.fade_length,
        back_channel=case.first.back.spec,
    )
    if not (later := case.later):
        return line
    change = Change(
        began + case.change_at,
        channel=later.forward.spec,
        back_channel=later.back.spec,
        rate=later.line.rate,
        delay=later.line.delay,
    )
    return replace(line, changes=[change])


class Run:
    """`package` is `hamnet.link`, from the working tree or from a release."""

    def __init__(self, case, seed, package=hamnet.link):
        self.case, self._package = case, package
        self._random, self._wire = Random(seed), hashlib.sha256()
        self._began = self._random.uniform(0, 3)  # The later end starts at this time.
        self.network = Network(line_of(case, self._began), channel(case.first.forward.spec), seed)
        self.clock = self.network.clock
        self._sent = [bytearray(), bytearray()]
        for wire in (self.network.forward, self.network.back):
            wire.send = self._hashing(wire.send)

    def outcome(self):
        with mock.patch.object(_network, "Link", self._package.Link):
            try:
                seconds = self._carry()
            except RunFailedError as error:
                return Outcome(0.0, math.inf, str(error), self._wire.hexdigest()[:16])
        return Outcome(least_seconds(self.case) / seconds, seconds, "", self._wire.hexdigest()[:16])

    def _hashing(self, send):
        def hash_and_send(data, *to):
            self._wire.update(f"{self.clock.now:.9f}".encode() + data)
            send(data, *to)

        return hash_and_send

    def _carry(self):
        """Return the seconds from when the later end starts, or the delay of live messages."""
        case, clock = self.case, self.clock
        self.ends = self.network.pair(self._package.Options(max_frame=case.max_frame))
        late, early = self.ends
        late.powered = False
        clock.run(self._began)
        late.powered = True
        late.restart()
        for end in self.ends if case.junk else ():
            end.receive(case.junk)
        seconds = self._live() if case.traffic == "live" else self._transfer()
        for end in self.ends:
            end.link.close()
            end.wake()
        self._wait_until(lambda: late.link.finished and early.link.finished)
        assert [early.received, late.received] == self._sent, "a wrong byte was delivered"
        return seconds

    def _transfer(self):
        steps = [(REQUEST, 0), (0, REPLY)] * EXCHANGES
        if self.case.traffic != "requests":
            steps = [(self.case.size, self.case.size * (self.case.traffic == "both ways"))]
        for sizes in steps:
            for way, size in enumerate(sizes):
                self._write(way, size)
            self._wait_until(lambda: self._received() == list(map(len, self._sent)))
        return self.clock.now - self._began

    def _live(self):
        self._wait_until(lambda: all(end.link.established for end in self.ends))
        size, interval, delays = self.case.size, self.case.interval, [[], []]
        starts = [self.clock.now + self._random.uniform(0, interval) for _ in self.ends]
        for way, start in enumerate(starts):
            for number in range(MESSAGES):
                self.clock.at(start + number * interval, lambda way=way: self._write(way, size))

        def all_have_come():
            for start, received, own in zip(starts, self._received(), delays, strict=True):
                while len(own) < received // size:
                    own.append(self.clock.now - start - len(own) * interval)
            return all(len(own) == MESSAGES for own in delays)

        self._wait_until(all_have_come)
        return sorted(delays[0] + delays[1])[-1 - int(LATE_SHARE * 2 * MESSAGES)]

    def _write(self, way, size):
        data = self._random.randbytes(size)
        self._sent[way] += data
        self.ends[way].link.write(data)
        self.ends[way].wake()

    def _received(self):
        return [len(end.received) for end in reversed(self.ends)]

    def _wait_until(self, is_done):
        usual = max(span(self.case), least_seconds(self.case))
        give_up_at = self._began + PATIENCE * usual + hamnet.link.DEFAULT_TIMEOUT
        first, second = (end.link for end in self.ends)
        self.clock.run(give_up_at, lambda: is_done() or first.error or second.error)
        if first.error or second.error or not is_done():
            raise RunFailedError(first.error or second.error or "it takes too long")
