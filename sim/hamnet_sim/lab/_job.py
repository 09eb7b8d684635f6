"""This module describes the work for one point of an experiment, and the counts that it returns."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hamnet_sim.channels import Setting
from hamnet_sim.lab.codes import WordCode
from hamnet_sim.network import Line

# Tallies hold the counts for each stratum. A stratum is a number of bit errors per codeword, or
# "all" for plain sampling. The count "units" is the number of independent samples. A count whose
# name ends in "^2" is a sum of squares over those samples.
Tallies = dict[str, Counter[str]]
RATES = ("bit_errors", "word_errors", "undetected")
DEFAULT_ERRORS = 10_000


@dataclass(frozen=True)
class Job:
    """A job has everything that a worker needs to measure one point.

    Sizes are in words. A word is a codeword, a frame or a whole transfer, depending on the level.
    """

    code: WordCode
    frame_code: str  # This is the code's name for the framer or the link.
    decoder: str
    setting: Setting
    level: str
    stratified: bool
    interleave: int
    payload: int
    line: Line
    data_bits: int  # This is the number of data bits in a word.
    code_rate: float
    has_memory: bool  # If this is set, an independent sample is `unit` words and not one word.
    cluster: int  # One noise event can corrupt up to this many words.
    unit: int  # Every batch size is a multiple of this.
    first_batch: int
    largest_batch: int
    default_bits: int  # The point stops at this many data bits if no limit is given.

    @property
    def decoder_settings(self) -> dict[str, int]:
        return {name: getattr(self.code, name) for name in self.code.settings_of(self.decoder)}


class Limits(NamedTuple):
    """A point stops when it reaches any of these limits."""

    errors: float
    bits: float
    seconds: float


def limits_for(job: Job, given: Mapping[str, Any]) -> Limits:
    """Return the limits that the user gave, with defaults for the job filled in."""
    errors, bits, seconds = (given.get(name) for name in Limits._fields)
    if (errors, bits, seconds) == (None, None, None):
        return Limits(
            math.inf if job.level == "link" else DEFAULT_ERRORS, job.default_bits, math.inf
        )
    # Some points never have an error, so a limit on errors is never the only limit.
    bits = bits or (math.inf if seconds else 10 * job.default_bits)
    return Limits(errors or math.inf, bits, seconds or math.inf)


class Deadline:
    """A deadline is the time at which batches stop early.

    It uses the wall clock, because worker processes share that clock.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self._at = time.time() + seconds

    def passed(self) -> bool:
        return time.time() >= self._at
