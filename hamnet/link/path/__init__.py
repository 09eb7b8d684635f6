"""Estimates of the path to the peer: its delay, its loss and its noise."""

from hamnet.link.path._error_estimate import ErrorEstimate
from hamnet.link.path._loss import Gaps, UsualLoss
from hamnet.link.path._path import JITTERS, LARGEST_PACKET, LONGEST_TARGET, Path
from hamnet.link.path._rounds import Mark, Round, Trial
from hamnet.link.path._survival import survival
from hamnet.link.path._timeout import DEFAULT_TIMEOUT, RoundTrip, Timeout

__all__ = [
    "DEFAULT_TIMEOUT",
    "JITTERS",
    "LARGEST_PACKET",
    "LONGEST_TARGET",
    "ErrorEstimate",
    "Gaps",
    "Mark",
    "Path",
    "Round",
    "RoundTrip",
    "Timeout",
    "Trial",
    "UsualLoss",
    "survival",
]
