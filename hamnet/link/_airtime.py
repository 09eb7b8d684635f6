"""This module measures what each direction of a link carries, and how the line's time is used."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple, Self

from hamnet.framing import Stats
from hamnet.link.wire import Report

_MIN_SLIPS = 1e-6  # Even a line with no slips is reported to have up to this many per byte.


class Flow(NamedTuple):
    """A flow describes one direction of a link.

    `ber` and `slips` (lost or added bytes per byte) are estimates. The other fields are totals.
    """

    ber: float
    slips: float
    data_bytes: int
    line_bytes: int
    frames: int

    @classmethod
    def of(cls, report: Report, data_bytes: int, line_bytes: int, frames: int) -> "Flow":
        if report.clean:
            return cls(0.0, 0.0, data_bytes, line_bytes, frames)
        has_slipped = report.slips > _MIN_SLIPS and report.slips * line_bytes > 1 / 2
        return cls(report.ber, report.slips * has_slipped, data_bytes, line_bytes, frames)


class Wait(IntEnum):
    """This is why an end is not writing at the moment."""

    PACER = 0  # The end has more to send, and is keeping to its rate.
    HANDSHAKE = 1
    TURN = 2
    ACKS = 3  # The limit on bytes in flight has been reached.
    READER = 4  # The peer has no room, because its program is not reading.
    WRITER = 5  # This end's program has written nothing more.


@dataclass(slots=True)
class Airtime:
    """This class counts how an end has used the line.

    The first four fields count bytes on the line. `waits` has the seconds for each `Wait`.

    `headers` includes ACKs, probes and padding. `resends` counts whole frames.
    """

    data: int = 0
    fec: int = 0
    headers: int = 0
    resends: int = 0
    waits: list[float] = field(default_factory=lambda: [0.0] * len(Wait))

    @property
    def total_bytes(self) -> int:
        return self.data + self.fec + self.headers + self.resends

    @property
    def seconds(self) -> float:
        return sum(self.waits)

    def count_frames(self, size: int, *, data: int, fec: int, is_resend: bool = False) -> None:
        if is_resend:
            self.resends += size
        else:
            self.data += data
            self.fec += fec
            self.headers += size - data - fec

    def copy(self) -> Self:
        return replace(self, waits=list(self.waits))

    def since(self, earlier: "Airtime") -> "Airtime":
        return Airtime(
            data=self.data - earlier.data,
            fec=self.fec - earlier.fec,
            headers=self.headers - earlier.headers,
            resends=self.resends - earlier.resends,
            waits=[now - before for now, before in zip(self.waits, earlier.waits, strict=True)],
        )

    def byte_time(self, line_rate: float) -> float:
        """Return the seconds that a byte took. The estimate of the rate may be too low."""
        return min(1 / line_rate, self.seconds / max(1, self.total_bytes))

    def show_in(self, stats: Stats, line_rate: float) -> None:
        byte_time = self.byte_time(line_rate)
        stats.seconds_data = self.data * byte_time
        stats.seconds_fec = self.fec * byte_time
        stats.seconds_headers = self.headers * byte_time
        stats.seconds_resends = self.resends * byte_time
        # The rest of the time, the line was idle. That includes a pace below the line's rate.
        stats.seconds_waiting = max(0.0, self.seconds - self.total_bytes * byte_time)
