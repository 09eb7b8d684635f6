"""One end of a connection, as a state machine with no I/O and no clock.

Give it bytes with `receive`. After that, after any other call, and when `deadline` comes, call
`transmit` and put what it returns on the carrier. Its rules:

1. What `read` returns is a prefix of what the peer wrote, and `at_eof` means all of it.
2. Unless aborted, it finishes without `error` only if the peer acknowledged every byte written.
3. It never waits for ever on a peer that it cannot hear, or that cannot hear its data.
4. A packet for another connection id changes nothing, unless it proves that the peer restarted.

This class builds the parts, and hands each the others that it uses. The package `receive` takes
what arrives, and `send` decides what goes out.
"""

import math
from collections.abc import Callable
from random import Random, SystemRandom

from hamnet._errors import LinkError
from hamnet.framing import Reception, Stats
from hamnet.framing.brief import Key
from hamnet.link._airtime import Airtime, Flow, Wait
from hamnet.link._options import Options
from hamnet.link._trace import Decision, Trace
from hamnet.link.access import Duplex
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.lifecycle import Diagnosis, Ending, Event, Farewell, Lifecycle, State, Watchdog
from hamnet.link.path import LARGEST_PACKET, ErrorEstimate, PathModel, Timeout
from hamnet.link.rate import Pacer
from hamnet.link.receive import AckHandler, DataHandler, Dispatcher, HelloHandler
from hamnet.link.send import FrameWriter, Packer, PacketBuilder, Runs, Scheduler
from hamnet.link.stream import (
    Acks,
    ParitySender,
    Probes,
    Reading,
    ReceiveBuffer,
    SendBuffer,
    Supply,
)
from hamnet.link.wire import ID_MASK, Capabilities, Context, decompress, most_small_data

_STATS_INTERVAL = 0.05  # The estimates in `stats` are brought up to date at most this often.


