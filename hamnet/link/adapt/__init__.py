"""What the line is like, and from that the code, the frame size and the rate."""

from hamnet.link.adapt._coding import Coding, Form, expected_efficiency, size_under
from hamnet.link.adapt._damage import Damage
from hamnet.link.adapt._ladder import Ladder, best_plan, efficiency
from hamnet.link.adapt._pacer import Pacer
from hamnet.link.adapt._report import WORST, Report

__all__ = [
    "WORST",
    "Coding",
    "Damage",
    "Form",
    "Ladder",
    "Pacer",
    "Report",
    "best_plan",
    "efficiency",
    "expected_efficiency",
    "size_under",
]
