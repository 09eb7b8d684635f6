"""Why a link has timed out, as far as what it heard can tell."""

from hamnet.framing import SHORT, Stats
from hamnet.link._handshake import Handshake

_TELLING_BYTES = 4000  # of whitened frames, in which any value is absent once in six million times
_MOST_EATEN = 8  # values; with more absent, the bytes were no whitened frames
_ALL_VALUES = bytes(range(256))
_NAMES = {0x11: "XON", 0x13: "XOFF"}


class Causes:
    def __init__(self, link_id: int, handshake: Handshake, stats: Stats) -> None:
        self._link_id, self._handshake, self._stats = link_id, handshake, stats
        self._unseen = _ALL_VALUES

    def on_bytes(self, data: bytes) -> None:
        if self._unseen:
            self._unseen = self._unseen.translate(None, data)

    def has_seen(self, value: int) -> bool:
        return value not in self._unseen

    def of_no_progress(self, wait: str, colliding: bool) -> str:
        cause = self._fault(colliding) or (
            "the line is too noisy for the code, or too slow for the timeout"
        )
        return f"the peer answers, but no data has got through for {wait}: {cause}"

    def of_silence(self, wait: str, colliding: bool) -> str:
        if not self._handshake.peer_id:
            return self._of_no_connection(wait)
        cause = self._fault(colliding) or "it has gone, or the line is too noisy"
        return f"nothing valid from the peer for {wait}: {cause}"

    def _fault(self, colliding: bool) -> str:
        if self._stats.bytes_received >= _TELLING_BYTES and 0 < len(self._unseen) <= _MOST_EATEN:
            names = ", ".join(_NAMES.get(value, f"0x{value:02X}") for value in self._unseen)
            return f"the line seems to eat {names}, so make sure that it passes all 256 byte values"
        if colliding:
            return "frames seem to collide, so if the line is half duplex, say so at both ends"
        return ""

    def _of_no_connection(self, wait: str) -> str:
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
                f"no connection in {wait}: {noise} bytes arrived that were no valid frame, so the "
                "baud rates differ, the line is too noisy, or the peer is not hamnet"
            )
        return f"no answer from the peer in {wait}"
