"""This package holds a link's states, the ways in which it ends, and its timeout messages."""

from hamnet.link.lifecycle._diagnosis import Diagnosis
from hamnet.link.lifecycle._ending import Ending
from hamnet.link.lifecycle._states import Event, Farewell, Lifecycle, State

__all__ = [
    "Diagnosis",
    "Ending",
    "Event",
    "Farewell",
    "Lifecycle",
    "State",
]
