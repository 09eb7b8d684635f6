"""The parts of one end. Each owns its fields: others may read them, and call its methods."""

from random import Random

from hamnet.framing import Stats
from hamnet.link._acks import Acks
from hamnet.link._duplex import Duplex, FullDuplex, TakingTurns
from hamnet.link._farewell import Farewell
from hamnet.link._handshake import Handshake
from hamnet.link._incoming import Incoming
from hamnet.link._options import Options
from hamnet.link._outgoing import Outgoing
from hamnet.link._probes import Probes
from hamnet.link._state import Lifecycle
from hamnet.link._watchdog import Watchdog
from hamnet.link.adapt import Damage, Ladder, Pacer


class Parts:
    """The link tells them what arrives, and the scheduler asks them what to send."""

    def __init__(
        self, options: Options, now: float, datagrams: bool, rate: float, passive: bool, rng: Random
    ) -> None:
        cap = options.frame_cap(datagrams)
        self.stats = Stats()
        self.lifecycle = Lifecycle()
        self.handshake = Handshake(options, rng, passive, now, rate)
        self.farewell = Farewell(options.timeout)
        self.watchdog = Watchdog(options, self.handshake, self.stats, now)

        self.incoming = Incoming()
        self.damage = Damage()
        self.acks = Acks(self.incoming, self.damage, self.stats, cap, now)

        self.outgoing = Outgoing(self.handshake.own_id, reorders=datagrams)
        self.probes = Probes(options.timeout)
        self.ladder = Ladder(cap, options.fixed_code)
        self.pacer = Pacer(cap if datagrams or options.max_frame else None, rate)
        self.duplex: Duplex = FullDuplex()
        if options.half_duplex:
            self.duplex = TakingTurns(options, self.pacer, self.probes, rng)
