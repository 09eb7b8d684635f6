"""The flags with which `hamnet channel` plays a half-duplex line, a modem or a packet radio."""

import math
from dataclasses import dataclass

from cyclopts import Parameter

from hamnet import ArgumentError
from hamnet_sim.network import Line


@Parameter(name="*", group="Line options")
@dataclass(frozen=True, kw_only=True)
class LineFlags:
    half_duplex: bool = False
    "Ruin what both ends send at the same time."
    turnaround: float = 0.0
    "Seconds for which an end of a half-duplex line is deaf after it sends."
    echo: bool = False
    "Let each end hear itself."
    air_rate: float | None = None
    "Bytes a second of a modem or radio behind each port (default: the port's)."
    buffer: int | None = None
    "Bytes that it holds. More are dropped (default: no limit)."
    packet: int | None = None
    "Make it a radio with packets of up to so many bytes, which a loss channel drops."
    preamble: float = 0.0
    "Seconds added to each of those packets."

    def line(self, port_rate: float | None) -> Line | None:
        if self == LineFlags():
            return None
        if not port_rate:
            raise ArgumentError("a half-duplex line, a modem or a radio needs --baud")
        if self.turnaround and not self.half_duplex:
            raise ArgumentError("--turnaround needs --half-duplex")
        if self.preamble and self.packet is None:
            raise ArgumentError("--preamble needs --packet")
        return Line(
            rate=port_rate if self.air_rate is None else self.air_rate,
            port_rate=port_rate,
            delay=0.0,
            queue=math.inf if self.buffer is None else self.buffer,
            half_duplex=self.half_duplex,
            turnaround=self.turnaround,
            echo=self.echo,
            packet=self.packet,
            preamble=self.preamble,
        )
