"""hamnet makes a noisy link clean.

Streams     open_connection, start_server, wrap_stream: asyncio streams that arrive intact or raise
Protocols   create_connection, create_server: the same for an asyncio.Protocol
Buses       open_bus: a stream to each of many nodes on one line
Blocking    Serial: the same link with the interface of pySerial's class
Messages    open_datagrams: corrected but never resent, so it needs no return path
Frames      FrameEncoder, FrameDecoder: the same protection with no I/O
Codes       Hamming: bits in, bits out
Teaching    explain: the working of a code, step by step, as text

The names listed here are the whole public interface; the subpackages are its layers.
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

__version__ = "1.1.0"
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

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Layers load on first use, so that `hamnet --help` waits for neither NumPy nor asyncio.
        if name in __all__:
            for layer in ("codes", "framing", "transport", "teaching"):
                module = import_module(f"hamnet.{layer}")
                if name in module.__all__:
                    globals()[name] = getattr(module, name)
                    return globals()[name]
        raise AttributeError(f"module 'hamnet' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
