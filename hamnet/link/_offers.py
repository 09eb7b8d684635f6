"""What an end says of itself in the handshake, after the fixed fields of its HELLO.

Each offer is its type (4 bits), the length of its value (4 bits), and that value. An end skips
types that it does not know, and release 1.0.0 skips them all.
"""

from typing import NamedTuple

_ONLY_RECEIVES, _RATELESS, _LIVE = 1, 2, 3


class Offers(NamedTuple):
    """The defaults describe a peer that offers nothing."""

    only_receives: bool = False  # it writes nothing, and keeps its side open until it has read all
    rateless: bool = False  # it reads rateless frames, and the acknowledgements that go with them
    live: bool = False  # it reads brief frames, parity and challenges, and allows for later acks

    def pack(self) -> bytes:
        made = {_ONLY_RECEIVES: self.only_receives, _RATELESS: self.rateless, _LIVE: self.live}
        return bytes(kind << 4 for kind in made if made[kind])

    @classmethod
    def unpack(cls, data: bytes) -> "Offers":
        values = {}
        while data:
            end = 1 + (data[0] & 0xF)
            values[data[0] >> 4], data = data[1:end], data[end:]
        return cls(_ONLY_RECEIVES in values, _RATELESS in values, _LIVE in values)
