"""The reliable stream: buffers, ACKs, probes and parity across packets."""

from hamnet.link.stream._acks import ACK_DELAY, ACK_DELAY_BYTES, Acks
from hamnet.link.stream._parity import PARITY_OVERHEAD, ParityReceiver, ParitySender
from hamnet.link.stream._probes import Probes
from hamnet.link.stream._reading import Reading
from hamnet.link.stream._receive_buffer import ReceiveBuffer
from hamnet.link.stream._send_buffer import SendBuffer, Supply

__all__ = [
    "ACK_DELAY",
    "ACK_DELAY_BYTES",
    "PARITY_OVERHEAD",
    "Acks",
    "ParityReceiver",
    "ParitySender",
    "Probes",
    "Reading",
    "ReceiveBuffer",
    "SendBuffer",
    "Supply",
]
