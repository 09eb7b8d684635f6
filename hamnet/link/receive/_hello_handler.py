"""This module applies a HELLO or WELCOME to the link."""

from collections.abc import Callable
from dataclasses import dataclass

from hamnet.framing import Reception
from hamnet.link.access import Duplex
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.stream import Acks, Reading
from hamnet.link.timers import Probes, Timeout, Watchdog

# Two HELLOs are this long under the code that any peer can read. Stronger ones lengthen the RTT.
_PLAIN_EXCHANGE_BYTES = 160


@dataclass(kw_only=True, eq=False)
class HelloHandler:
    """This class handles HELLOs, and calls `on_peer_found` when this end commits to a peer."""

    handshake: Handshake
    reading: Reading
    watchdog: Watchdog
    timeout: Timeout
    acks: Acks
    probes: Probes
    path: PathModel
    pacer: Pacer
    coding: Coding
    duplex: Duplex
    on_peer_found: Callable[[], object]

    def on_hello(self, frame: Reception, now: float) -> bool:
        """Handle a HELLO or WELCOME. Return whether its sender is the peer, or may become it."""
        handshake = self.handshake
        was_established, was_confirmed = handshake.established, handshake.confirmed
        if not (hello := handshake.accept(frame, now - self.reading.lateness(frame))):
            return False
        if was_established and hello.sender != handshake.peer_id:
            # The peer has restarted, or the frame is stale. A probe draws a RESET only in the
            # first case.
            self.probes.challenge()
            return False
        if hello.capabilities.hears_junk:
            self.path.on_idle_junk()
        commits = handshake.established and not was_established
        self.watchdog.on_sign_of_peer(handshake.hellos_heard, now, is_hello=True)
        self.duplex.on_hello(hello, frame, now, commits=commits)
        if handshake.established:
            self._start_from_round_trip()
        if was_confirmed:
            self.acks.hurry(urgent=True)  # The peer has heard nothing that confirms the connection.
            return True
        if commits:
            self.on_peer_found()
        if handshake.confirmed:
            self.acks.hurry()  # This end sends no more WELCOMEs, so an ACK must confirm it.
        self.coding.update(hello.report, now)
        return True

    def _start_from_round_trip(self) -> None:
        round_trip, exchange_size = self.handshake.round_trip, self.handshake.exchange_size
        if_plain = round_trip / max(1, exchange_size // _PLAIN_EXCHANGE_BYTES)
        if not self.path.latest:
            self.timeout.on_handshake(min(if_plain, self.path.round_trip.least))
        self.pacer.on_handshake(round_trip, exchange_size)
