"""The sender's choice of code and frame size, from the receiver's report."""

import math
from functools import lru_cache
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes import parse_code
from hamnet.framing import (
    CRC_SIZE,
    body_code,
    code_name,
    code_number,
    frame_size,
    largest_payload,
)
from hamnet.link.path import survival
from hamnet.link.wire import DATA_FORMAT, SPOTLESS, WORST, Report

_RUNGS = """
    none 4096,4083 1024,1013 256,247 64,57 1024,1013x32,31 512,502x64,63 256,247x64,63
    256,247x256,247 256,247x128,120 128,120x128,120 128,120x64,57 64,57x64,57 48,41x48,41
    40,33x40,33 32,26x32,26 24,18x24,18 20,14x20,14 16,11x16,11 16,11x8,4 8,4x8,4
"""
LADDER = [code_number(parse_code(name)) for name in _RUNGS.split()]
LOSS_PENALTY = 400  # line bytes that it is worth spending to spare a short packet a round trip
_SHORT_PACKET = 128  # on a line that has shown no damage, these go bare
_NO_FLIPS = 7e-7  # what is reported after some 20 kB with no damage at all
_LEAST_PACKET = 32  # a fixed code needs room for this much, whatever gets through
_LEAST_CAP = 256  # however slow the line, frames below this waste too much of it
_SIZES_PER_OCTAVE = 4  # frame sizes are rounded to these, so that plans can be cached
_HEADER_ROOM = 40  # on top of a rounded size, so that a power of two of data fits
_HYSTERESIS = 1.004  # a smaller gain is within the noise of a report
_OUTGROWN = 1.5  # a plan whose frames are this much too long for the line goes, gain or not
_STRETCH = 1.3  # a frame this much too long is better than a tiny one after it
# Efficiency is flat near its best, so these coarse steps lose little. They span 80 and 250 times.
_LENGTH_STEP, _LENGTHS = 1.4, 14
_BLOCK_COUNTS = {round(1.3**step) for step in range(22)}


class Plan(NamedTuple):
    """A code, and the packet length that fills its frame."""

    code: int
    length: int


def efficiency(plan: Plan, report: Report) -> float:
    """Stream bytes delivered for each byte on the line."""
    return _ceiling(plan) * arrival_chance(*plan, report)


@lru_cache(maxsize=4096)
def arrival_chance(code: int, length: int, report: Report) -> float:
    aligned = math.exp(-report.slips * frame_size(code, length))
    return aligned * survival(code, length, report.ber, report.dispersion)


def _ceiling(plan: Plan) -> float:
    return (plan.length - DATA_FORMAT.size) / frame_size(*plan)


@lru_cache(maxsize=64)
def _plans(cap: int, fixed: int | None) -> list[Plan]:
    """Plans worth trying, leanest first: frames of falling size, and whole numbers of blocks."""
    plans = set()
    for code in LADDER if fixed is None else [fixed]:
        longest = largest_payload(code, cap)
        block_bits = body_code(code, longest).block_bits
        lengths = {int(longest / _LENGTH_STEP**step) for step in range(_LENGTHS)}
        lengths |= {count * block_bits // 8 - CRC_SIZE for count in _BLOCK_COUNTS}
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
        chance = arrival_chance(code, length, report)
        return chance / (frame_size(code, length) + LOSS_PENALTY * (1 - chance))

    if report.clean and length <= _SHORT_PACKET:
        return 0
    return max((code for code in LADDER if frame_size(code, length) <= cap), key=worth, default=0)


class Ladder:
    """Keeps to its plan until another is clearly better. Frames of data are up to `size` bytes."""

    def __init__(self, cap: int, fixed: int | None) -> None:
        self._limit, self._fixed = cap, fixed
        self.report, self.size = WORST, cap
        self._plan = best_plan(WORST, cap, fixed)
        self.frame_size = frame_size(*self._plan)  # of a full frame of data
        self.efficiency = efficiency(self._plan, WORST)
        self._least = max(_LEAST_CAP, self.frame_size)
        self._smallest = min(cap, frame_size(fixed or 0, _LEAST_PACKET))

    def update(self, packed_report: int, wanted: float, limit: int) -> None:
        """Take the peer's report, a size that suits the rate, and one that gets through."""
        limit = max(limit, self._smallest)
        octaves = int(_SIZES_PER_OCTAVE * math.log2(wanted)) / _SIZES_PER_OCTAVE
        size = min(limit, max(self._least, int(2**octaves + _HEADER_ROOM)))
        report = Report.unpack(packed_report)
        if report.clean and report.ber < _NO_FLIPS:
            report = SPOTLESS
        if (report, size, limit) == (self.report, self.size, self._limit):
            return
        self.report, self.size, self._limit = report, size, limit
        best = best_plan(report, size, self._fixed)
        gains = efficiency(best, report) >= _HYSTERESIS * efficiency(self._plan, report)
        if gains or self.frame_size > min(limit, _OUTGROWN * size):
            self._plan, self.frame_size = best, frame_size(*best)
        self.efficiency = efficiency(self._plan, report)

    @property
    def code(self) -> int:
        return self._plan.code

    @property
    def length(self) -> int:
        return self._plan.length

    def for_data(self, length: int) -> Plan:
        """The code and length for a packet that could be up to `length` bytes."""
        plan = self._plan
        if length >= plan.length:
            fits = length < _STRETCH * plan.length and frame_size(plan.code, length) <= self._limit
            return Plan(plan.code, length) if fits else plan
        code = self._fixed
        if code is None:
            code = best_code(self.report, self._limit, length)
        while frame_size(code, length) > self._limit:
            length -= 1
        return Plan(code, length)
