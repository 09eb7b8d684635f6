"""This package decides whether both ends may send at once, and runs their turns if not."""

from hamnet.link.access._air import count_real_bytes
from hamnet.link.access._duplex import Duplex
from hamnet.link.access._policy import Due

__all__ = ["Due", "Duplex", "count_real_bytes"]
