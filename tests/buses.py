"""A host and its nodes on a shared line, on the simulated clock. A node is in C or in Python."""

import math
from collections import Counter
from random import Random

from small_ends import SmallLink

from hamnet.bus import Host, HostLink, NodeLink, RollCall
from hamnet.link import Options
from hamnet_sim import Line, channel
from hamnet_sim.network import SharedLine
from hamnet_sim.network._network import Clock, End

RS_485 = Line(rate=1920, delay=0.001, echo=True, turnaround=0.001)
NO_OPTIONS = Options()
REQUEST = b"read"
READING = 20  # A node answers each request with so many bytes.


class Station(End):
    """An end on a bus. Its `program` is called whenever the end may have news."""

    def __init__(self, bus, drop, options):
        self.bus, self.drop, self.program = bus, drop, lambda end: None
        super().__init__(bus.clock, drop.wire, options, bus.rng)
        self.sinks = drop.listeners

    def restart(self):
        self.link, self.received, self._timer = self.new_link(), bytearray(), math.inf
        self._clock.at(self._clock.now, self.wake)

    def wake(self):
        if self.powered and self.reading:
            self.received += self.link.read()
            self.program(self)
        super().wake()


class Node(Station):
    """Like a server, it starts afresh a moment after each connection ends."""

    LINGER = 0.1

    def __init__(self, bus, drop, address, options, *, in_c, window=None):
        self.address, self.in_c, self.window, self._ended = address, in_c, window, None
        super().__init__(bus, drop, options)
        drop.sink = self

    def new_link(self):
        now, rate = self._clock.now, self.bus.port_rate
        if self.in_c:
            baud = round(10 * rate)
            return SmallLink(self._options, now, self._rng, baud, self.window, self.address)
        return NodeLink(self.address, self._options, now, rate=rate, rng=self._rng)

    def wake(self):
        super().wake()
        if (link := self.link).finished and link is not self._ended:
            self._ended = link
            self._clock.at(self._clock.now + self.LINGER, lambda: self._follow(link))

    def _follow(self, link):
        if self.link is link:
            self.restart()


class HostEnd(Station):
    """The host's end of one connection."""

    def __init__(self, bus, address, kind):
        self.address, self._kind = address, kind
        super().__init__(bus, bus.host_drop, bus.options)

    def new_link(self):
        return self._kind(self.bus.host, self.address, self, self._clock.now)

    def send(self, data):
        self.wire.send(data, self.sinks, self.bus)


class Bus:
    def __init__(self, line=RS_485, spec="bsc:0", seed=0, options=NO_OPTIONS):
        self.clock, self.rng, self.options, self.spec = Clock(), Random(seed), options, spec
        self.line = SharedLine(self.clock, line, seed, Counter())
        self.port_rate = line.port_rate or line.rate
        self.host_drop = self.line.add(channel(spec))
        self.host_drop.sink = self
        self.restart_host()

    def restart_host(self):
        for link in self.host.links.values() if hasattr(self, "host") else ():
            link.driver.powered = False
        self.host = Host(self.options, self.port_rate, self.rng, self._set_timer)
        self._timer = math.inf

    def add_node(self, address, *, in_c=True, window=None, spec=None, options=None):
        drop = self.line.add(channel(spec or self.spec))
        return Node(self, drop, address, options or self.options, in_c=in_c, window=window)

    def connect(self, address, kind=HostLink):
        return HostEnd(self, address, kind)

    def scan(self, addresses):
        found = []
        for address in addresses:
            link = self.connect(address, RollCall).link
            self.run_until(lambda link=link: link.finished)
            found += [address] * link.was_answered
        return found

    def run_until(self, is_done, seconds=600):
        """Return the seconds that it took."""
        began = self.clock.now
        self.clock.run(began + seconds, is_done)
        assert is_done(), f"it is not done after {seconds} s"
        return self.clock.now - began

    def run_for(self, seconds):
        self.clock.run(self.clock.now + seconds)

    @property
    def collided(self):
        return self.line.counts["bytes in collisions"]

    def receive(self, data):
        self.host.receive(data, self.clock.now)

    def _set_timer(self):
        if (deadline := self.host.deadline) < self._timer:
            self._timer = deadline
            self.clock.at(deadline, self._ring)

    def _ring(self):
        if self.clock.now >= self._timer:
            self._timer = math.inf
            for data in self.host.transmit(self.clock.now):
                self.host_drop.wire.send(data, self.host_drop.listeners, self)
            self._set_timer()


def sensor(node):
    """This program answers each request with a reading, which is its address over and over."""
    while len(node.received) >= len(REQUEST):
        del node.received[: len(REQUEST)]
        node.link.write(bytes([node.address]) * READING)


def sensors(bus, addresses, **kind):
    """Add these nodes, and connect to them. Return the nodes, and the host's ends."""
    nodes = [bus.add_node(address, **kind) for address in addresses]
    for node in nodes:
        node.program = sensor
    ends = [bus.connect(address) for address in addresses]
    bus.run_until(lambda: all(node.link.established for node in nodes))
    return nodes, ends


def ask(end):
    end.received.clear()
    end.link.write(REQUEST)
    end.wake()


def time_round(bus, ends):
    """Ask each node for a reading, and return the seconds until all have come."""
    for end in ends:
        ask(end)
    seconds = bus.run_until(lambda: all(len(end.received) >= READING for end in ends))
    assert all(end.received == bytes([end.address]) * READING for end in ends)
    return seconds
