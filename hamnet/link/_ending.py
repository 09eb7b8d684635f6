"""The ways in which a link ends: a close that both ends complete, an abort, or a lost peer."""

from hamnet._errors import LinkError, LinkResetError
from hamnet.link._lifecycle import Event, State
from hamnet.link._parts import Parts
from hamnet.link.wire import GONE, OVER

_UNREAD = "the peer closed the connection before it had read everything"


class Ending:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def close(self) -> None:
        parts = self._parts
        parts.outgoing.write_eof()
        parts.incoming.close()
        if parts.outgoing.refused:
            parts.probes.challenge()  # the answer ends the link, once the peer has our ack
        self.advance()

    def advance(self) -> None:
        """`close` may come before the handshake ends, or after all is acknowledged."""
        parts = self._parts
        if parts.incoming.closed:
            parts.lifecycle.on(Event.CLOSE_CALLED)
            if parts.outgoing.complete:
                parts.lifecycle.on(Event.ALL_ACKNOWLEDGED)

    def abort(self, error: LinkError | None, cause: str = "") -> None:
        parts, handshake = self._parts, self._parts.handshake
        if parts.lifecycle.finished:
            return
        self.finish(error, handshake.abort().pack() if handshake.heard_id else None)
        if cause and handshake.established and not handshake.peer_capabilities.is_small:
            # The longer packet goes first. If noise ruins it, the short ones still end the link.
            explained = handshake.abort()._replace(cause=cause)
            parts.farewell.say_first(explained.pack(parts.coding.full_length))

    def give_up_writing(self) -> None:
        self.abort(LinkResetError(_UNREAD))

    def lose_peer(self, error: LinkError) -> None:
        parts = self._parts
        owes_nothing = parts.incoming.ended and not parts.outgoing.unacked
        self.finish(None if owes_nothing or parts.lifecycle.state is State.LEAVING else error)

    def on_peer_closed(self, leaving: bool, now: float) -> None:
        parts = self._parts
        if leaving and parts.incoming.ended:
            goodbye = None
            if not parts.farewell.goodbyes:
                goodbye = parts.acks.packet(parts.handshake.peer_id, GONE | OVER, now)
            self.finish(LinkResetError(_UNREAD) if parts.outgoing.unacked else None, goodbye)
        elif parts.incoming.closed and parts.outgoing.unacked:
            self.give_up_writing()

    def finish(self, error: LinkError | None, last_word: bytes | None = None) -> None:
        parts = self._parts
        if not parts.lifecycle.finished:
            parts.lifecycle.end(error)
            if last_word:
                parts.farewell.leave_last_word(last_word)
