"""The flags with which `hamnet channel` plays a line: its delay, fades, schedule and hardware."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter, Token

from hamnet import ArgumentError
from hamnet_sim.channels import duration
from hamnet_sim.network import Line, read_change
from hamnet_sim.proxy import UNPACED


def _read_seconds(_: type, tokens: Sequence[Token]) -> float:
    return duration(tokens[0].value)


Seconds = Annotated[float, Parameter(converter=_read_seconds)]
OptionalSeconds = Annotated[float | None, Parameter(converter=_read_seconds)]


@Parameter(name="*", group="Line options")
@dataclass(frozen=True, kw_only=True)
class LineFlags:
    half_duplex: bool = False
    "Ruin what both ends send at the same time."
    turnaround: Seconds = 0.0
    "Seconds for which an end of a half-duplex line is deaf after it sends."
    echo: bool = False
    "Let each end hear itself."
    air_rate: float | None = None
    "Bytes a second of a modem or radio behind each port (default: the port's)."
    buffer: int | None = None
    "Bytes that it holds. More are dropped (default: no limit)."
    packet: int | None = None
    "Make it a radio with packets of up to so many bytes, which a loss channel drops."
    preamble: Seconds = 0.0
    "Seconds added to each of those packets."
    delay: Seconds = 0.0
    "The one-way delay in seconds, such as 0.02 or 20ms."
    fade_every: OptionalSeconds = None
    "Mean seconds between fades. A fade loses everything, both ways."
    fade_length: OptionalSeconds = None
    "Mean seconds of a fade."
    back_channel: str | None = None
    "The noise from --to back to --listen (default: the same as forward)."
    change: Annotated[list[str] | None, Parameter(json_list=False)] = None
    "A change so long after the first byte, such as 10s,channel=bsc:0.1,delay=200ms. It may repeat."

    def line(self, port_rate: float | None) -> Line | None:
        if self == LineFlags():
            return None
        has_modem = any(given is not None for given in (self.air_rate, self.buffer, self.packet))
        changes = [read_change(text, has_modem=has_modem) for text in self.change or ()]
        changes_rate = any(change.rate for change in changes)
        has_hardware = has_modem or self.half_duplex or self.echo
        if has_hardware and not port_rate:
            raise ArgumentError("a half-duplex line, a modem or a radio needs --baud")
        if changes_rate and not port_rate:
            raise ArgumentError("a change of baud needs --baud, for the rate before it")
        if self.turnaround and not self.half_duplex:
            raise ArgumentError("--turnaround needs --half-duplex")
        if self.preamble and self.packet is None:
            raise ArgumentError("--preamble needs --packet")
        check_fade_flags(self.fade_every, self.fade_length)
        # With no modem, the ports are the line, and so they follow a change in its rate.
        ports_keep_rate = has_modem or (has_hardware and not changes_rate)
        return Line(
            rate=(port_rate or UNPACED) if self.air_rate is None else self.air_rate,
            port_rate=port_rate if ports_keep_rate else None,
            delay=self.delay,
            queue=math.inf if self.buffer is None else self.buffer,
            half_duplex=self.half_duplex,
            turnaround=self.turnaround,
            echo=self.echo,
            packet=self.packet,
            preamble=self.preamble,
            fade_every=math.inf if self.fade_every is None else self.fade_every,
            fade_length=self.fade_length or 0.0,
            back_channel=self.back_channel,
            changes=changes,
        )


def check_fade_flags(every: object, length: object) -> None:
    if (every is None) != (length is None):
        raise ArgumentError("fades need both --fade-every and --fade-length")
