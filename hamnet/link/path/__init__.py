"""This package holds what an end knows of the path to its peer. Start at `_model`."""

from hamnet.link.path._delay import TIMER_ERROR
from hamnet.link.path._error_estimate import ErrorEstimate
from hamnet.link.path._missing import Cause
from hamnet.link.path._model import LARGEST_PACKET, PathModel
from hamnet.link.path._sample import Span
from hamnet.link.path._survival import survival

__all__ = [
    "LARGEST_PACKET",
    "TIMER_ERROR",
    "Cause",
    "ErrorEstimate",
    "PathModel",
    "Span",
    "survival",
]
