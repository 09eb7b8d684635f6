"""This package holds the logic of the commands that move files, bridge programs and probe a line.

`hamnet.apps.one_way` is not imported here, because it needs SQLite and the other commands do not.
"""

from hamnet.apps._bridge import Bridge, local_address
from hamnet.apps._gauge import Gauge
from hamnet.apps._measurement import Measurement
from hamnet.apps._probe import ProbeResult, probe_line
from hamnet.apps._session import Session
from hamnet.apps.transfer import Destination, Selection, Sending, Tally, receive_into

__all__ = [
    "Bridge",
    "Destination",
    "Gauge",
    "Measurement",
    "ProbeResult",
    "Selection",
    "Sending",
    "Session",
    "Tally",
    "local_address",
    "probe_line",
    "receive_into",
]
