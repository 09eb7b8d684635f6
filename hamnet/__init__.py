"""hamnet makes a noisy serial or UDP link clean.

It corrects bit errors with forward error correction (FEC), and retransmits what is still damaged or
lost (ARQ). Both ends of the link must run hamnet.

Streams     open_connection, start_server and wrap_stream give reliable asyncio streams.
Protocols   create_connection and create_server run an asyncio.Protocol on such a stream.
Buses       open_bus gives a stream to each of many devices that share one serial line.
Blocking    Serial is a reliable stream with the interface of pySerial's Serial class.
Messages    open_datagrams sends messages with FEC alone, so it needs no return path.
Frames      FrameEncoder and FrameDecoder add and remove FEC framing, with no I/O.
Codes       Hamming encodes and decodes bits with a Hamming code or another linear code.
Teaching    explain shows, step by step, how a code encodes or decodes.

The names in `__all__` are the whole public interface. The subpackages are internal layers, and may
change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hamnet._errors import (
    ArgumentError,
    DataError,
    HamnetError,
    LinkError,
    LinkResetError,
    LinkTimeoutError,
)

if TYPE_CHECKING:
    from hamnet.codes import Decoded, Hamming
    from hamnet.framing import Frame, FrameDecoder, FrameEncoder, Stats
    from hamnet.teaching import explain
    from hamnet.transport import (
        Bus,
        DatagramLink,
        Serial,
        Server,
        create_connection,
        create_server,
        open_bus,
        open_connection,
        open_datagrams,
        start_server,
        wrap_stream,
    )

__version__ = "1.2.0"
__all__ = [
    "ArgumentError",
    "Bus",
    "DataError",
    "DatagramLink",
    "Decoded",
    "Frame",
    "FrameDecoder",
    "FrameEncoder",
    "Hamming",
    "HamnetError",
    "LinkError",
    "LinkResetError",
    "LinkTimeoutError",
    "Serial",
    "Server",
    "Stats",
    "create_connection",
    "create_server",
    "explain",
    "open_bus",
    "open_connection",
    "open_datagrams",
    "start_server",
    "wrap_stream",
]

# Layers load on first use, so that `hamnet --help` waits for neither NumPy nor asyncio.
_LAZY_NAMES = {
    "codes": ("Decoded", "Hamming"),
    "framing": ("Frame", "FrameDecoder", "FrameEncoder", "Stats"),
    "teaching": ("explain",),
    "transport": (
        "Bus",
        "DatagramLink",
        "Serial",
        "Server",
        "create_connection",
        "create_server",
        "open_bus",
        "open_connection",
        "open_datagrams",
        "start_server",
        "wrap_stream",
    ),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for layer, names in _LAZY_NAMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"hamnet.{layer}"), name)
                return globals()[name]
        raise AttributeError(f"module 'hamnet' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
