"""Lines drawn at random, on the simulated clock, each held to a ceiling worked out from it.

python tests/drawn_lines.py 2000        run seeds 0 to 1999 on every core
python tests/drawn_lines.py 1 --from 42  replay seed 42

The ends are given no option, but for a radio's packet size on half of the radios.
"""

import math
from random import Random
from typing import NamedTuple

from seeds import run_seeds

from hamnet.link import Options
from hamnet_sim import Line, channel
from hamnet_sim.network import Network, most_rate

BAUDS = [300, 600, 1200, 2400, 4800, 9600, 19200, 57600, 115200, 460800, 1000000, 3000000]
LEAST_SHARE, PASSING = 0.6, 0.95  # of the ceiling, and of the bulk runs
BULK_SECONDS, LEAST_BULK, MOST_BULK = 60, 8 << 10, 96 << 10
EXCHANGES, REQUEST, REPLY = 8, 20, 100
HELLO, FIRST_FLIGHT, LEAST_OVERHEAD, OPENING_ROUND_TRIPS = 100, 512, 12, 4
TIMER = 0.02  # seconds; a program is no more punctual, so no buffer holds less
FASTEST_RADIO = 11520
GIVE_UP = 30  # times the ceiling's seconds, after which a run has failed


class Case(NamedTuple):
    line: Line
    spec: str
    usable: float  # the share of the line that its noise leaves, by Shannon
    max_frame: int | None
    traffic: str
    size: int

    @property
    def round_trip(self):
        line = self.line
        frame = line.preamble + HELLO / line.rate / self.usable
        return 2 * (max(line.delay, line.turnaround) + frame + TIMER)

    @property
    def least_seconds(self):
        """The data at capacity, and round trips to open, to close and to find the rate."""
        line, rate = self.line, most_rate(self.line) * self.usable
        if self.traffic == "requests":
            return (OPENING_ROUND_TRIPS + EXCHANGES) * self.round_trip
        if line.packet or line.queue < math.inf:
            rate *= 1 - LEAST_OVERHEAD / (line.packet or line.queue)
        size = self.size * (2 if self.traffic == "both ways" and line.half_duplex else 1)
        doublings = math.log2(max(1, min(size, rate * self.round_trip) / FIRST_FLIGHT))
        return size / rate + (OPENING_ROUND_TRIPS + doublings) * self.round_trip


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def shannon(ber):
    return 1 + ber * math.log2(ber) + (1 - ber) * math.log2(1 - ber)


def draw_noise(rng, kind):
    """On a bare wire a flip garbles four bits on average. A slip costs about two bytes."""
    ber, wire, rare = between(rng, 1e-5, 5e-2), between(rng, 1e-5, 5e-3), between(rng, 1e-5, 1e-3)
    if kind == "radio":
        loss = rng.choice([0, rng.uniform(0, 0.1)])
        spec, usable = rng.choice([("bsc:0", 1), ("bsc:0", 1), (f"bsc:{rare:.2g}", shannon(rare))])
        return f"{spec}+loss:{loss:.2g}", usable * (1 - loss)
    kinds = [("bsc:0", 1), *[(f"bsc:{ber:.2g}", shannon(ber))] * 3]
    kinds += [(f"burst:{rare / 4:.2g}", 1 - 16 * rare), (f"slip:{wire:.2g}", 1 - 2 * wire)]
    if kind == "wire":
        kinds += [(f"uart:p={wire:.2g},level={level}", shannon(4 * wire)) for level in (0, 1)] * 2
    return rng.choice(kinds)


def draw(seed):
    rng = Random(seed)
    kind, half_duplex = rng.choice(["wire", "wire", "modem", "radio"]), rng.random() < 0.5
    rate, max_frame = rng.choice(BAUDS) / 10, None
    if kind == "radio":
        rate = min(rate, FASTEST_RADIO)
    fields = {"delay": between(rng, 1e-3, 1), "half_duplex": half_duplex}
    if half_duplex:
        fields["turnaround"] = rng.choice([0, between(rng, 1e-3, 0.2)])
        fields["echo"] = kind == "wire" and rng.random() < 0.4
    if kind != "wire":
        fields["port_rate"] = min(BAUDS[-1] / 10, rate * rng.choice([1, 2, 4, 8]))
        fields["queue"] = max(rng.choice([128, 256, 512, 1024, 4096]), int(TIMER * rate))
    if kind == "radio":
        packet = fields["packet"] = rng.choice([58, 64, 128, 240])
        fields["preamble"] = rng.uniform(5, 30) / rate
        fields["queue"] = max(fields["queue"], 2 * packet)
        max_frame = rng.choice([None, packet])
    line = Line(rate=rate, **fields)
    size = min(MOST_BULK, max(LEAST_BULK, int(BULK_SECONDS * most_rate(line))))
    traffic = rng.choice(["bulk", "bulk", "both ways", "requests"])
    return Case(line, *draw_noise(rng, kind), max_frame, traffic, size)


def carry(case, seed, watch=lambda network, ends: None):
    """Returns the seconds from when the later end starts, or raises with what went wrong."""
    network, rng = Network(case.line, channel(case.spec), seed), Random(seed)
    clock, ends = network.clock, network.pair(Options(max_frame=case.max_frame))
    watch(network, ends)
    ends[0].powered = False
    clock.run(rng.uniform(0, 3))
    ends[0].powered, began, sent = True, clock.now, [bytearray(), bytearray()]
    ends[0].restart()

    def wait_until(done):
        give_up = began + GIVE_UP * case.least_seconds + Options().least_timeout
        clock.run(give_up, lambda: done() or any(end.link.error for end in ends))
        assert not (errors := [str(end.link.error) for end in ends if end.link.error]), errors[0]
        assert done(), "it takes too long"

    def deliver(*sizes):
        for end, own, size in zip(ends, sent, sizes, strict=True):
            own += (data := rng.randbytes(size))
            end.link.write(data)
            end.wake()
        wait_until(lambda: [len(end.received) for end in ends] == [len(sent[1]), len(sent[0])])

    if case.traffic == "requests":
        for _ in range(EXCHANGES):
            deliver(REQUEST, 0)
            deliver(0, REPLY)
    else:
        deliver(case.size, case.size * (case.traffic == "both ways"))
    seconds = clock.now - began
    for end in ends:
        end.link.close()
        end.wake()
    wait_until(lambda: all(end.link.finished for end in ends))
    assert [end.received for end in ends] == sent[::-1], "a wrong byte"
    return seconds


def share_of_ceiling(seed):
    """The run's traffic and its share, which is 0 if it failed."""
    case = draw(seed)
    try:
        return case.traffic, case.least_seconds / carry(case, seed)
    except AssertionError as error:
        print(f"seed {seed}: {error}: {case}", flush=True)
        return case.traffic, 0.0


def share_passing(results, traffic):
    shares = [share for kind, share in results if kind == traffic]
    return sum(share >= LEAST_SHARE for share in shares) / max(1, len(shares))


if __name__ == "__main__":
    results = run_seeds(share_of_ceiling, __doc__)
    print(f"{(failures := sum(not share for _, share in results))} of {len(results)} failed")
    for traffic in ("bulk", "both ways", "requests"):
        print(
            f"{traffic}: {share_passing(results, traffic):.1%} reach {LEAST_SHARE} of the ceiling"
        )
    raise SystemExit(failures > 0 or share_passing(results, "bulk") < PASSING)
