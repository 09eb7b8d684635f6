"""Whether the two ends may send at once, and how they take turns if they may not."""

from hamnet.link.access._air import Air
from hamnet.link.access._collisions import Collisions
from hamnet.link.access._duplex import Duplex
from hamnet.link.access._guard_time import GuardTime
from hamnet.link.access._overlap import Overlap
from hamnet.link.access._policy import Due
from hamnet.link.access._turns import TakingTurns
from hamnet.link.access._waiting import Waiting

__all__ = ["Air", "Collisions", "Due", "Duplex", "GuardTime", "Overlap", "TakingTurns", "Waiting"]
