"""This module sends a batch of similar frames on one decision, like TCP segmentation offload.

The batch is called a run here. On a fast path of datagrams, choosing each frame would cost more
than making it. But nothing that bears on the choice changes while frames go out at one instant,
except the room that is left.
"""

from dataclasses import dataclass

from hamnet.framing import Kind, Stats, encode, frame_size
from hamnet.link._airtime import Airtime
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.rate import Pacer
from hamnet.link.send._packer import Packed
from hamnet.link.stream import ParitySender, SendBuffer
from hamnet.link.wire import DATA_FORMAT


@dataclass(kw_only=True, eq=False)
class Runs:
    handshake: Handshake
    outgoing: SendBuffer
    parity: ParitySender
    pacer: Pacer
    coding: Coding
    stats: Stats
    airtime: Airtime

    def rest_of_run(self, first: Packed, window: float, now: float) -> list[bytes]:
        """Return the frames that may follow at once, if the first is a full, plain one of data."""
        outgoing, length = self.outgoing, self.coding.full_length
        room = length - DATA_FORMAT.size
        if not first.sent or first.sent.end - first.sent.start != room or first.brief:
            return []
        # The last packet is left to the scheduler, because it may be stretched or end the stream.
        count = outgoing.new_packets(room) - 1
        if count < 1 or self.parity.active or first.rateless:
            return []
        code, fitting = self.coding.for_data(DATA_FORMAT.size + outgoing.available)
        if not isinstance(code, int) or fitting != length:
            return []
        size = frame_size(code, length)
        count = min(count, self.pacer.frames_allowed(size, window - outgoing.in_flight, now))
        return self._frames(count, code, length, now) if count > 0 else []

    def _frames(self, count: int, code: int, length: int, now: float) -> list[bytes]:
        outgoing, stats, to, kind = self.outgoing, self.stats, self.handshake.peer_id, Kind.PACKET
        size, room, frames = frame_size(code, length), length - DATA_FORMAT.size, []
        for _ in range(count):
            packet, sent = outgoing.packet(to, room)
            outgoing.on_framed(sent, stats.bytes_sent, size, size)
            sent.timed_at = sent.at = now
            stats.bytes_sent += size
            frames.append(encode(packet, code, kind))
        fec = size - frame_size(0, length)
        self.airtime.count_frames(size * count, data=room * count, fec=fec * count)
        stats.frames_sent += count
        self.pacer.on_write(size * count, now, is_paced=True)
        return frames
