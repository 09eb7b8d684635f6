"""This package decides how fast to send, and when each write may go. Start at `_pacer`."""

from hamnet.link.rate._pacer import Pacer
from hamnet.link.rate._serial import MIN_CHUNK, paced_write_size

__all__ = ["MIN_CHUNK", "Pacer", "paced_write_size"]
