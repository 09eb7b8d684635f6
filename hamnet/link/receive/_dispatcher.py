"""This module passes each frame that arrives, and each packet in it, to its handler."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hamnet.framing import CRC_FAILED, DELIVERED, RATELESS, Kind, Reception, Stats
from hamnet.framing.brief import BriefReception
from hamnet.framing.rateless import BlockReception
from hamnet.link.access import Duplex
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.lifecycle import Diagnosis, Ending, Lifecycle
from hamnet.link.path import ErrorEstimate
from hamnet.link.receive._ack_handler import AckHandler
from hamnet.link.receive._data_handler import Arrival, DataHandler
from hamnet.link.receive._hello_handler import HelloHandler
from hamnet.link.stream import Acks
from hamnet.link.timers import Probes, Watchdog
from hamnet.link.wire import (
    ACK,
    BLOCK_ACK,
    BUNDLE,
    CHALLENGE,
    DATA,
    DATA_FORMAT,
    FIN,
    HELLO,
    PARITY,
    RESET,
    WELCOME,
    Ack,
    type_and_id,
    unbundle,
)

# A member of an enum is slow to look up, and this one is used for each frame.
_PACKET = Kind.PACKET


@dataclass(kw_only=True, eq=False)
class Dispatcher:
    """This class routes packets by their type.

    `on_established` is called once the frame that completes the handshake has been handled.
    """

    hello_handler: HelloHandler
    data_handler: DataHandler
    ack_handler: AckHandler
    handshake: Handshake
    lifecycle: Lifecycle
    ending: Ending
    watchdog: Watchdog
    error_estimate: ErrorEstimate
    acks: Acks
    probes: Probes
    coding: Coding
    duplex: Duplex
    diagnosis: Diagnosis
    stats: Stats
    on_frame: Callable[[Reception], object] | None
    on_established: Callable[[], object]

    _foreign_bytes: int = field(default=0, init=False)  # These were in other connections' frames.
    _last_frame_end: int = field(default=0, init=False)

    @property
    def line_bytes(self) -> int:
        """The bytes that the line has carried for this connection, up to its latest frame."""
        return self._last_frame_end - self._foreign_bytes

    def take(self, frame: Reception, at: float, line_bytes: int, now: float) -> None:
        """Handle a frame that arrived `at` this time, when `line_bytes` had come off the line."""
        if self.on_frame:
            self.on_frame(frame)
        if self.lifecycle.finished:
            return
        if frame.outcome != DELIVERED:
            self._on_failure(frame, now)
            return
        was_established = self.handshake.established
        arrival = line_bytes - self._foreign_bytes, at
        has_marker = frame.code == RATELESS
        if has_marker and isinstance(frame, BlockReception) and not frame.is_timed:
            arrival = 0, 0.0  # An ACK with these values times no packet.
        if isinstance(frame, BriefReception):
            for packet in reversed(frame.packets):
                self._on_packet(packet, frame, arrival, now)
            is_from_peer = has_marker = True
        else:
            is_packet = frame.kind == _PACKET
            is_from_peer = is_packet and self._on_packet(frame.payload, frame, arrival, now)
        if not is_from_peer:
            self._foreign_bytes += frame.size
            self.diagnosis.on_foreign_frame(frame)
            return
        self._last_frame_end = frame.offset + frame.size
        self.error_estimate.observe(frame)
        if has_marker:
            self.coding.on_marker_heard()
        if was_established or self.handshake.established:
            self.watchdog.on_heard(now)
            if not was_established:
                self.on_established()

    def _on_failure(self, frame: Reception, now: float) -> None:
        self.error_estimate.observe(frame)
        self.acks.on_failure(frame)
        if not self.handshake.confirmed:
            damaged = self.stats.frames_failed + self.stats.frames_cut
            self.watchdog.on_sign_of_peer(damaged, now, is_hello=False)
        if frame.outcome == CRC_FAILED:
            self.duplex.on_frame(frame, now)

    def _on_packet(self, packet: bytes, frame: Reception, arrival: Arrival, now: float) -> bool:
        """Handle one packet, and return whether it came from the peer."""
        handshake = self.handshake
        kind, connection = type_and_id(packet)
        if kind in (HELLO, WELCOME):
            return self.hello_handler.on_hello(frame, now)
        if kind == RESET:
            if reset := handshake.reset_in(packet):
                self.ending.on_reset(reset)
            return False
        if not handshake.confirmed:
            self.probes.forget_silence()  # The peer answers no probe until it has committed.
        if kind is None or not handshake.admit(connection, frame.code) or self.lifecycle.finished:
            return False
        if may_take_turns := self.duplex.is_active:
            self.duplex.on_frame(frame, now)
        if kind in (DATA, FIN):
            self.data_handler.on_data(packet, frame.size, arrival, now, is_fin=kind == FIN)
            if may_take_turns:
                self.duplex.on_packet(frame, now, is_probe=len(packet) == DATA_FORMAT.size)
        elif kind in (ACK, BLOCK_ACK):
            self.ack_handler.on_ack(Ack.unpack(packet), frame, now)
        elif kind == BUNDLE:
            # The data is handled first, because the ACK may hand the line over.
            for part in reversed(unbundle(packet)):
                self._on_packet(part, frame, arrival, now)
        elif kind == PARITY:
            self.data_handler.on_parity(packet, now)
        elif kind == CHALLENGE:
            handshake.on_challenge(packet)
        return True
