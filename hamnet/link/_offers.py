"""What an end says of itself in the handshake, after the fixed fields of its HELLO.

Each offer is its type (4 bits), the length of its value (4 bits), and that value. An end skips
types that it does not know, and release 1.0.0 skips them all.
"""

from typing import NamedTuple

NO_OFFER = b"\0"  # type 0 means nothing
_FIRST_TYPE = 1  # the types are numbered from here, in the order of the fields
_MOST_VALUE_SIZE, _TICKS_A_SECOND = 3, 1000
_LEAST_TIME, _MOST_TIME = 0.02, 10_000.0  # seconds; less is not worth its bytes


class Offers(NamedTuple):
    """The defaults describe a peer that offers nothing."""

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
        values = enumerate(zip(self, Offers(), strict=True), _FIRST_TYPE)
        return b"".join(_pack(kind, value, default) for kind, (value, default) in values)

    @classmethod
    def unpack(cls, data: bytes) -> "Offers":
        fields = {}
        while data:
            end = 1 + (data[0] & 0xF)
            fields[data[0] >> 4], data = data[1:end], data[end:]
        return cls._make(
            _unpack(fields.get(kind), default) for kind, default in enumerate(cls(), _FIRST_TYPE)
        )


def _pack(kind: int, value: float, default: float) -> bytes:
    """The type of the `default` tells a flag, a time and a count apart."""
    if isinstance(default, float):
        value = min(value, _MOST_TIME) * _TICKS_A_SECOND if value >= _LEAST_TIME else 0
    if not value:
        return b""
    field = b"" if default is False else int(value).to_bytes(_MOST_VALUE_SIZE).lstrip(b"\0")
    return bytes([kind << 4 | len(field)]) + field


def _unpack(field: bytes | None, default: float) -> float:
    if default is False:
        return field is not None
    number = int.from_bytes((field or b"")[:_MOST_VALUE_SIZE])
    return number / _TICKS_A_SECOND if isinstance(default, float) else number
