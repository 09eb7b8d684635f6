"""The states of a link, how it ends, when it times out, and the error that it then gives."""

from hamnet.link.lifecycle._diagnosis import Diagnosis
from hamnet.link.lifecycle._ending import Ending
from hamnet.link.lifecycle._states import Event, Farewell, Lifecycle, State
from hamnet.link.lifecycle._watchdog import Watchdog

__all__ = [
    "Diagnosis",
    "Ending",
    "Event",
    "Farewell",
    "Lifecycle",
    "State",
    "Watchdog",
]
