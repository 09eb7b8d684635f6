"""What frames and streams hold besides the link's packets. Nothing here does I/O."""

from hamnet.formats._messages import MessageReader, MessageWriter
from hamnet.formats._probe import PERIOD, expected, pattern
from hamnet.formats._records import Loss, decode_records, encode_records

__all__ = [
    "PERIOD",
    "Loss",
    "MessageReader",
    "MessageWriter",
    "decode_records",
    "encode_records",
    "expected",
    "pattern",
]
