"""Whether the two ends may send at once, and how they take turns if they may not."""

from hamnet.link.access._duplex import Duplex
from hamnet.link.access._policy import Due

__all__ = ["Due", "Duplex"]
