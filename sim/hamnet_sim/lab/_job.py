"""What one point of an experiment measures, and the counts that come back from it."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hamnet_sim.channels import Setting
from hamnet_sim.lab.codes import WordCode
from hamnet_sim.network import Line

# Counts by stratum: the number of flips in each word, or "all" for plain sampling. A name ending
# in "^2" is the sum of squares over `units`, the samples that are independent of each other.
Tallies = dict[str, Counter[str]]
RATES = ("bit_errors", "word_errors", "undetected")
DEFAULT_ERRORS = 10_000


@dataclass(frozen=True)
class Job:
    """Sizes are in words. A word is a frame, or a whole transfer, at the higher levels."""

    code: WordCode
    frame_code: str  # its name for frames and links
    decoder: str
    setting: Setting
    level: str
    stratified: bool
    interleave: int
    payload: int
    line: Line
    data_bits: int  # in a word
    code_rate: float
    has_memory: bool  # The independent samples are then units, and not words.
    cluster: int  # how many one event on the channel may spoil
    unit: int  # batches are multiples of this
    first_batch: int
    largest_batch: int
    default_bits: int

    @property
    def decoder_settings(self) -> dict[str, int]:
        return {name: getattr(self.code, name) for name in self.code.settings_of(self.decoder)}


class Limits(NamedTuple):
    """A point stops at the first of these that it reaches."""

    errors: float
    bits: float
    seconds: float


def limits_for(job: Job, given: Mapping[str, Any]) -> Limits:
    errors, bits, seconds = (given.get(name) for name in Limits._fields)
    if (errors, bits, seconds) == (None, None, None):
        return Limits(
            math.inf if job.level == "link" else DEFAULT_ERRORS, job.default_bits, math.inf
        )
    # Some points never meet an error, so a limit on errors is never the only one.
    bits = bits or (math.inf if seconds else 10 * job.default_bits)
    return Limits(errors or math.inf, bits, seconds or math.inf)


class Deadline:
    """When batches stop short. It goes by the calendar's clock, which other processes share."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._at = time.time() + seconds

    def passed(self) -> bool:
        return time.time() >= self._at
