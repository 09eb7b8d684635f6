"""The states of a link, how it ends, and the error that it gives if it times out."""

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
