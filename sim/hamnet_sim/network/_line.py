"""What a simulated line is like, apart from the noise that it starts with."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from hamnet import ArgumentError
from hamnet_sim.channels import Channel, as_channel
from hamnet_sim.network._change import Change, check_channel, is_amount

_LEAST_FADE_GAP = 1e-4  # Each fade is simulated, so more frequent ones would take too long.


@dataclass(frozen=True, kw_only=True)
class Line:
    """A path that carries `rate` bytes a second each way, after a queue of `queue` bytes.

    The default is a 115,200-baud serial line. On a `half_duplex` line, whatever the two ends
    send at the same time is ruined, and an end is deaf for `turnaround` seconds after it sends.
    With `echo`, each end also hears itself. `port_rate` is that of the serial ports, if a modem or
    a radio behind them is slower.

    With `packet`, it is a packet radio. It sends once it has so many bytes or its port pauses,
    takes `preamble` seconds more for each packet, and loses whole packets to a `loss` channel.

    A fade loses all that is on the line, both ways. Fades last `fade_length` seconds and leave gaps
    of `fade_every`, on average. `back_channel` is the noise on the way back, if that differs.
    `changes` is a schedule of changes in the noise, the rate and the delay.
    """

    rate: float = 11520.0
    delay: float = 0.01
    queue: float = math.inf
    port_rate: float | None = None
    datagrams: bool = False
    half_duplex: bool = False
    echo: bool = False
    turnaround: float = 0.0
    packet: int | None = None
    preamble: float = 0.0
    fade_every: float = math.inf
    fade_length: float = 0.0
    back_channel: str | Channel | None = None
    changes: Sequence[Change] = ()

    def __post_init__(self) -> None:
        if not (0 < self.rate < math.inf and 0 <= self.delay < math.inf and self.queue > 0):
            raise ArgumentError("a line needs a rate and a queue above 0, and a delay of 0 or more")
        if not (0 <= self.turnaround < math.inf and 0 <= self.preamble < math.inf):
            raise ArgumentError("a line's turnaround and preamble are 0 or more seconds")
        if self.packet is not None and (self.packet < 1 or self.datagrams):
            raise ArgumentError("a radio's packet is 1 byte or more, of a byte stream")
        self._check_fades()
        check_channel(self.back_channel)
        changes = list(self.changes) if isinstance(self.changes, Iterable) else [self.changes]
        if not all(isinstance(change, Change) for change in changes):
            raise ArgumentError(f"a line's changes are a list of Change, not {self.changes!r}")
        object.__setattr__(self, "changes", tuple(sorted(changes, key=lambda change: change.at)))

    def _check_fades(self) -> None:
        every, length = self.fade_every, self.fade_length
        if not is_amount(length):
            raise ArgumentError(f"a fade lasts 0 or more seconds, not {length!r}")
        if not (every == math.inf or (is_amount(every) and every >= _LEAST_FADE_GAP)):
            raise ArgumentError(f"fades are {_LEAST_FADE_GAP} or more seconds apart, not {every!r}")
        if (every == math.inf) != (length == 0):
            raise ArgumentError("fades need both fade_every and a fade_length above 0")


def port_rate_of(line: Line) -> float:
    """Return the rate of its serial ports. By default they keep up with the line at its fastest."""
    return line.port_rate or max([line.rate, *(change.rate or 0 for change in line.changes)])


def channels_of(line: Line) -> list[Channel]:
    """Return the channels that the line itself names: for the way back, and in its changes."""
    in_changes = (given for one in line.changes for given in (one.channel, one.back_channel))
    return [as_channel(given) for given in (line.back_channel, *in_changes) if given is not None]


def with_channels(line: Line, convert: Callable[[Channel], Channel] = lambda same: same) -> Line:
    """Return the line with each spec that it names made into a channel, and then converted."""

    def made(given: str | Channel | None) -> Channel | None:
        return None if given is None else convert(as_channel(given))

    changes = [
        replace(change, channel=made(change.channel), back_channel=made(change.back_channel))
        for change in line.changes
    ]
    return replace(line, back_channel=made(line.back_channel), changes=changes)


def most_rate(line: Line) -> float:
    """The most bytes a second that it carries one way."""
    if not line.packet:
        return line.rate
    in_packets = line.packet / (line.preamble + line.packet / line.rate)
    return min(line.port_rate or line.rate, in_packets)
