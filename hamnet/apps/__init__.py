"""What the commands do: move a file, bridge two programs, and measure a line."""

from hamnet.apps._bridge import Bridge
from hamnet.apps._probe import ProbeResult, probe_line
from hamnet.apps._session import answer, dial
from hamnet.apps._transfer import receive_file, send_file

__all__ = [
    "Bridge",
    "ProbeResult",
    "answer",
    "dial",
    "probe_line",
    "receive_file",
    "send_file",
]
