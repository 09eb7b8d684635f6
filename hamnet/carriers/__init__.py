"""What carries bytes: serial ports, sockets, ptys and files. The first layer that does I/O."""

from hamnet.carriers._carrier import Carrier, Peer
from hamnet.carriers._code_files import load_code
from hamnet.carriers._console import is_on_port
from hamnet.carriers._dialler import REOPEN_INTERVAL, Dialler
from hamnet.carriers._failures import describe, failing_to, lost
from hamnet.carriers._files import (
    CHUNK,
    Sink,
    Source,
    is_link,
    read_start,
    read_whole,
    refuse_to_replace,
    save,
)
from hamnet.carriers._listener import Handler, Listener, listen_for_streams
from hamnet.carriers._open import accept_carrier, check_one_of, link_address, open_carrier
from hamnet.carriers._peers import PeerCarrier, PeerTable, UdpPeers
from hamnet.carriers._pipes import (
    MOST_DATAGRAM_WAIT,
    Pipe,
    SocketPipe,
    StdioPipe,
    TimestampedWrite,
    UdpPipe,
    splice,
)
from hamnet.carriers._port import Port
from hamnet.carriers._pty import Pty
from hamnet.carriers._resumable import (
    ResumableSink,
    is_unchanged,
    lasting_part,
    set_modified,
    set_stamp,
)
from hamnet.carriers._serial import list_adapters
from hamnet.carriers._stream import StreamCarrier, open_streams
from hamnet.carriers._tasks import Tasks, all_or_first_error, in_thread
from hamnet.carriers._udp import DatagramCarrier, udp_carrier
from hamnet.carriers._url import DEFAULT_BAUD, Address, bound_address, parse_url

__all__ = [
    "CHUNK",
    "DEFAULT_BAUD",
    "MOST_DATAGRAM_WAIT",
    "REOPEN_INTERVAL",
    "Address",
    "Carrier",
    "DatagramCarrier",
    "Dialler",
    "Handler",
    "Listener",
    "Peer",
    "PeerCarrier",
    "PeerTable",
    "Pipe",
    "Port",
    "Pty",
    "ResumableSink",
    "Sink",
    "SocketPipe",
    "Source",
    "StdioPipe",
    "StreamCarrier",
    "Tasks",
    "TimestampedWrite",
    "UdpPeers",
    "UdpPipe",
    "accept_carrier",
    "all_or_first_error",
    "bound_address",
    "check_one_of",
    "describe",
    "failing_to",
    "in_thread",
    "is_link",
    "is_on_port",
    "is_unchanged",
    "lasting_part",
    "link_address",
    "list_adapters",
    "listen_for_streams",
    "load_code",
    "lost",
    "open_carrier",
    "open_streams",
    "parse_url",
    "read_start",
    "read_whole",
    "refuse_to_replace",
    "save",
    "set_modified",
    "set_stamp",
    "splice",
    "udp_carrier",
]
