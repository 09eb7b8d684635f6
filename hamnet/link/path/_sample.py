"""Each ACK that times a packet becomes one sample. The model of the path is built from these.

An ACK carries the peer's clock, and its count of the bytes that came off the line, damaged or not.
A frame that noise has ruined is still counted, so bit errors never count as missing bytes.
"""

from typing import NamedTuple

from hamnet.link.path._writes import Write
from hamnet.link.wire import HEARD_BITS, STAMP_BITS, STAMP_UNIT, Ack, Report, Sent, nearest

_LARGE_LOSS_SHARE = 0.25


class Sample(NamedTuple):
    """A sample says when one byte was written, and when it arrived."""

    written: int  # This many bytes had been written, up to and including that byte.
    heard: int  # This many bytes had come off the line when it arrived.
    written_at: float
    arrived_at: float  # This time is on the peer's clock, whose offset from ours is unknown.
    acked_at: float
    slips: float  # The peer reports this many lost or added bytes for each byte.

    @property
    def delay(self) -> float:
        """This is the one-way delay, plus the offset between the two clocks."""
        return self.arrived_at - self.written_at


class Span(NamedTuple):
    """A span is the bytes between two samples."""

    start: Sample
    end: Sample
    writes: list[Write]  # The last of these ends with the byte that `end` times.
    pace: float  # This end sent them at up to this many bytes a second.
    target: float  # It meant to keep a queue of this many seconds.
    is_alone: bool  # That write went to an empty line, as far as this end can tell.

    @property
    def sent(self) -> int:
        return self.end.written - self.start.written

    @property
    def missing(self) -> int:
        """This many bytes never arrived. Junk and reordered datagrams can make this negative."""
        return self.sent - (self.end.heard - self.start.heard)

    @property
    def has_large_loss(self) -> bool:
        """This is true if the loss is too large to be explained as a fade."""
        return self.missing > _LARGE_LOSS_SHARE * self.sent


def take_sample(
    sent: Sent, ack: Ack, previous: Sample | None, now: float, *, arrives_whole: bool
) -> Sample:
    """Make a sample from an ACK, whose counters wrap around.

    If the frame `arrives_whole`, as a datagram does, its last byte came with the one that is timed.
    """
    rest = sent.untimed if arrives_whole else 0
    written, heard, stamp = sent.total + rest, ack.heard + rest, ack.stamp
    if previous:
        heard = nearest(heard, previous.heard + written - previous.written, HEARD_BITS)
        stamp = nearest(stamp, round((sent.timed_at + previous.delay) / STAMP_UNIT), STAMP_BITS)
    slips = Report.unpack(ack.report).slips
    return Sample(written, heard, sent.timed_at, stamp * STAMP_UNIT, now, slips)
