"""This package decides how fast to send, and when each write may go."""

from hamnet.link.rate._pacer import LEAST_PIECE, Pacer, hello_bulk
from hamnet.link.rate._turn_rate import LEAST_BUFFER

__all__ = ["LEAST_BUFFER", "LEAST_PIECE", "Pacer", "hello_bulk"]
