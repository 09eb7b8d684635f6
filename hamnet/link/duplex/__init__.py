"""Whether the two ends may send at once, and how they take turns if they may not."""

from hamnet.link.duplex._air import Air
from hamnet.link.duplex._choice import Duplex
from hamnet.link.duplex._collisions import Collisions
from hamnet.link.duplex._overlap import Overlap
from hamnet.link.duplex._policy import Due
from hamnet.link.duplex._turnaround import Turnaround
from hamnet.link.duplex._turns import TakingTurns
from hamnet.link.duplex._waiting import Waiting

__all__ = ["Air", "Collisions", "Due", "Duplex", "Overlap", "TakingTurns", "Turnaround", "Waiting"]
