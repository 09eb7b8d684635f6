"""What a link knows of one direction of its line, for showing to a user."""

from typing import NamedTuple

from hamnet.link.adapt import Report

_LEAST_SLIPS = 1e-6  # a byte; a report tells of some even where there are none


class Flow(NamedTuple):
    """The rates are estimates: flips a bit, and slips a byte. The sizes are totals so far."""

    ber: float
    slips: float
    data_bytes: int
    line_bytes: int
    frames: int

    @classmethod
    def of(cls, report: Report, data_bytes: int, line_bytes: int, frames: int) -> "Flow":
        if report.clean:
            return cls(0.0, 0.0, data_bytes, line_bytes, frames)
        has_slipped = report.slips > _LEAST_SLIPS and report.slips * line_bytes > 1 / 2
        return cls(report.ber, report.slips * has_slipped, data_bytes, line_bytes, frames)
