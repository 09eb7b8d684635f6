"""Saying in one plain line what limits a link."""

from hamnet.link import Airtime, Flow, Link, Wait

_NOTABLE_LOSS = 0.1  # If nothing wastes this share of the line, only a faster one would help much.
_MOSTLY = 0.5
_TELLING_BYTES = 2000  # Fewer bytes than this do not show how fast the line is.
_LEAST_HEADER = 12  # Even a brief frame adds so many bytes to its data.
_PROGRAMS = (Wait.READER, Wait.WRITER)
_WAITING_FOR = {
    Wait.PACER: "the sending rate, which is still below the line's",
    Wait.HANDSHAKE: "the time that it took to connect",
    Wait.TURN: "taking turns on a half-duplex line",
    Wait.ACKS: "waiting for acknowledgements",
    Wait.READER: "the program at the far end, which is slow to read",
    Wait.WRITER: "the program at this end, which has little to send",
}


def bottleneck(link: Link, airtime: Airtime, inward: Flow) -> str:
    """Judge the direction that carried more, in the period that `airtime` and `inward` cover."""
    if inward.data_bytes > airtime.total_bytes:
        return _seen_by_receiver(link, inward)
    if not (airtime.seconds and (rate := link.stats.line_rate)):
        return ""
    # Waits are measured directly. The rest needs the line's rate, which only steady traffic shows.
    wait = max(Wait, key=lambda wait: airtime.waits[wait])
    share = airtime.waits[wait] / airtime.seconds
    if (wait in _PROGRAMS and share > _MOSTLY) or link.stats.bytes_sent < _TELLING_BYTES:
        return f"limited by {_WAITING_FOR[wait]}: this end waits for {share:.0%} of the time"
    byte_share = airtime.byte_time(rate) / airtime.seconds
    connecting = airtime.waits[Wait.HANDSHAKE] / airtime.seconds
    idle = 1 - connecting - airtime.total_bytes * byte_share
    later_waits = (wait for wait in Wait if wait is not Wait.HANDSHAKE)
    longest_wait = max(later_waits, key=lambda wait: _telling_seconds(airtime, wait, rate))
    losses = {
        "noise: error correction takes": airtime.fec * byte_share,
        "short frames: headers and acknowledgements take": airtime.headers * byte_share,
        "lost frames: resends take": airtime.resends * byte_share,
        f"{_WAITING_FOR[Wait.HANDSHAKE]}: the handshake takes": connecting,
        f"{_WAITING_FOR[longest_wait]}: the line is idle for": idle,
    }
    cause = max(losses, key=lambda cause: losses[cause])
    if losses[cause] < _NOTABLE_LOSS:
        return (
            f"limited by the line's rate, about {rate:,.0f} bytes/s: "
            f"data takes {airtime.data * byte_share:.0%} of the time"
        )
    return f"limited by {cause} {losses[cause]:.0%} of the time"


def _telling_seconds(airtime: Airtime, wait: Wait, line_rate: float) -> float:
    """Waiting for the pacer wastes nothing while the line is carrying the last write."""
    busy = airtime.total_bytes / line_rate if wait is Wait.PACER else 0.0
    return airtime.waits[wait] - busy


def _seen_by_receiver(link: Link, inward: Flow) -> str:
    """A receiver sees what arrives, but not why the sender pauses."""
    useful = min(1.0, inward.data_bytes / max(1, inward.line_bytes))
    if link.is_behind_with_decoding:
        return "limited by this computer, which cannot decode as fast as frames arrive"
    if 1 - useful < _NOTABLE_LOSS:
        return f"limited by the line's rate or by the sender: {useful:.0%} of what arrives is data"
    is_headers = _LEAST_HEADER * inward.frames >= _MOSTLY * (inward.line_bytes - inward.data_bytes)
    cause = "short frames" if is_headers else "noise"
    return f"limited by {cause}: {1 - useful:.0%} of what arrives is not data"
