"""This module defines the flags for the line that `hamnet channel` simulates."""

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


Seconds = Annotated[float, Parameter(metavar="SECONDS", converter=_read_seconds)]
OptionalSeconds = Annotated[float | None, Parameter(metavar="SECONDS", converter=_read_seconds)]


@Parameter(name="*", group="The simulated line, for a proxy")
@dataclass(frozen=True, kw_only=True)
class LineFlags:
    """These flags describe a line's hardware, delay, fades and changes.

    Parameters
    ----------
    half_duplex
        Corrupt the bytes that both ends send at the same time. This needs --baud.
    turnaround
        How long an end of a half-duplex line cannot receive after it sends.
    echo
        Make each end receive its own bytes too.
    air_rate
        Put a modem or radio of this speed behind each port. [default: the port's speed]
    buffer
        The size of the modem's buffer. Bytes that do not fit are dropped. [default: no limit]
    packet
        Simulate a packet radio with this maximum packet size. loss:P drops whole packets.
    preamble
        The time that the radio adds to each packet.
    delay
        The one-way delay, such as 0.02 or 20ms.
    fade_every
        The mean time between fades, which lose all bytes in both directions.
        [default: no fades]
    fade_length
        The mean length of a fade.
    back_channel
        The noise on the return path, from --to to --listen. [default: SPEC]
    change
        Change the line some time after its first byte, as in 10s,channel=bsc:0.1,delay=200ms.
        Repeat the flag for more changes.
    """

    half_duplex: bool = False
    turnaround: Seconds = 0.0
    echo: bool = False
    air_rate: Annotated[float | None, Parameter(metavar="BYTES/S")] = None
    buffer: Annotated[int | None, Parameter(metavar="BYTES")] = None
    packet: Annotated[int | None, Parameter(metavar="BYTES")] = None
    preamble: Seconds = 0.0
    delay: Seconds = 0.0
    fade_every: OptionalSeconds = None
    fade_length: OptionalSeconds = None
    back_channel: Annotated[str | None, Parameter(metavar="SPEC")] = None
    change: Annotated[list[str] | None, Parameter(metavar="CHANGE", json_list=False)] = None

    def line(self, port_rate: float | None) -> Line | None:
        """Return the line for ports of `port_rate` bytes a second, or None if no flag is set."""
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
