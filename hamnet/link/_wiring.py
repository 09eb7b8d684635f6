"""This module builds the parts of a link, and gives each part the others that it uses."""

import math
from collections.abc import Callable
from random import Random

from hamnet.framing import Reception, Stats
from hamnet.framing.brief import Key
from hamnet.link._airtime import Airtime
from hamnet.link._options import Options
from hamnet.link._trace import Decision, Trace
from hamnet.link.access import Duplex
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.lifecycle import Diagnosis, Ending, Event, Farewell, Lifecycle
from hamnet.link.path import LARGEST_PACKET, ErrorEstimate, PathModel
from hamnet.link.rate import Pacer
from hamnet.link.receive import AckHandler, DataHandler, Dispatcher, HelloHandler
from hamnet.link.send import FrameWriter, Packer, PacketBuilder, Runs, Scheduler
from hamnet.link.stream import Acks, ParitySender, Reading, ReceiveBuffer, SendBuffer
from hamnet.link.timers import Probes, Timeout, Watchdog
from hamnet.link.wire import ID_MASK, Context, decompress, max_small_data


class Wiring:
    """This class holds all the parts of one link.

    Only `Link` has a reference to it, so a part can reach only the parts that it is given.

    The last methods pass on the events that one part raises and several others must handle.
    """

    def __init__(
        self,
        options: Options,
        stats: Stats,
        airtime: Airtime,
        now: float,
        *,
        datagrams: bool,
        rate: float,
        passive: bool,
        bus_id: int,
        rng: Random,
        on_frame: Callable[[Reception], object] | None,
    ) -> None:
        own_id, cap = bus_id or rng.randint(1, ID_MASK), options.frame_cap(datagrams)
        self._options, self._cap, self._stats, self._airtime = options, cap, stats, airtime
        trace = self.trace = Trace(own_id, now)

        timeout = self.timeout = Timeout(options.timeout, rate, trace)
        self.error_estimate = ErrorEstimate()
        packet_size = cap if datagrams or options.max_frame else None
        path = self.path = PathModel(rate, packet_size, is_shared=datagrams)
        self.pacer = Pacer(path, timeout, trace)
        self.coding = Coding(
            cap, options.fixed_code, datagrams, path, self.pacer, self.error_estimate, trace
        )

        self.parity, self.probes = ParitySender(), Probes(path, timeout, trace)
        self.outgoing = SendBuffer(own_id, self.coding, self.parity, reorders=datagrams)
        self.incoming, self.reading = ReceiveBuffer(), Reading(self._stats, now)
        self.acks = Acks(
            self.incoming, self.reading, self.error_estimate, self._stats, cap, timeout, now
        )

        self.handshake = Handshake(
            own_id,
            options,
            timeout,
            rng,
            now,
            rate,
            passive=passive,
            expects_small_peer=bool(bus_id),
        )
        self.lifecycle, self.farewell = Lifecycle(trace), Farewell(timeout)
        self.diagnosis = Diagnosis(options.link_id, self.handshake, self._stats)
        self.watchdog = Watchdog(timeout, now)
        self.ending = Ending(
            lifecycle=self.lifecycle,
            farewell=self.farewell,
            handshake=self.handshake,
            incoming=self.incoming,
            outgoing=self.outgoing,
            acks=self.acks,
            probes=self.probes,
            coding=self.coding,
        )
        self.duplex = Duplex(
            options=options,
            path=path,
            handshake=self.handshake,
            pacer=self.pacer,
            coding=self.coding,
            acks=self.acks,
            probes=self.probes,
            timeout=timeout,
            stats=self._stats,
            rng=rng,
            trace=trace,
            on_change=self._on_duplex_change,
            is_on_bus=bool(bus_id),
        )
        self.scheduler = self._build_sender(datagrams, rate)
        self.dispatcher = self._build_receiver(on_frame)

    def _build_sender(self, datagrams: bool, rate: float) -> Scheduler:
        packer = Packer(
            handshake=self.handshake,
            outgoing=self.outgoing,
            acks=self.acks,
            path=self.path,
            coding=self.coding,
            duplex=self.duplex,
            stats=self._stats,
            cap=self._cap,
            fills_packets=self._cap <= LARGEST_PACKET and not datagrams,
            has_fixed_code=self._options.fixed_code is not None,
        )
        builder = PacketBuilder(
            packer=packer,
            handshake=self.handshake,
            outgoing=self.outgoing,
            acks=self.acks,
            probes=self.probes,
            parity=self.parity,
            path=self.path,
            pacer=self.pacer,
            coding=self.coding,
            duplex=self.duplex,
            stats=self._stats,
            trace=self.trace,
        )
        writer = FrameWriter(
            handshake=self.handshake,
            outgoing=self.outgoing,
            path=self.path,
            pacer=self.pacer,
            duplex=self.duplex,
            stats=self._stats,
            airtime=self._airtime,
        )
        runs = Runs(
            handshake=self.handshake,
            outgoing=self.outgoing,
            parity=self.parity,
            pacer=self.pacer,
            coding=self.coding,
            stats=self._stats,
            airtime=self._airtime,
        )
        is_fast_path = datagrams and rate == math.inf and not self._options.half_duplex
        return Scheduler(
            builder=builder,
            packer=packer,
            writer=writer,
            runs=runs if is_fast_path else None,
            lifecycle=self.lifecycle,
            farewell=self.farewell,
            handshake=self.handshake,
            watchdog=self.watchdog,
            outgoing=self.outgoing,
            reading=self.reading,
            acks=self.acks,
            probes=self.probes,
            parity=self.parity,
            path=self.path,
            pacer=self.pacer,
            coding=self.coding,
            duplex=self.duplex,
            stats=self._stats,
            trace=self.trace,
        )

    def _build_receiver(self, on_frame: Callable[[Reception], object] | None) -> Dispatcher:
        hello_handler = HelloHandler(
            handshake=self.handshake,
            reading=self.reading,
            watchdog=self.watchdog,
            timeout=self.timeout,
            acks=self.acks,
            probes=self.probes,
            path=self.path,
            pacer=self.pacer,
            coding=self.coding,
            duplex=self.duplex,
            on_peer_found=self._on_peer_found,
        )
        data_handler = DataHandler(
            incoming=self.incoming,
            outgoing=self.outgoing,
            acks=self.acks,
            path=self.path,
            pacer=self.pacer,
            duplex=self.duplex,
        )
        ack_handler = AckHandler(
            outgoing=self.outgoing,
            probes=self.probes,
            parity=self.parity,
            path=self.path,
            pacer=self.pacer,
            coding=self.coding,
            duplex=self.duplex,
            timeout=self.timeout,
            watchdog=self.watchdog,
            diagnosis=self.diagnosis,
            ending=self.ending,
        )
        return Dispatcher(
            hello_handler=hello_handler,
            data_handler=data_handler,
            ack_handler=ack_handler,
            handshake=self.handshake,
            lifecycle=self.lifecycle,
            ending=self.ending,
            watchdog=self.watchdog,
            error_estimate=self.error_estimate,
            acks=self.acks,
            probes=self.probes,
            coding=self.coding,
            duplex=self.duplex,
            diagnosis=self.diagnosis,
            stats=self._stats,
            on_frame=on_frame,
            on_established=self.error_estimate.save,
        )

    def _on_peer_found(self) -> None:
        handshake, peer = self.handshake, self.handshake.peer_capabilities
        cause = f"the peer is {handshake.peer_id:07x}, and the RTT is {handshake.round_trip:.3f} s"
        self.trace.record(Decision.HANDSHAKE, "connected", cause)
        self.incoming.start(handshake.peer_id)
        self.coding.start(peer)
        self.acks.start(peer)
        if peer.is_small:
            self.coding.start_small(max_small_data(peer.small_window, self._cap))
            self.outgoing.start_small(peer.small_window)
        if self._options.capabilities.live or peer.is_small:
            key = Key.between(handshake.peer_id, handshake.own_id, peer.is_small)
            self.reading.reader.expect_brief(key, self._decompress)
        self.lifecycle.on(Event.PEER_FOUND)
        self.ending.advance()

    def _decompress(self, payload: bytes) -> tuple[bytes, ...]:
        own_id, acked, incoming = (
            self.handshake.own_id,
            self.outgoing.acked_offset,
            self.incoming,
        )
        return decompress(payload, Context(own_id, acked, incoming.number, incoming.offset))

    def _on_duplex_change(self) -> None:
        """Handle a switch to or from taking turns. The next ACK tells the peer."""
        if self.duplex.takes_turns:  # Errors from collisions say nothing about the noise.
            self.error_estimate.roll_back()
            self.path.on_collisions()
            self.outgoing.give_up_blocks()
        self.error_estimate.save()
        self.acks.on_progress()
        self.acks.hurry()
        self.probes.forget_silence()
