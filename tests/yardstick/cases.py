"""Drawing a line, its noise, what happens to it, and the traffic that it must carry."""

import math
from dataclasses import dataclass, replace
from random import Random

from hamnet_sim import Line
from hamnet_sim.network import max_rate

BAUDS = [300, 600, 1200, 2400, 4800, 9600, 19200, 57600, 115200, 460800, 1000000, 3000000]
KINDS = ["wire", "wire", "wire", "modem", "modem", "radio", "radio", "UDP", "UDP"]
TRAFFIC = ["bulk", "bulk", "both ways", "requests", "live"]
EVENTS = ["steady"] * 9 + [
    "junk first",
    "one way",
    "fades",
    "noise step",
    "delay step",
    "rate step",
]
BULK_SECONDS = 60
MIN_BULK = 8 << 10
MAX_BULK = 96 << 10
MAX_UDP_BULK = 1 << 20
EXCHANGES = 8  # There are so many requests, each of which waits for its reply.
REQUEST = 20
REPLY = 100
MESSAGES = 60  # Live traffic has so many messages each way.
TIMER = 0.02  # No program is more punctual than this, so no buffer holds fewer seconds of data.
FASTEST_RADIO = 11520
BOOT_TEXT = b"\r\nU-Boot 2024.01 (Jan 10 2024 - 09:21:07 +0000)\r\nDRAM:  512 MiB\r\n"


@dataclass(frozen=True)
class Noise:
    """No code can use more than the share `capacity` of a line under this channel."""

    spec: str = "bsc:0"
    capacity: float = 1.0


@dataclass(frozen=True)
class Conditions:
    line: Line
    forward: Noise = Noise()
    back: Noise = Noise()


@dataclass(frozen=True)
class Case:
    """`size` is that of a bulk transfer, or of each live message. Times count from the start."""

    kind: str
    first: Conditions
    traffic: str = "bulk"
    size: int = MIN_BULK
    interval: float = 0.0  # Live messages are so many seconds apart.
    max_frame: int | None = None
    event: str = "steady"
    later: Conditions | None = None
    change_at: float = math.inf
    junk: bytes = b""  # Each end hears this as it starts.
    fade_every: float = math.inf  # This is the mean time between fades, in which all is lost.
    fade_length: float = 0.0  # This is the mean length of a fade.

    @property
    def conditions(self):
        return [self.first, self.later] if self.later else [self.first]

    @property
    def line_class(self):
        if self.kind == "UDP":
            return self.kind
        return f"{self.kind}, {'half' if self.first.line.half_duplex else 'full'} duplex"


def draw(seed):
    rng = Random(seed)
    kind = rng.choice(KINDS)
    line = draw_path(rng) if kind == "UDP" else draw_serial_line(rng, kind)
    noise = draw_noise(rng, kind)
    case = Case(kind, Conditions(line, noise, noise), max_frame=rng.choice([None, line.packet]))
    return with_event(rng, with_traffic(rng, case))


