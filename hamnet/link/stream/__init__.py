"""This package makes the stream reliable, with buffers, ACKs and packet-level FEC."""

from hamnet.link.stream._acks import Acks
from hamnet.link.stream._parity import PARITY_OVERHEAD, ParityReceiver, ParitySender
from hamnet.link.stream._reading import Reading
from hamnet.link.stream._receive_buffer import ReceiveBuffer
from hamnet.link.stream._send_buffer import SendBuffer, Supply

__all__ = [
    "PARITY_OVERHEAD",
    "Acks",
    "ParityReceiver",
    "ParitySender",
    "Reading",
    "ReceiveBuffer",
    "SendBuffer",
    "Supply",
]
