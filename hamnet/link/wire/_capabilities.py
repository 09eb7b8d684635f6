"""What an end says of itself in the handshake, after the fixed fields of its HELLO.

Each capability is its type (4 bits), the length of its value (4 bits), and that value. An end skips
types that it does not know, and release 1.0.0 skips them all.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

NO_CAPABILITY = b"\0"  # Type 0 means nothing.
_MOST_VALUE_SIZE = 3
_TICKS_A_SECOND = 1000
_LEAST_TIME = 0.02  # A shorter time, in seconds, is not worth its bytes.
_MOST_TIME = 10_000.0


class _Form(Enum):
    FLAG = auto()
    SECONDS = auto()
    COUNT = auto()


# Released peers depend on these numbers, so none may change or be used again.
_TYPES = {
    1: ("only_receives", _Form.FLAG),
    2: ("rateless", _Form.FLAG),
    3: ("live", _Form.FLAG),
    4: ("may_take_turns", _Form.FLAG),
    5: ("takes_turns", _Form.FLAG),
    6: ("held", _Form.SECONDS),
    7: ("wait", _Form.SECONDS),
    8: ("skips_test", _Form.FLAG),
    9: ("small_window", _Form.COUNT),
    10: ("batches", _Form.FLAG),
    11: ("holds_files", _Form.FLAG),
}


class Capabilities(NamedTuple):
    """The defaults describe a peer that announces nothing."""

    only_receives: bool = False  # it writes nothing, and keeps its side open until it has read all
    rateless: bool = False  # it reads rateless frames, and the acknowledgements that go with them
    live: bool = False  # it reads brief frames, parity and challenges, and allows for later acks
    may_take_turns: bool = False  # it starts and stops taking turns when its peer does
    takes_turns: bool = False  # it always does, because it knows that the line is half duplex
    held: float = 0.0  # seconds since it heard the attempt that it names
    wait: float = 0.0  # seconds that it now gives its peer to turn from sending to hearing
    skips_test: bool = False  # no frame of the test for half duplex follows this WELCOME
    small_window: int = 0  # it is a small end, such as a microcontroller, with room for these bytes
    batches: bool = False  # it sends a batch of files if its peer takes one, or else takes one
    holds_files: bool = False  # it may have some of that batch already, and will say which

    @property
    def is_small(self) -> bool:
        return self.small_window > 0

    @property
    def reads_brief(self) -> bool:
        return self.live or self.is_small

    def pack(self) -> bytes:
        return b"".join(
            _pack(kind, form, getattr(self, name)) for kind, (name, form) in _TYPES.items()
        )

    @classmethod
    def unpack(cls, data: bytes) -> "Capabilities":
        values: dict[str, Any] = {}
        while data:
            kind, end = data[0] >> 4, 1 + (data[0] & 0xF)
            if kind in _TYPES:
                name, form = _TYPES[kind]
                values[name] = _unpack(form, data[1:end])
            data = data[end:]
        return cls(**values)


def _pack(kind: int, form: _Form, value: float) -> bytes:
    """A capability that is false or zero is left out."""
    if form is _Form.SECONDS:
        value = min(value, _MOST_TIME) * _TICKS_A_SECOND if value >= _LEAST_TIME else 0
    if not value:
        return b""
    field = b"" if form is _Form.FLAG else int(value).to_bytes(_MOST_VALUE_SIZE).lstrip(b"\0")
    return bytes([kind << 4 | len(field)]) + field


def _unpack(form: _Form, field: bytes) -> float:
    if form is _Form.FLAG:
        return True
    number = int.from_bytes(field[:_MOST_VALUE_SIZE])
    return number / _TICKS_A_SECOND if form is _Form.SECONDS else number
