"""This module works out what limits a link's throughput, and writes the "limited by" line."""

from hamnet.link import Airtime, Flow, Link, Wait

_NOTABLE_LOSS = 0.1  # If no cause wastes this fraction of the time, the line's rate is the limit.
_MOSTLY = 0.5
_MIN_BYTES_FOR_RATE = 2000  # Fewer bytes than this do not show how fast the line is.
_MIN_HEADER = 12  # Even a brief frame adds this many bytes to its data.
_PROGRAM_WAITS = (Wait.READER, Wait.WRITER)
_WAITING_FOR = {
    Wait.PACER: "the sending rate, which is still below the line's",
    Wait.HANDSHAKE: "the time that it took to connect",
    Wait.TURN: "taking turns on a half-duplex line",
    Wait.ACKS: "waiting for acknowledgements",
    Wait.READER: "the program at the far end, which is slow to read",
    Wait.WRITER: "the program at this end, which has little to send",
}


def bottleneck(link: Link, airtime: Airtime, inward: Flow) -> str:
    """Describe what limited the busier direction, or return "" if that is not known.

    `airtime` covers what this end sent in some period, and `inward` covers what it received.
    """
    if inward.data_bytes > airtime.total_bytes:
        return _seen_by_receiver(link, inward)
    if not (airtime.seconds and (rate := link.stats.line_rate)):
        return ""
    # Waits are measured directly. The other causes depend on the line's rate, which is known only
    # after steady traffic.
    wait = max(Wait, key=lambda wait: airtime.waits[wait])
    fraction = airtime.waits[wait] / airtime.seconds
    if (
        wait in _PROGRAM_WAITS and fraction > _MOSTLY
    ) or link.stats.bytes_sent < _MIN_BYTES_FOR_RATE:
        return f"limited by {_WAITING_FOR[wait]}: this end waits for {fraction:.0%} of the time"
    fraction_per_byte = airtime.byte_time(rate) / airtime.seconds
    connecting = airtime.waits[Wait.HANDSHAKE] / airtime.seconds
    idle = 1 - connecting - airtime.total_bytes * fraction_per_byte
    later_waits = (wait for wait in Wait if wait is not Wait.HANDSHAKE)
    longest_wait = max(later_waits, key=lambda wait: _wasted_seconds(airtime, wait, rate))
    losses = {
        "noise: error correction takes": airtime.fec * fraction_per_byte,
        "short frames: headers and acknowledgements take": airtime.headers * fraction_per_byte,
        "lost frames: retransmissions take": airtime.resends * fraction_per_byte,
        f"{_WAITING_FOR[Wait.HANDSHAKE]}: the handshake takes": connecting,
        f"{_WAITING_FOR[longest_wait]}: the line is idle for": idle,
    }
    cause = max(losses, key=lambda cause: losses[cause])
    if losses[cause] < _NOTABLE_LOSS:
        return (
            f"limited by the line's rate, about {rate:,.0f} bytes/s: "
            f"data takes {airtime.data * fraction_per_byte:.0%} of the time"
        )
    return f"limited by {cause} {losses[cause]:.0%} of the time"


def _wasted_seconds(airtime: Airtime, wait: Wait, line_rate: float) -> float:
    """Return the time lost to a wait. A pacer wait costs nothing while the line is busy."""
    busy = airtime.total_bytes / line_rate if wait is Wait.PACER else 0.0
    return airtime.waits[wait] - busy


def _seen_by_receiver(link: Link, inward: Flow) -> str:
    """Describe the limit from the receiver's side, which cannot see why the sender pauses."""
    useful = min(1.0, inward.data_bytes / max(1, inward.line_bytes))
    if link.is_behind_with_decoding:
        return "limited by this computer, which cannot decode as fast as frames arrive"
    if 1 - useful < _NOTABLE_LOSS:
        return f"limited by the line's rate or by the sender: {useful:.0%} of what arrives is data"
    is_headers = _MIN_HEADER * inward.frames >= _MOSTLY * (inward.line_bytes - inward.data_bytes)
    cause = "short frames" if is_headers else "noise"
    return f"limited by {cause}: {1 - useful:.0%} of what arrives is not data"
