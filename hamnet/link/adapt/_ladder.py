"""The sender's choice of code and frame size, from the receiver's report."""

import math
from functools import lru_cache
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes import parse_code
from hamnet.framing import (
    CRC_SIZE,
    code_name,
    code_number,
    frame_size,
    largest_payload,
    numbered_code,
)
from hamnet.link._packets import DATA_FORMAT
from hamnet.link.adapt._damage import WORST, Report
from hamnet.link.adapt._odds import survival

_RUNGS = """
    none 4096,4083 1024,1013 256,247 64,57 1024,1013x32,31 512,502x64,63 256,247x64,63
    256,247x256,247 256,247x128,120 128,120x128,120 128,120x64,57 64,57x64,57 48,41x48,41
    40,33x40,33 32,26x32,26 24,18x24,18 20,14x20,14 16,11x16,11 16,11x8,4 8,4x8,4
"""
LADDER = [code_number(parse_code(name)) for name in _RUNGS.split()]
_LOSS_PENALTY = 400  # line bytes that it is worth spending to spare a short packet a round trip
_SHORT_PACKET = 128  # on a line that has shown no damage, these go bare
_LEAST_CAP = 256  # however slow the line, frames below this waste too much of it
FRAME_TIME = 0.4  # seconds: longer frames would slow the answer to a change of line
_HYSTERESIS = 1.004


class Plan(NamedTuple):
    """A code, and the packet length that fills its frame."""

    code: int
    length: int


def efficiency(plan: Plan, report: Report) -> float:
    """Stream bytes delivered for each byte on the line."""
    wrecked = math.exp(-report.wrecks * frame_size(*plan))
    return _ceiling(plan) * wrecked * survival(*plan, report.ber, report.dispersion)


def _ceiling(plan: Plan) -> float:
    return (plan.length - DATA_FORMAT.size) / frame_size(*plan)


@lru_cache(maxsize=64)
def _plans(cap: int, fixed: int | None) -> list[Plan]:
    """Plans worth trying, leanest first: frames of falling size, and whole numbers of blocks."""
    plans = set()
    for code in LADDER if fixed is None else [fixed]:
        row, column = numbered_code(code)
        longest = largest_payload(code, cap)
        lengths = {int(longest / 1.4**step) for step in range(14)}
        if row and column:
            blocks = {round(1.3**step) for step in range(22)}
            lengths |= {count * row.k * column.k // 8 - CRC_SIZE for count in blocks}
        plans |= {Plan(code, n) for n in lengths if DATA_FORMAT.size < n <= longest}
    return sorted((plan for plan in plans if frame_size(*plan) <= cap), key=_ceiling, reverse=True)


@lru_cache(maxsize=1024)
def best_plan(report: Report, cap: int, fixed: int | None = None) -> Plan:
    if not (plans := _plans(cap, fixed)):
        raise ArgumentError(
            f"code {code_name(fixed or 0)} leaves no room for data in frames of {cap} bytes"
        )
    best, most = plans[-1], 0.0
    for plan in plans:
        if _ceiling(plan) <= most:
            break
        if (expected := efficiency(plan, report)) > most:
            best, most = plan, expected
    return best


@lru_cache(maxsize=1024)
def best_code(report: Report, cap: int, length: int) -> int:
    """The code for a packet that does not fill a frame: cheap, but seldom lost."""

    def worth(code: int) -> float:
        chance = survival(code, length, report.ber, report.dispersion)
        return chance / (frame_size(code, length) + _LOSS_PENALTY * (1 - chance))

    if report.clean and length <= _SHORT_PACKET:
        return 0
    return max((code for code in LADDER if frame_size(code, length) <= cap), key=worth, default=0)


class Ladder:
    """Keeps to its plan until another is clearly better."""

    def __init__(self, cap: int, fixed: int | None) -> None:
        self._cap, self._fixed = cap, fixed
        self._report, self._size = WORST, cap
        self.plan = best_plan(WORST, cap, fixed)
        self._least = max(_LEAST_CAP, frame_size(*self.plan))

    def update(self, packed_report: int, rate: float) -> None:
        """Take the peer's latest report, and the line's bytes a second."""
        report, size = Report.unpack(packed_report), rate * FRAME_TIME
        # In quarter octaves, so that plans can be cached, and with room for a header on top.
        size = min(self._cap, max(self._least, int(2 ** (int(4 * math.log2(size)) / 4) + 40)))
        if (report, size) != (self._report, self._size):
            self._report, self._size = report, size
            best = best_plan(report, size, self._fixed)
            gain = efficiency(best, report) >= _HYSTERESIS * efficiency(self.plan, report)
            if gain or frame_size(*self.plan) > 1.5 * size:
                self.plan = best

    def for_data(self, length: int) -> Plan:
        """The code and length for a packet that could be up to `length` bytes."""
        if length >= self.plan.length:
            # A frame a little too long is better than a tiny one after it.
            whole = Plan(self.plan.code, length)
            stretch = length < 1.3 * self.plan.length and frame_size(*whole) <= self._cap
            return whole if stretch else self.plan
        code = self._fixed
        if code is None:
            code = best_code(self._report, self._cap, length)
        while frame_size(code, length) > self._cap:
            length -= 1
        return Plan(code, length)

    def for_control(self, length: int, urgent: bool) -> int:
        """The code for a packet that must go whole. If `urgent`, the report may be out of date."""
        return best_code(WORST if urgent else self._report, self._cap, length)
