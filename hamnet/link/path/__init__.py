"""This package estimates the delay, the loss and the noise of the path to the peer."""

from hamnet.link.path._error_estimate import ErrorEstimate
from hamnet.link.path._loss import Gaps, UsualLoss
from hamnet.link.path._path import JITTERS, LARGEST_PACKET, Path
from hamnet.link.path._rounds import Mark, Round, Trial
from hamnet.link.path._survival import survival
from hamnet.link.path._timeout import DEFAULT_TIMEOUT, RoundTrip, Timeout

__all__ = [
    "DEFAULT_TIMEOUT",
    "JITTERS",
    "LARGEST_PACKET",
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
