"""This module works out why a link has timed out, from the bytes that it received.

A timeout alone does not tell a user what to fix. But many faults leave a trace in the byte values
that arrive, such as a login prompt, a 7-bit line, or flow control that drops XON and XOFF.
"""

from hamnet._errors import LinkTimeoutError
from hamnet.framing import SHORT, Kind, Reception, Stats
from hamnet.link.handshake import Handshake

# In this many bytes of whitened frames, a given value is absent once in six million times.
_BYTES_TO_SEE_ALL_VALUES = 4000
_MAX_DROPPED_VALUES = 8  # If more values than this are absent, the bytes were not whitened frames.
_ALL_VALUES = bytes(range(256))
_MIN_TEXT_BYTES = 100  # This many random bytes lack control characters once in 40,000 times.
_CONTROLS = frozenset(range(32)) - set(b"\a\b\t\n\r\x1b")  # A terminal prints the other six.
_MIN_SEVEN_BIT_VALUES = 32  # This many random values all fit a 7-bit line once in 10^9 times.
_NAMES = {0x11: "XON", 0x13: "XOFF"}


class Diagnosis:
    """This class records which byte values have arrived, and explains a timeout from them."""

    def __init__(self, link_id: int, handshake: Handshake, stats: Stats) -> None:
        self._link_id, self._handshake, self._stats = link_id, handshake, stats
        self._unseen = _ALL_VALUES
        self._has_one_way_frames = False

    def on_bytes(self, data: bytes) -> None:
        if self._unseen:
            self._unseen = self._unseen.translate(None, data)

    def on_foreign_frame(self, frame: Reception) -> None:
        """Note an intact frame that does not belong to this connection."""
        self._has_one_way_frames |= frame.kind == Kind.PIECE

    def has_seen(self, value: int) -> bool:
        return value not in self._unseen

    def error(self, seconds: float, *, still_answers: bool, colliding: bool) -> LinkTimeoutError:
        """Return the error for a wait of this many seconds that has run out."""
        explain = self._of_no_progress if still_answers else self._of_silence
        return LinkTimeoutError(
            explain(f"{round(seconds, 3 if seconds < 10 else 0):g} s", colliding)
        )

    def _of_no_progress(self, wait: str, colliding: bool) -> str:
        cause = self._fault(colliding) or (
            "the line is too noisy for the code, or too slow for the timeout"
        )
        return f"the peer answers, but no data has got through for {wait}: {cause}"

    def _of_silence(self, wait: str, colliding: bool) -> str:
        if not self._handshake.peer_id:
            return self._explain_no_connection(wait)
        cause = self._fault(colliding) or "it has gone, or the line is too noisy"
        return f"nothing valid from the peer for {wait}: {cause}"

    def _wrong_kind_of_line(self) -> str:
        """Return a cause if only text or 7-bit bytes arrive, and otherwise an empty string.

        Frames hold all byte values equally often, and so does noise. These faults leave some out.
        """
        seen = set(_ALL_VALUES) - set(self._unseen)
        is_text = seen & set(b" ^\n") and not seen & _CONTROLS
        if is_text and self._stats.bytes_received >= _MIN_TEXT_BYTES:
            return (
                "only text arrives, as from a login prompt or a shell that echoes, so start hamnet "
                "at the far end"
            )
        # On a 7-bit line, the eighth bit is always the same, or else it is a parity bit.
        eighth_bits = {value >> 7 for value in seen}
        parities = {value.bit_count() % 2 for value in seen}
        if len(seen) >= _MIN_SEVEN_BIT_VALUES and 1 in (len(eighth_bits), len(parities)):
            return (
                "the line seems to carry only 7 bits of each byte, so set all of it to 8 data bits"
            )
        return ""

    def _fault(self, colliding: bool) -> str:
        if fault := self._wrong_kind_of_line():
            return fault
        if (
            self._stats.bytes_received >= _BYTES_TO_SEE_ALL_VALUES
            and 0 < len(self._unseen) <= _MAX_DROPPED_VALUES
        ):
            names = ", ".join(_NAMES.get(value, f"0x{value:02X}") for value in self._unseen)
            return f"the line seems to drop {names}, but it must pass all 256 byte values"
        if colliding:
            return "frames seem to collide, so if the line is half duplex, say so at both ends"
        return ""

    def _explain_no_connection(self, wait: str) -> str:
        if fault := self._wrong_kind_of_line():
            return f"no connection in {wait}: {fault}"
        if self._has_one_way_frames:
            return (
                f"no connection in {wait}: the peer is sending one way, so receive with "
                "`hamnet receive --one-way`"
            )
        handshake, stats = self._handshake, self._stats
        failed = stats.frames_failed + stats.frames_cut
        noise = stats.bytes_skipped + failed * SHORT.size
        is_mostly_noise = noise > stats.bytes_received / 2
        if handshake.heard_id and not (failed or is_mostly_noise):
            return (
                f"no connection in {wait}: the peer is heard, but does not hear this end, so the "
                "line seems to work only one way"
            )
        if handshake.other_link is not None:
            own, other = self._link_id, handshake.other_link
            return f"no answer on link id {own} in {wait}, though link id {other} was heard"
        if handshake.heard_echo and not (failed or is_mostly_noise):
            return f"no answer from the peer in {wait}: this end hears only its own echo"
        if failed or handshake.heard_id:
            return f"no connection in {wait}: the peer's frames arrive, but the line is too noisy"
        if noise:
            return (
                f"no connection in {wait}: {noise} bytes arrived but formed no valid frame, so the "
                "baud rates differ, the line is too noisy, or the peer is not hamnet"
            )
        return f"no answer from the peer in {wait}"
