"""Runs of like frames, which are sent on one decision, as with TCP's segmentation offload.

On a fast path of datagrams, choosing each frame would cost more than making it. But nothing that
bears on the choice changes while frames go out at one instant, except the room that is left.
"""

from hamnet.framing import Kind, encode, frame_size
from hamnet.link._packer import Packed
from hamnet.link._parts import Parts
from hamnet.link.wire import DATA_FORMAT


def rest_of_run(parts: Parts, first: Packed, window: float, now: float) -> list[bytes]:
    """The frames that may follow this one at once, if it is a full and plain one of new data."""
    outgoing, pacer, length = parts.outgoing, parts.pacer, parts.coding.full_length
    room = length - DATA_FORMAT.size
    if not first.sent or first.sent.end - first.sent.start != room or first.brief:
        return []
    count = outgoing.new_packets(room) - 1  # the last may be stretched, or end the stream
    if count < 1 or parts.parity_sender.active or first.rateless:
        return []
    code, fitting = parts.coding.for_data(DATA_FORMAT.size + outgoing.available)
    if not isinstance(code, int) or fitting != length:
        return []
    size, frames, stats = frame_size(code, length), [], parts.stats
    to, kind = parts.handshake.peer_id, Kind.PACKET
    for _ in range(min(count, pacer.frames_allowed(size, window - outgoing.in_flight, now))):
        packet, sent = outgoing.packet(to, room)
        outgoing.on_framed(sent, stats.bytes_sent, size, size)
        outgoing.on_written(sent, True, True, now)
        stats.bytes_sent += size
        frames.append(encode(packet, code, kind))
    if count := len(frames):
        fec = size - frame_size(0, length)
        parts.airtime.count_frames(size * count, data=room * count, fec=fec * count)
        stats.frames_sent += count
        pacer.on_write(size * count, now)
    return frames
