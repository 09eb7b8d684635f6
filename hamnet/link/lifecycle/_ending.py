"""This module ends a link: by a close that both ends complete, an abort, or a lost peer."""

from dataclasses import dataclass

from hamnet._errors import LinkError, LinkResetError
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.lifecycle._states import Event, Farewell, Lifecycle, State
from hamnet.link.stream import Acks, ReceiveBuffer, SendBuffer
from hamnet.link.timers import Probes
from hamnet.link.wire import GONE, OVER, Reset

_UNREAD_MESSAGE = "the peer closed the connection before it had read everything"
_RESTART_MESSAGE = "the peer restarted, and does not know the connection"
_PROBES_TO_TRUST_RESTART = 3


@dataclass(kw_only=True, eq=False)
class Ending:
    """This class closes or aborts a link, and decides whether it ends with an error."""

    lifecycle: Lifecycle
    farewell: Farewell
    handshake: Handshake
    incoming: ReceiveBuffer
    outgoing: SendBuffer
    acks: Acks
    probes: Probes
    coding: Coding

    def close(self) -> None:
        self.outgoing.write_eof()
        self.incoming.close()
        if self.outgoing.refused:
            self.probes.challenge()  # The probe's answer ends the link, once the peer has our ACK.
        self.advance()

    def advance(self) -> None:
        """Make any change of state that is now possible.

        `close` may have been called before the handshake ended.
        """
        if self.incoming.closed:
            self.lifecycle.on(Event.CLOSE_CALLED)
            if self.outgoing.complete:
                self.lifecycle.on(Event.ALL_ACKNOWLEDGED)

    def abort(self, error: LinkError | None, cause: str = "") -> None:
        handshake = self.handshake
        if self.lifecycle.finished:
            return
        self.finish(error, handshake.abort().pack() if handshake.heard_id else None)
        if cause and handshake.established and not handshake.peer_capabilities.is_small:
            # The longer packet goes first. If noise ruins it, the short ones still end the link.
            explained = handshake.abort()._replace(cause=cause)
            self.farewell.queue_first(explained.pack(self.coding.full_length))

    def give_up_writing(self) -> None:
        self.abort(LinkResetError(_UNREAD_MESSAGE))

    def lose_peer(self, error: LinkError) -> None:
        owes_nothing = self.incoming.ended and not self.outgoing.unacked
        self.finish(None if owes_nothing or self.lifecycle.state is State.LEAVING else error)

    def on_reset(self, reset: Reset) -> None:
        """Handle a RESET, which says that the peer has aborted or does not know the connection.

        Any end within range may send the second kind. So it counts as a restart of the peer only
        once the peer has stopped answering.
        """
        can_probe = self.handshake.confirmed and self.lifecycle.state is not State.LEAVING
        if reset.aborted:
            cause = f": {reset.cause}" if reset.cause else ""
            self.lose_peer(LinkResetError(f"the peer aborted the connection{cause}"))
        elif can_probe and self.probes.unanswered < _PROBES_TO_TRUST_RESTART:
            self.probes.challenge()
        else:
            self.lose_peer(LinkResetError(_RESTART_MESSAGE))

    def on_peer_closed(self, now: float, *, is_leaving: bool) -> None:
        if is_leaving and self.incoming.ended:
            goodbye = None
            if not self.farewell.goodbyes:
                goodbye = self.acks.packet(self.handshake.peer_id, GONE | OVER, now)
            self.finish(LinkResetError(_UNREAD_MESSAGE) if self.outgoing.unacked else None, goodbye)
        elif self.incoming.closed and self.outgoing.unacked:
            self.give_up_writing()

    def finish(self, error: LinkError | None, final_packet: bytes | None = None) -> None:
        """End the link. The peer is sent `final_packet`, and does not answer it."""
        if not self.lifecycle.finished:
            self.lifecycle.end(error)
            if final_packet:
                self.farewell.queue_final_packet(final_packet)
