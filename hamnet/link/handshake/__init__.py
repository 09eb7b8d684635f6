"""This package opens a connection, by exchanging HELLO and WELCOME packets."""

from hamnet.link.handshake._handshake import Handshake

__all__ = [
    "Handshake",
]
