"""What a simulated line is like, apart from its noise."""

import math
from dataclasses import dataclass

from hamnet import ArgumentError


@dataclass(frozen=True, kw_only=True)
class Line:
    """A path that carries `rate` bytes a second each way, after a queue of `queue` bytes.

    The default is a 115,200-baud serial line. On a `half_duplex` line, whatever the two ends
    send at the same time is ruined, and an end is deaf for `turnaround` seconds after it sends.
    With `echo`, each end also hears itself. `port_rate` is that of the serial ports, if a modem or
    a radio behind them is slower.

    With `packet`, it is a packet radio. It sends once it has so many bytes or its port pauses,
    takes `preamble` seconds more for each packet, and loses whole packets to a `loss` channel.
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

    def __post_init__(self) -> None:
        if not (0 < self.rate < math.inf and 0 <= self.delay < math.inf and self.queue > 0):
            raise ArgumentError("a line needs a rate and a queue above 0, and a delay of 0 or more")
        if not (0 <= self.turnaround < math.inf and 0 <= self.preamble < math.inf):
            raise ArgumentError("a line's turnaround and preamble are 0 or more seconds")
        if self.packet is not None and (self.packet < 1 or self.datagrams):
            raise ArgumentError("a radio's packet is 1 byte or more, of a byte stream")


def most_rate(line: Line) -> float:
    """The most bytes a second that it carries one way."""
    if not line.packet:
        return line.rate
    in_packets = line.packet / (line.preamble + line.packet / line.rate)
    return min(line.port_rate or line.rate, in_packets)