class Link:
    """`datagrams` says that the carrier keeps writes whole, and may reorder them.

    `rate` is the carrier's stated bytes a second, if it has one. A `passive` end only answers.
    `on_frame` is called with each frame that is received, good or not.
    """

    def __init__(
        self,
        options: Options,
        now: float,
        *,
        datagrams: bool = False,
        rate: float = math.inf,
        passive: bool = False,
        rng: Random | None = None,
        on_frame: Callable[[Reception], object] | None = None,
    ) -> None:
        rng = rng or SystemRandom()
        own_id, cap = rng.randint(1, ID_MASK), options.frame_cap(datagrams)
        self.stats, self.airtime, self.deadline = Stats(), Airtime(), now
        self._options, self._cap = options, cap
        self._wait, self._wait_began, self._stats_due = Wait.HANDSHAKE, now, now
        trace = self._trace = Trace(own_id, now)

        timeout = self._timeout = Timeout(options.timeout, rate, trace)
        self._error_estimate = ErrorEstimate()
        packet_size = cap if datagrams or options.max_frame else None
        path = self._path = PathModel(rate, packet_size, is_shared=datagrams)
        self._pacer = Pacer(path, timeout, trace)
        self._coding = Coding(
            cap, options.fixed_code, datagrams, path, self._pacer, self._error_estimate, trace
        )

        self._parity, self._probes = ParitySender(), Probes(timeout)
        self._outgoing = SendBuffer(own_id, self._coding, self._parity, reorders=datagrams)
        self._incoming, self._reading = ReceiveBuffer(), Reading(self.stats, now)
        self._acks = Acks(
            self._incoming, self._reading, self._error_estimate, self.stats, cap, timeout, now
        )

        self._handshake = Handshake(own_id, options, timeout, rng, now, rate, passive=passive)
        self._lifecycle, self._farewell = Lifecycle(), Farewell(timeout)
        self._diagnosis = Diagnosis(options.link_id, self._handshake, self.stats)
        self._watchdog = Watchdog(timeout, self._diagnosis, now)
        self._ending = Ending(
            lifecycle=self._lifecycle,
            farewell=self._farewell,
            handshake=self._handshake,
            incoming=self._incoming,
            outgoing=self._outgoing,
            acks=self._acks,
            probes=self._probes,
            coding=self._coding,
        )
        self._duplex = Duplex(
            options=options,
            path=path,
            handshake=self._handshake,
            pacer=self._pacer,
            coding=self._coding,
            acks=self._acks,
            probes=self._probes,
            timeout=timeout,
            stats=self.stats,
            rng=rng,
            trace=trace,
            on_change=self._on_duplex_change,
        )
        self._scheduler = self._build_sender(datagrams, rate)
        self._dispatcher = self._build_receiver(on_frame)

    def _build_sender(self, datagrams: bool, rate: float) -> Scheduler:
        packer = Packer(
            handshake=self._handshake,
            outgoing=self._outgoing,
            acks=self._acks,
            path=self._path,
            coding=self._coding,
            duplex=self._duplex,
            stats=self.stats,
            cap=self._cap,
            fills_packets=self._cap <= LARGEST_PACKET and not datagrams,
            has_fixed_code=self._options.fixed_code is not None,
        )
        builder = PacketBuilder(
            packer=packer,
            handshake=self._handshake,
            outgoing=self._outgoing,
            acks=self._acks,
            probes=self._probes,
            parity=self._parity,
            path=self._path,
            pacer=self._pacer,
            coding=self._coding,
            duplex=self._duplex,
            stats=self.stats,
        )
        writer = FrameWriter(
            handshake=self._handshake,
            outgoing=self._outgoing,
            path=self._path,
            pacer=self._pacer,
            duplex=self._duplex,
            stats=self.stats,
            airtime=self.airtime,
        )
        runs = Runs(
            handshake=self._handshake,
            outgoing=self._outgoing,
            parity=self._parity,
            pacer=self._pacer,
            coding=self._coding,
            stats=self.stats,
            airtime=self.airtime,
        )
        is_fast_path = datagrams and rate == math.inf and not self._options.half_duplex
        return Scheduler(
            builder=builder,
            packer=packer,
            writer=writer,
            runs=runs if is_fast_path else None,
            lifecycle=self._lifecycle,
            farewell=self._farewell,
            handshake=self._handshake,
            watchdog=self._watchdog,
            outgoing=self._outgoing,
            reading=self._reading,
            acks=self._acks,
            probes=self._probes,
            parity=self._parity,
            path=self._path,
            pacer=self._pacer,
            coding=self._coding,
            duplex=self._duplex,
            stats=self.stats,
            trace=self._trace,
        )

    def _build_receiver(self, on_frame: Callable[[Reception], object] | None) -> Dispatcher:
        hello_handler = HelloHandler(
            handshake=self._handshake,
            reading=self._reading,
            watchdog=self._watchdog,
            timeout=self._timeout,
            acks=self._acks,
            probes=self._probes,
            path=self._path,
            pacer=self._pacer,
            coding=self._coding,
            duplex=self._duplex,
            on_peer_found=self._on_peer_found,
        )
        data_handler = DataHandler(
            incoming=self._incoming,
            outgoing=self._outgoing,
            acks=self._acks,
            path=self._path,
            pacer=self._pacer,
            duplex=self._duplex,
        )
        ack_handler = AckHandler(
            outgoing=self._outgoing,
            probes=self._probes,
            parity=self._parity,
            path=self._path,
            pacer=self._pacer,
            coding=self._coding,
            duplex=self._duplex,
            timeout=self._timeout,
            watchdog=self._watchdog,
            diagnosis=self._diagnosis,
            ending=self._ending,
        )
        return Dispatcher(
            hello_handler=hello_handler,
            data_handler=data_handler,
            ack_handler=ack_handler,
            handshake=self._handshake,
            lifecycle=self._lifecycle,
            ending=self._ending,
            watchdog=self._watchdog,
            error_estimate=self._error_estimate,
            acks=self._acks,
            probes=self._probes,
            coding=self._coding,
            duplex=self._duplex,
            stats=self.stats,
            on_frame=on_frame,
            on_established=self._error_estimate.save,
        )

    @property
    def state(self) -> State:
        return self._lifecycle.state

    @property
    def established(self) -> bool:
        """Whether the handshake has succeeded, whatever has happened since."""
        return self._handshake.established

    @property
    def answered(self) -> bool:
        """Whether this end has heard a HELLO. The peer may then be connected before it is."""
        return self._handshake.heard_id != 0

    @property
    def ids(self) -> tuple[int, int]:
        """This end's connection id, and the peer's."""
        return self._handshake.own_id, self._handshake.peer_id

    @property
    def rate(self) -> float:
        """The bytes a second that the line is believed to carry."""
        return self._pacer.likely_rate

    @property
    def round_trip(self) -> float:
        """The shortest round trip so far, in seconds."""
        return self._path.round_trip.least

    @property
    def timeout(self) -> float:
        return self._timeout.seconds

    @property
    def peer_capabilities(self) -> Capabilities:
        return self._handshake.peer_capabilities

    @property
    def finished(self) -> bool:
        return self._lifecycle.finished

    @property
    def error(self) -> LinkError | None:
        return self._lifecycle.error

    @property
    def unsent(self) -> int:
        return self._outgoing.unsent

    @property
    def unacked(self) -> int:
        return self._outgoing.unacked

    @property
    def refused(self) -> bool:
        """Whether the peer has closed without taking all that was written. Nothing more is sent."""
        return self._outgoing.refused

    @property
    def arrived(self) -> int:
        """The bytes of the peer's stream that have arrived in order, read or not."""
        return self._incoming.arrived

    @property
    def holds_early_data(self) -> bool:
        """Whether more has come than has `arrived`: out of order, or in a block that is kept."""
        incoming = self._incoming
        return incoming.has_gap or any(map(incoming.may_need, self._reading.reader.kept))

    @property
    def is_behind_with_decoding(self) -> bool:
        return self._reading.behind

    @property
    def outward(self) -> Flow:
        report, stats = self._coding.peer_report, self.stats
        return Flow.of(report, self.airtime.data, stats.bytes_sent, stats.frames_sent)

    @property
    def inward(self) -> Flow:
        report = self._error_estimate.report()
        return Flow.of(
            report,
            self._dispatcher.data_handler.data_bytes,
            self._dispatcher.line_bytes,
            self.stats.frames_delivered,
        )

    @property
    def at_eof(self) -> bool:
        return self._incoming.ended and not self._incoming.unread

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._outgoing.write(data)

    def draw_from(self, supply: Supply) -> None:
        """Send what the supply has, whenever all that was written has gone."""
        self._outgoing.supply = supply

    def write_eof(self) -> None:
        self._outgoing.write_eof()

    def read(self) -> bytes:
        """Return all that has arrived in order. Reading is what lets the peer send more."""
        data = self._incoming.read()
        if self._incoming.window_reopened:
            self._acks.hurry()
        return data

    def close(self) -> None:
        """Read no more, and finish once all that was written is acknowledged."""
        self._ending.close()

    def abort(self, error: LinkError | None = None, *, cause: str = "") -> None:
        """Finish now, with this error. The peer is told so, and is given any `cause`."""
        self._ending.abort(error, cause)

    def give_up_writing(self) -> None:
        """Abort because what was written is `refused`."""
        self._ending.give_up_writing()

    def lose_peer(self, error: LinkError) -> None:
        """The peer is out of reach. That is no error if neither end was owed anything."""
        self._ending.lose_peer(error)

    def transmit(self, now: float) -> list[bytes]:
        """Decode a step, run the timers, and return what to write now: an item for each write."""
        self._trace.now = now
        if (tail_lost_at := self._reading.tail_lost_at(self._path.rate.confirmed)) <= now:
            self._reading.on_tail_lost(now)
        decoding = self._reading.reader.busy and not self.finished
        if decoding and (heard := self._reading.work(now)):
            self._dispatcher.take(*heard, now)
        if not self.finished:
            self._run_timers(now)
        writes = self._scheduler.writes(now)
        decode_at = now if decoding else tail_lost_at
        timers = decode_at, self._watchdog.deadline, self._outgoing.loss_deadline
        self.deadline = math.inf if self.finished else min(self._scheduler.deadline, *timers)
        self._account(now)
        return writes

    def _account(self, now: float) -> None:
        """Note what the time since the last call went on, and refresh the estimates in `stats`."""
        stats = self.stats
        self.airtime.waits[self._wait] += max(0.0, now - self._wait_began)
        self._wait_began = math.inf if self.finished else now
        self._wait = self._scheduler.waits_for
        if self.established and (now >= self._stats_due or self.finished):
            self._stats_due = now + _STATS_INTERVAL
            stats.round_trip = self._path.round_trip.smoothed
            stats.line_rate = self._path.rate.confirmed
            stats.code, stats.takes_turns = self._coding.code_name, self._duplex.takes_turns
            self.airtime.show_in(stats, stats.line_rate)

    def receive(self, data: bytes, now: float) -> None:
        """Take bytes from the carrier."""
        handshake = self._handshake
        self._trace.now = now
        if self._duplex.is_active:
            self._duplex.on_bytes(data, now)
        self._diagnosis.on_bytes(data)
        for frame in self._reading.read(data, now):
            at = now - self._reading.lateness(frame) if frame.bits_corrected else now
            self._dispatcher.take(frame, at, frame.offset + frame.size, now)
        if not self._path.is_shared and self._reading.reader.idle_junk:
            self._path.on_idle_junk()
            if not handshake.confirmed:
                handshake.announce(hears_junk=True)
        if not handshake.confirmed and handshake.on_noise(self.stats, now):
            self._duplex.on_garbled_hello(now)

    def _run_timers(self, now: float) -> None:
        watchdog = self._watchdog
        if self.state is State.OPENING or not (self._outgoing.waiting or self._outgoing.available):
            watchdog.on_progress(now)
        watchdog.on_line(
            is_contended=self._handshake.may_collide or self._duplex.takes_turns,
            unanswered=self._probes.unanswered,
        )
        if watchdog.is_stalled(now):
            self._duplex.on_stall()
        if watchdog.deadline <= now:
            give_up = self.lose_peer if watchdog.peer_is_silent(now) else self.abort
            give_up(watchdog.error(now, colliding=self._duplex.is_colliding))
        elif self._farewell.given_up(now):
            self._ending.finish(None)
        self._outgoing.detect_losses(now)
        self._acks.review_report(self._path.round_trip.probe_timeout, now)

    def _on_peer_found(self) -> None:
        handshake, peer = self._handshake, self._handshake.peer_capabilities
        cause = f"the peer is {handshake.peer_id:07x}, and the RTT is {handshake.round_trip:.3f} s"
        self._trace.record(Decision.HANDSHAKE, "connected", cause)
        self._incoming.start(handshake.peer_id)
        self._coding.start(peer)
        self._acks.start(peer)
        if peer.is_small:
            self._coding.start_small(most_small_data(peer.small_window, self._cap))
            self._outgoing.start_small(peer.small_window)
        if self._options.capabilities.live or peer.is_small:
            key = Key.between(handshake.peer_id, handshake.own_id, peer.is_small)
            self._reading.reader.expect_brief(key, self._decompress)
        self._lifecycle.on(Event.PEER_FOUND)
        self._ending.advance()

    def _decompress(self, payload: bytes) -> tuple[bytes, ...]:
        own_id, acked, incoming = (
            self._handshake.own_id,
            self._outgoing.acked_offset,
            self._incoming,
        )
        return decompress(payload, Context(own_id, acked, incoming.number, incoming.offset))

    def _on_duplex_change(self, collided: bool, now: float) -> None:
        """This end has started or stopped taking turns. The next ACK tells the peer."""
        if collided:  # What the collisions did says nothing of the line.
            self._error_estimate.roll_back()
            self._path.on_collisions()
            self._outgoing.give_up_blocks()  # A collision leaves too little of a block to repair.
            self._handshake.put_off(max(now, self._duplex.free_at))
        self._error_estimate.save()
        self._acks.on_progress()
        self._acks.hurry()
        self._probes.forget_silence()
