"""The sender chooses a plain code and a frame size from the receiver's report.

The plain codes form a ladder, from no code to the strongest.
"""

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
LOSS_PENALTY = 400  # Losing a short packet costs an RTT, which is priced at this many line bytes.
# On a line that has shown no damage, a packet of up to this many bytes gets no code.
_MAX_UNCODED_PACKET = 128
_SPOTLESS_BER = 7e-7  # The peer reports this BER after some 20 kB with no damage at all.
# A fixed code needs room for a packet this long, whatever size gets through.
_MIN_PACKET_BYTES = 32
# However slow the line is, frames of fewer bytes than this waste too much of it.
_MIN_WANTED_FRAME = 256
# Frame sizes are rounded to this many in each octave, so that plans can be cached.
_SIZES_PER_OCTAVE = 4
_HEADER_ROOM = 40  # These bytes are added to a rounded size, so that a power of two of data fits.
_HYSTERESIS = 1.004  # A smaller gain than this ratio is within the noise of a report.
# A plan whose frames are over this many times the wanted size is replaced, even with no gain.
_MAX_OVERSIZE_RATIO = 1.5
# A packet of up to this many times the planned length is better than a tiny frame after it.
_MAX_STRETCH_RATIO = 1.3
# Efficiency is flat near its best, so these coarse steps lose little. The lengths span a factor of
# 80, and the counts of blocks a factor of 250.
_LENGTH_STEP = 1.4
_LENGTH_COUNT = 14
_BLOCK_COUNTS = {round(1.3**step) for step in range(22)}


class Plan(NamedTuple):
    """A plan is a code, and the packet length that fills its frame."""

    code: int
    length: int


def efficiency(plan: Plan, report: Report) -> float:
    """Return the stream bytes that are delivered for each byte on the line."""
    return _lossless_efficiency(plan) * arrival_chance(*plan, report)


@lru_cache(maxsize=4096)
def arrival_chance(code: int, length: int, report: Report) -> float:
    aligned = math.exp(-report.slips * frame_size(code, length))
    return aligned * survival(code, length, report.ber, report.dispersion)


def _lossless_efficiency(plan: Plan) -> float:
    return (plan.length - DATA_FORMAT.size) / frame_size(*plan)


@lru_cache(maxsize=64)
def _plans(cap: int, fixed: int | None) -> list[Plan]:
    """Return the plans that are worth trying, with the least overhead first.

    Their lengths are a falling series of sizes, and whole numbers of the code's blocks.
    """
    plans = set()
    for code in LADDER if fixed is None else [fixed]:
        longest = largest_payload(code, cap)
        block_bits = body_code(code, longest).block_bits
        lengths = {int(longest / _LENGTH_STEP**step) for step in range(_LENGTH_COUNT)}
        lengths |= {count * block_bits // 8 - CRC_SIZE for count in _BLOCK_COUNTS}
        plans |= {Plan(code, n) for n in lengths if DATA_FORMAT.size < n <= longest}
    return sorted(
        (plan for plan in plans if frame_size(*plan) <= cap), key=_lossless_efficiency, reverse=True
    )


@lru_cache(maxsize=1024)
def best_plan(report: Report, cap: int, fixed: int | None = None) -> Plan:
    if not (plans := _plans(cap, fixed)):
        raise ArgumentError(
            f"code {code_name(fixed or 0)} leaves no room for data in frames of {cap} bytes"
        )
    best, most = plans[-1], 0.0
    for plan in plans:
        if _lossless_efficiency(plan) <= most:
            break
        if (expected := efficiency(plan, report)) > most:
            best, most = plan, expected
    return best


@lru_cache(maxsize=1024)
def best_code(report: Report, cap: int, length: int) -> int:
    """Return a code that is cheap but seldom lost, for a packet that does not fill a frame."""

    def worth(code: int) -> float:
        chance = arrival_chance(code, length, report)
        return chance / (frame_size(code, length) + LOSS_PENALTY * (1 - chance))

    if report.clean and length <= _MAX_UNCODED_PACKET:
        return 0
    return max((code for code in LADDER if frame_size(code, length) <= cap), key=worth, default=0)


class Ladder:
    """This class chooses the plain code for data, and keeps it until another is clearly better.

    Frames of data are up to `size` bytes.
    """

    def __init__(self, cap: int, fixed: int | None) -> None:
        self._limit, self._fixed = cap, fixed
        self.report, self.size = WORST, cap
        self._plan = best_plan(WORST, cap, fixed)
        self.frame_size = frame_size(*self._plan)  # This is the size of a full frame of data.
        self.efficiency = efficiency(self._plan, WORST)
        self._least = max(_MIN_WANTED_FRAME, self.frame_size)
        self._smallest = min(cap, frame_size(fixed or 0, _MIN_PACKET_BYTES))

    def update(self, packed_report: int, wanted: float, limit: int) -> None:
        """Choose the plan again from the peer's report.

        `wanted` is a frame size that suits the rate. `limit` is the largest size that gets through.
        """
        limit = max(limit, self._smallest)
        octaves = int(_SIZES_PER_OCTAVE * math.log2(wanted)) / _SIZES_PER_OCTAVE
        size = min(limit, max(self._least, int(2**octaves + _HEADER_ROOM)))
        report = Report.unpack(packed_report)
        if report.clean and report.ber < _SPOTLESS_BER:
            report = SPOTLESS
        if (report, size, limit) == (self.report, self.size, self._limit):
            return
        self.report, self.size, self._limit = report, size, limit
        best = best_plan(report, size, self._fixed)
        gains = efficiency(best, report) >= _HYSTERESIS * efficiency(self._plan, report)
        if gains or self.frame_size > min(limit, _MAX_OVERSIZE_RATIO * size):
            self._plan, self.frame_size = best, frame_size(*best)
        self.efficiency = efficiency(self._plan, report)

    @property
    def code(self) -> int:
        return self._plan.code

    @property
    def length(self) -> int:
        return self._plan.length

    def for_data(self, length: int) -> Plan:
        """Return the code and the length for a packet of up to `length` bytes."""
        plan = self._plan
        if length >= plan.length:
            fits = (
                length < _MAX_STRETCH_RATIO * plan.length
                and frame_size(plan.code, length) <= self._limit
            )
            return Plan(plan.code, length) if fits else plan
        code = self._fixed
        if code is None:
            code = best_code(self.report, self._limit, length)
        while frame_size(code, length) > self._limit:
            length -= 1
        return Plan(code, length)
