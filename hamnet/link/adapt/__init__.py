"""What the line is like, and from that the code, the frame size and the rate."""

from hamnet.link.adapt._brevity import Form, size_under
from hamnet.link.adapt._coding import Coding, expected_efficiency
from hamnet.link.adapt._damage import Damage
from hamnet.link.adapt._ladder import Ladder, best_plan, efficiency
from hamnet.link.adapt._pacer import LEAST_PIECE, Pacer, hello_bulk
from hamnet.link.adapt._path import LARGEST_PACKET
from hamnet.link.adapt._report import WORST, Report
from hamnet.link.adapt._timeout import DEFAULT_TIMEOUT, Timeout
from hamnet.link.adapt._turn_rate import LEAST_BUFFER

__all__ = [
    "DEFAULT_TIMEOUT",
    "LARGEST_PACKET",
    "LEAST_BUFFER",
    "LEAST_PIECE",
    "WORST",
    "Coding",
    "Damage",
    "Form",
    "Ladder",
    "Pacer",
    "Report",
    "Timeout",
    "best_plan",
    "efficiency",
    "expected_efficiency",
    "hello_bulk",
    "size_under",
]
