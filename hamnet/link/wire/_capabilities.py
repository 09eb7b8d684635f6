"""This module defines the capabilities that an end announces after the fixed fields of a HELLO.

Each capability is its type (4 bits), the length of its value (4 bits), and that value. An end skips
types that it does not know. Release 1.0.0 skips them all.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

NO_CAPABILITY = b"\0"  # Type 0 means nothing.
_MAX_VALUE_SIZE = 3
_TICKS_PER_SECOND = 1000
_MIN_SECONDS = 0.02  # A shorter time is left out, because it is not worth its bytes.
_MAX_SECONDS = 10_000.0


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
    12: ("fills_runs", _Form.FLAG),
    13: ("hears_junk", _Form.FLAG),
}


class Capabilities(NamedTuple):
    """These are one end's capabilities. The defaults describe an end that announces nothing."""

    # The end writes nothing, and keeps its stream open until it has read all of the peer's.
    only_receives: bool = False
    # The end reads rateless frames, and the BLOCK_ACKs that go with them.
    rateless: bool = False
    # The end reads brief frames, parity packets and challenges, and allows for delayed ACKs.
    live: bool = False
    # The end starts and stops taking turns when its peer does.
    may_take_turns: bool = False
    # The end always takes turns, because it knows that the line is half duplex.
    takes_turns: bool = False
    # This many seconds have passed since the end heard the attempt that its HELLO names.
    held: float = 0.0
    # The end now gives its peer this many seconds to switch from sending to receiving.
    wait: float = 0.0
    # No frame of the test for half duplex follows this WELCOME.
    skips_test: bool = False
    # An end that runs the C link, such as a microcontroller, has room for this many bytes. Other
    # ends leave this 0.
    small_window: int = 0
    # With `only_receives`, the end takes a batch of files. Without it, the end sends a batch if its
    # peer takes one.
    batches: bool = False
    # The end may already have some files of that batch, and will say which.
    holds_files: bool = False
    # The end reads numbered markers, and a BLOCK_ACK's counts of erased bytes.
    fills_runs: bool = False
    # The end hears the junk bytes that noise makes on an idle wire, so pauses would damage a frame.
    hears_junk: bool = False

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
    """Encode one capability. It is left out if it is false or zero."""
    if form is _Form.SECONDS:
        value = min(value, _MAX_SECONDS) * _TICKS_PER_SECOND if value >= _MIN_SECONDS else 0
    if not value:
        return b""
    field = b"" if form is _Form.FLAG else int(value).to_bytes(_MAX_VALUE_SIZE).lstrip(b"\0")
    return bytes([kind << 4 | len(field)]) + field


def _unpack(form: _Form, field: bytes) -> float:
    if form is _Form.FLAG:
        return True
    number = int.from_bytes(field[:_MAX_VALUE_SIZE])
    return number / _TICKS_PER_SECOND if form is _Form.SECONDS else number
