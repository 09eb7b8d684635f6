"""Opening a connection."""

from hamnet.link.handshake._handshake import Handshake

__all__ = [
    "Handshake",
]
