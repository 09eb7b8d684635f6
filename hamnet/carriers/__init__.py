"""What carries bytes: serial ports, sockets, ptys and files. The first layer that does I/O."""

from hamnet.carriers._carrier import Carrier, Peer
from hamnet.carriers._failures import describe, failing_to
from hamnet.carriers._files import CHUNK, Sink, Source, save
from hamnet.carriers._listener import Handler, listen_for_streams, stop_listening
from hamnet.carriers._open import check_one_of, link_address, open_carrier
from hamnet.carriers._pipes import Pipe, SocketPipe, StdioPipe, UdpPipe, splice
from hamnet.carriers._pty import Pty
from hamnet.carriers._stream import StreamCarrier, open_streams
from hamnet.carriers._tasks import all_or_first_error, in_thread
from hamnet.carriers._udp import DatagramCarrier, udp_carrier
from hamnet.carriers._url import DEFAULT_BAUD, Address, parse_url

__all__ = [
    "CHUNK",
    "DEFAULT_BAUD",
    "Address",
    "Carrier",
    "DatagramCarrier",
    "Handler",
    "Peer",
    "Pipe",
    "Pty",
    "Sink",
    "SocketPipe",
    "Source",
    "StdioPipe",
    "StreamCarrier",
    "UdpPipe",
    "all_or_first_error",
    "check_one_of",
    "describe",
    "failing_to",
    "in_thread",
    "link_address",
    "listen_for_streams",
    "open_carrier",
    "open_streams",
    "parse_url",
    "save",
    "splice",
    "stop_listening",
    "udp_carrier",
]
