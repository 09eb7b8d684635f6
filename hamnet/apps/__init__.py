"""What the commands do: move files, bridge two programs, and measure a line."""

from hamnet.apps._bridge import Bridge, local_address
from hamnet.apps._gauge import Gauge
from hamnet.apps._measurement import Measurement
from hamnet.apps._probe import ProbeResult, probe_line
from hamnet.apps._session import Session
from hamnet.apps.one_way import (
    Carousel,
    Collector,
    Listening,
    OneWayLine,
    PieceStore,
    Transmitter,
    pack_contents,
)
from hamnet.apps.transfer import Destination, Selection, Sending, Tally, receive_into

__all__ = [
    "Bridge",
    "Carousel",
    "Collector",
    "Destination",
    "Gauge",
    "Listening",
    "Measurement",
    "OneWayLine",
    "PieceStore",
    "ProbeResult",
    "Selection",
    "Sending",
    "Session",
    "Tally",
    "Transmitter",
    "local_address",
    "pack_contents",
    "probe_line",
    "receive_into",
]
