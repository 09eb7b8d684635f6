"""The description of a simulated line. Its initial noise is given separately, as a channel."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from hamnet import ArgumentError
from hamnet_sim.channels import Channel, as_channel
from hamnet_sim.network._change import Change, check_channel, is_amount

_MIN_FADE_GAP = 1e-4  # Every fade is simulated, so shorter gaps would take too long to run.


@dataclass(frozen=True, kw_only=True)
class Line:
    """A Line describes a simulated wire, radio or network path between two ends.

    The default is a 115,200-baud full-duplex serial line. Pass a Line to `simulate_transfer`,
    `noisy_pair` or `ber`, which take the noise as a separate argument.

    Attributes:
        rate: The bytes a second that the line carries in each direction.
        delay: The one-way delay, in seconds.
        queue: The size in bytes of the buffer before the line. Data that overflows it is lost.
        port_rate: The bytes a second of the serial ports, if they feed a slower modem or radio.
        datagrams: Whether the line carries datagrams, as UDP does, instead of a byte stream.
        half_duplex: Whether data that both ends send at the same time collides and is destroyed.
        echo: Whether each end also receives its own data.
        turnaround: The seconds for which a half-duplex end cannot receive after it sends.
        packet: A packet size in bytes, which makes the line a packet radio. The radio sends when
            it has a full packet, or when its input pauses. A `loss` channel drops whole packets.
        preamble: The extra seconds that the radio takes for each packet.
        fade_every: The mean seconds between fades. A fade loses all data in both directions.
        fade_length: The mean length of a fade, in seconds.
        back_channel: The noise on the return path, if it differs from the forward path.
        changes: A schedule of `Change` entries, which alter the noise, rate or delay.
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
        if not (every == math.inf or (is_amount(every) and every >= _MIN_FADE_GAP)):
            raise ArgumentError(f"fades are {_MIN_FADE_GAP} or more seconds apart, not {every!r}")
        if (every == math.inf) != (length == 0):
            raise ArgumentError("fades need both fade_every and a fade_length above 0")


def port_rate_of(line: Line) -> float:
    """Return the bytes a second of the serial ports. The default is the line's highest rate."""
    return line.port_rate or max([line.rate, *(change.rate or 0 for change in line.changes)])


def channels_of(line: Line) -> list[Channel]:
    """Return the channels that the line itself gives, for its return path and its changes."""
    in_changes = (given for one in line.changes for given in (one.channel, one.back_channel))
    return [as_channel(given) for given in (line.back_channel, *in_changes) if given is not None]


def with_channels(line: Line, convert: Callable[[Channel], Channel] = lambda same: same) -> Line:
    """Return a copy of the line with each channel spec parsed, and passed through `convert`."""

    def made(given: str | Channel | None) -> Channel | None:
        return None if given is None else convert(as_channel(given))

    changes = [
        replace(change, channel=made(change.channel), back_channel=made(change.back_channel))
        for change in line.changes
    ]
    return replace(line, back_channel=made(line.back_channel), changes=changes)


def max_rate(line: Line) -> float:
    """Return the maximum bytes a second that the line carries in one direction."""
    if not line.packet:
        return line.rate
    in_packets = line.packet / (line.preamble + line.packet / line.rate)
    return min(line.port_rate or line.rate, in_packets)
