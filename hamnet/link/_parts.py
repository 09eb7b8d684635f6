"""The parts of one end. Each owns its fields: others may read them, and call its methods."""

import math
from random import Random

from hamnet.framing import Stats
from hamnet.link._airtime import Airtime
from hamnet.link._diagnosis import Diagnosis
from hamnet.link._lifecycle import Farewell, Lifecycle
from hamnet.link._options import Options
from hamnet.link._trace import Trace
from hamnet.link._watchdog import Watchdog
from hamnet.link.access import Air, Collisions, Duplex, GuardTime, Overlap, TakingTurns, Waiting
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.path import LARGEST_PACKET, ErrorEstimate, Timeout
from hamnet.link.rate import Pacer
from hamnet.link.stream import (
    Acks,
    ParityReceiver,
    ParitySender,
    Probes,
    Reading,
    ReceiveBuffer,
    SendBuffer,
)
from hamnet.link.wire import ID_MASK

_LITTLE_DATA = 300  # bytes; so few are resent after a collision without asking


class Parts:
    """The link tells them what arrives, and the scheduler asks them what to send."""

    def __init__(
        self, options: Options, now: float, datagrams: bool, rate: float, passive: bool, rng: Random
    ) -> None:
        cap = self.cap = options.frame_cap(datagrams)
        own_id = rng.randint(1, ID_MASK)
        trace = self.trace = Trace(own_id, now)
        self.stats, self.airtime = Stats(), Airtime()
        self.options = options
        self.has_packets = cap <= LARGEST_PACKET and not datagrams  # a radio's, one to a frame
        self.sends_runs = datagrams and rate == math.inf and not options.half_duplex
        self.lifecycle = Lifecycle()
        timeout = self.timeout = Timeout(options.timeout, rate, trace)
        self.handshake = Handshake(own_id, options, timeout, rng, passive, now, rate)
        self.farewell = Farewell(timeout)
        self.diagnosis = Diagnosis(options.link_id, self.handshake, self.stats)
        self.watchdog = Watchdog(timeout, self.diagnosis, now)

        self.reading = Reading(self.stats, now)
        self.incoming = ReceiveBuffer()
        self.parity_receiver = ParityReceiver()
        self.error_estimate = ErrorEstimate()
        self.acks = Acks(
            self.incoming, self.reading, self.error_estimate, self.stats, cap, timeout, now
        )

        self.coding = Coding(cap, options.fixed_code, datagrams, trace)
        self.parity_sender = ParitySender()
        self.outgoing = SendBuffer(
            self.handshake.own_id, datagrams, self.coding, self.parity_sender
        )
        self.probes = Probes(timeout)
        self.pacer = Pacer(
            cap if datagrams or options.max_frame else None, datagrams, rate, timeout, trace
        )

        air = Air(self.pacer, rate, GuardTime(trace))
        waiting = Waiting(air, self.pacer, self.probes, timeout, rng)
        turns = TakingTurns(air, waiting, self.pacer, self.coding, self.handshake, self.acks)
        collisions = Collisions(self.pacer, self.stats, rate) if rate < math.inf else None
        overlap = Overlap(self.handshake, air, self.stats, rate)
        self.duplex = Duplex(
            options, self.handshake, air, turns, collisions, overlap, self._on_duplex_change, trace
        )

    def _on_duplex_change(self, collided: bool, now: float) -> None:
        """What collisions did says nothing of the line. An acknowledgement tells the peer."""
        if collided:
            self.error_estimate.roll_back()
            self.pacer.roll_back()
            self.outgoing.give_up_blocks()
            self.outgoing.repeat(_LITTLE_DATA)
            self.handshake.put_off(max(now, self.duplex.turns.free_at))
        self.save_estimates()
        self.acks.on_progress()
        self.acks.hurry()
        self.probes.forget_silence()

    def save_estimates(self) -> None:
        self.error_estimate.save()
        self.pacer.save()
