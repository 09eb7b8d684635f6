"""Kinds of traffic on the simulated clock, which the tests and the benchmarks both measure."""

from random import Random

from hamnet.link import Options
from hamnet_sim import Change, Channel, Line, channel
from hamnet_sim.network import Network

IP_AND_UDP = 28  # These headers add this many bytes to each datagram.


class LossInBursts(Channel):
    """This channel loses a tenth of the datagrams, in runs of three on average."""

    def start(self):
        self.losing = False

    def deliver(self, datagram):
        self.losing = self.rng.random() < (2 / 3 if self.losing else 1 / 27)
        return [] if self.losing else [(0.0, datagram)]


LOSSES = {"random": channel("loss:0.1"), "in bursts": LossInBursts()}
JITTER = channel("delay:seconds=0,jitter=0.01")
NARROW_PATH = Line(rate=250_000, delay=0.025, queue=25_000, datagrams=True)


def established(line, spec, seed=0):
    """Return a network and its two ends, connected and quiet."""
    network = Network(line, channel(spec) if isinstance(spec, str) else spec, seed)
    ends = network.pair(Options())
    network.clock.run(30, lambda: all(end.link.established for end in ends))
    network.clock.run(network.clock.now + 10 * line.delay + 0.2)
    return network, ends


def write(end, data):
    end.link.write(data)
    end.wake()


def telemetry(network, ends, size, ways=2, hertz=50, count=500):
    """Send messages at a steady rate. Return their sorted delays, and line bytes per data byte."""
    clock, start, delays, done = network.clock, network.clock.now, [], [0, 0]
    for number in range(count):
        for end in ends[:ways]:
            clock.at(start + number / hertz, lambda end=end: write(end, bytes(size)))

    def all_arrived():
        for way in range(ways):
            while len(ends[1 - way].received) >= size * (done[way] + 1):
                delays.append(clock.now - start - done[way] / hertz)
                done[way] += 1
        return len(delays) == ways * count

    clock.run(start + count / hertz + 10, all_arrived)
    assert all_arrived()
    headers = IP_AND_UDP * network.forward.line.datagrams
    sent = sum(end.link.stats.bytes_sent + headers * end.link.stats.frames_sent for end in ends)
    return sorted(delays), sent / (ways * count * size)


def slower_flow(loss, seed):
    """Return the slower flow's fraction of what two flows carry in 20 s on a narrow path."""
    network = Network(NARROW_PATH, LOSSES[loss] + JITTER, seed)
    pairs = [network.pair(Options()) for _ in range(2)]
    for sender, _ in pairs:
        sender.link.write(bytes(5 << 20))
    network.clock.run(20)
    carried = [len(receiver.received) for _, receiver in pairs]
    return min(carried) / sum(carried)


def waits_for_data(network, receiver, seconds):
    """Return the waits between deliveries, for this many seconds and at least three deliveries."""
    clock, waits = network.clock, []
    until = clock.now + seconds
    while len(waits) < 3 or clock.now < until:
        size, since = len(receiver.received), clock.now
        clock.run(since + 60, lambda size=size: len(receiver.received) > size)
        waits.append(clock.now - since)
    return waits


def longest_pause(before, after, seed):
    """Return the longest wait for data in the first seconds after a jump in the BER."""
    jump_at = 4 + Random(seed).random()
    line = Line(rate=5760, changes=[Change(jump_at, channel=f"bsc:{after}")])
    network = Network(line, channel(f"bsc:{before}"), seed)
    clock, ends = network.clock, network.pair(Options())
    sender, receiver = ends
    sender.link.write(bytes(200_000))
    clock.run(30, lambda: receiver.received)
    clock.run(max(clock.now, jump_at))
    pauses = waits_for_data(network, receiver, 3)
    assert [end.link.error for end in ends] == [None, None]
    return max(pauses)
