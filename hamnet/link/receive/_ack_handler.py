"""This module applies an ACK to the link. All feedback on the forward path comes this way."""

from dataclasses import dataclass

from hamnet.framing import Reception
from hamnet.framing.rateless import MARKER
from hamnet.link.access import Duplex
from hamnet.link.coding import Coding
from hamnet.link.lifecycle import Diagnosis, Ending
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.stream import ParitySender, SendBuffer
from hamnet.link.timers import Probes, Timeout, Watchdog
from hamnet.link.wire import CLOSED, GONE, OVER, Ack, Sent


@dataclass(kw_only=True, eq=False)
class AckHandler:
    outgoing: SendBuffer
    probes: Probes
    parity: ParitySender
    path: PathModel
    pacer: Pacer
    coding: Coding
    duplex: Duplex
    timeout: Timeout
    watchdog: Watchdog
    diagnosis: Diagnosis
    ending: Ending

    def on_ack(self, ack: Ack, frame: Reception, now: float) -> None:
        outgoing = self.outgoing
        acked_before, arrivals_before = outgoing.acked_offset, outgoing.new_arrivals
        if timed := outgoing.on_ack(ack, now):
            self._on_timed_packet(timed, ack, now)
        advanced = outgoing.acked_offset > acked_before
        self.probes.on_ack(now, has_news=bool(advanced or timed or outgoing.needing_increment))
        if advanced or ack.flags & CLOSED:
            self.watchdog.on_progress(now)
        elif outgoing.new_arrivals > arrivals_before:
            self.watchdog.on_arrival_behind_gap(now)
        elif timed:
            self.watchdog.on_try_without_progress()

        hands_over, is_leaving = bool(ack.flags & OVER), bool(ack.flags & GONE)
        if not is_leaving:
            self.duplex.follow_peer(peer_takes_turns=hands_over)
        self.duplex.on_ack(frame, now, hands_over=hands_over, in_flight=outgoing.in_flight)
        if not self.diagnosis.has_seen(MARKER):
            self.coding.on_marker_absent()
        self.coding.on_ack(ack, self.duplex.turn_seconds, now)

        self.ending.advance()
        if ack.flags & CLOSED:
            self.ending.on_peer_closed(now, is_leaving=is_leaving)

    def _on_timed_packet(self, sent: Sent, ack: Ack, now: float) -> None:
        """Use an ACK that says when this packet arrived, and how many bytes came before it."""
        if ack.stamp or ack.heard:  # Otherwise the start of its frame was lost.
            self.pacer.on_timed_packet(sent, ack, now, is_last=not self.outgoing.in_flight)
            self.parity.on_arrival(sent, ack.heard)
            self.timeout.on_round_trip(self.path.round_trip.least)
        self.duplex.on_timed_packet(self.outgoing.in_flight, self.outgoing.was_heard, now)