def between(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def draw_path(rng):
    rate, delay = between(rng, 8e3, 2e6), between(rng, 1e-3, 0.3)
    queue = max(6000, int(rate * between(rng, TIMER, 0.5)))
    return Line(rate=rate, delay=delay, queue=queue, datagrams=True)


def draw_serial_line(rng, kind):
    rate = min(rng.choice(BAUDS) / 10, FASTEST_RADIO if kind == "radio" else math.inf)
    line = Line(rate=rate, delay=between(rng, 1e-3, 1), half_duplex=rng.random() < 0.5)
    if line.half_duplex:
        turnaround = rng.choice([0, between(rng, 1e-3, 0.2)])
        line = replace(line, turnaround=turnaround, echo=kind == "wire" and rng.random() < 0.4)
    if kind != "wire":
        port_rate = min(BAUDS[-1] / 10, rate * rng.choice([1, 2, 4, 8]))
        queue = max(rng.choice([128, 256, 512, 1024, 4096]), int(TIMER * rate))
        line = replace(line, port_rate=port_rate, queue=queue)
    if kind == "radio":
        packet, preamble = rng.choice([58, 64, 128, 240]), between(rng, 5 / rate, 30 / rate)
        line = replace(line, packet=packet, preamble=preamble, queue=max(line.queue, 2 * packet))
    return line


def shannon(ber):
    return 1 + ber * math.log2(ber) + (1 - ber) * math.log2(1 - ber)


def draw_noise(rng, kind):
    """Where the capacity is not known, it is that of a receiver which is told where damage is."""
    ber, wire, rare = between(rng, 1e-5, 5e-2), between(rng, 1e-5, 5e-3), between(rng, 1e-5, 1e-3)
    if kind in ("radio", "UDP"):
        loss = rng.choice([0, between(rng, 5e-3, 0.1)])
        choices = [Noise(), Noise(), Noise(f"bsc:{rare}", shannon(rare))]
        if kind == "UDP":
            choices += [Noise("reorder:0.02"), Noise(f"delay:0,jitter={between(rng, 1e-3, 0.02)}")]
        other = rng.choice(choices)
        return Noise(f"{other.spec}+loss:{loss}", other.capacity * (1 - loss))
    choices = [Noise(), *[Noise(f"bsc:{ber}", shannon(ber))] * 3]
    choices += [Noise(f"burst:{rare / 4},bits=32", math.exp(-32 * rare / 4))]
    choices += [Noise(f"slip:{wire}", 1 - wire / 2)]
    if kind == "wire":
        choices += [Noise(f"uart:p={wire},level={level}", shannon(wire)) for level in (0, 1)] * 2
    return rng.choice(choices)


def with_traffic(rng, case):
    traffic, rate = rng.choice(TRAFFIC), max_rate(case.first.line)
    if traffic == "live":
        size, load = rng.choice([8, 30, 100]), between(rng, 0.02, 0.2)
        interval = max(TIMER / 4, size / (load * rate * case.first.forward.capacity))
        return replace(case, traffic=traffic, size=size, interval=interval)
    most = MAX_UDP_BULK if case.kind == "UDP" else MAX_BULK
    return replace(case, traffic=traffic, size=min(most, max(MIN_BULK, int(BULK_SECONDS * rate))))


def with_event(rng, case):
    """An event that this kind of line cannot have leaves it steady."""
    event, first, line = rng.choice(EVENTS), case.first, case.first.line
    if event == "junk first" and case.kind != "UDP":
        size = int(between(rng, 6, 200))
        junk = rng.choice([b"\xff" * size, bytes(size), rng.randbytes(size), BOOT_TEXT])
        return replace(case, event=event, junk=junk)
    if event == "one way":
        quiet = replace(first, **{rng.choice(["forward", "back"]): Noise()})
        return replace(case, event=event, first=quiet)
    if event == "fades":
        length = between(rng, 4, 100) / line.rate * (30 if line.datagrams else 1)
        return replace(case, event=event, fade_length=length, fade_every=length * 50)
    if event == "noise step":
        noise = draw_noise(rng, case.kind)
        later = Conditions(line, noise, noise)
    elif event == "delay step":
        later = replace(first, line=replace(line, delay=between(rng, 1e-3, 1)))
    elif event == "rate step" and case.kind != "wire":
        rate = line.rate * rng.choice([1 / 4, 1 / 2, 2, 4])
        rate = min(line.port_rate or math.inf, max(BAUDS[0] / 10, rate))
        later = replace(first, line=replace(line, rate=rate))
    else:
        return case
    return replace(case, event=event, later=later, change_at=rng.uniform(0.2, 0.6) * span(case))


def span(case):
    """Return roughly how many seconds the traffic takes, so that a change can fall within them."""
    line = case.first.line
    round_trip = 2 * (line.delay + line.preamble) + 200 / line.rate
    if case.traffic == "requests":
        return (2 + EXCHANGES) * round_trip
    seconds = MESSAGES * case.interval if case.traffic == "live" else case.size / max_rate(line)
    return 4 * round_trip + seconds
