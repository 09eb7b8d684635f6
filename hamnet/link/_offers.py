"""What an end says of itself in the handshake, after the fixed fields of its HELLO.

Each offer is its type (4 bits), the length of its value (4 bits), and that value. An end skips
types that it does not know, and release 1.0.0 skips them all.
"""

from typing import NamedTuple

NO_OFFER = b"\0"  # type 0 means nothing
_FIRST_TYPE = 1  # the types are numbered from here, in the order of the fields
_MOST_TIME_SIZE, _TICKS_A_SECOND = 3, 1000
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

    def pack(self) -> bytes:
        return b"".join(_pack(kind, value) for kind, value in enumerate(self, _FIRST_TYPE))

    @classmethod
    def unpack(cls, data: bytes) -> "Offers":
        fields = {}
        while data:
            end = 1 + (data[0] & 0xF)
            fields[data[0] >> 4], data = data[1:end], data[end:]
        return cls._make(
            kind in fields if default is False else _seconds(fields.get(kind, b""))
            for kind, default in enumerate(cls(), _FIRST_TYPE)
        )


def _pack(kind: int, value: float) -> bytes:
    if value is True:
        return bytes([kind << 4])
    if value < _LEAST_TIME:
        return b""
    field = int(min(value, _MOST_TIME) * _TICKS_A_SECOND).to_bytes(_MOST_TIME_SIZE).lstrip(b"\0")
    return bytes([kind << 4 | len(field)]) + field


def _seconds(field: bytes) -> float:
    return int.from_bytes(field[:_MOST_TIME_SIZE]) / _TICKS_A_SECOND
