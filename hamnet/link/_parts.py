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
from hamnet.link._reading import Reading
from hamnet.link._repair import Protector, Rebuilder
from hamnet.link._state import Lifecycle
from hamnet.link._watchdog import Watchdog
from hamnet.link.adapt import Coding, Damage, Pacer


class Parts:
    """The link tells them what arrives, and the scheduler asks them what to send."""

    def __init__(
        self, options: Options, now: float, datagrams: bool, rate: float, passive: bool, rng: Random
    ) -> None:
        cap = self.cap = options.frame_cap(datagrams)
        self.stats = Stats()
        self.options = options
        self.lifecycle = Lifecycle()
        self.handshake = Handshake(options, rng, passive, now, rate)
        self.farewell = Farewell(options.timeout)
        self.watchdog = Watchdog(options, self.handshake, self.stats, now)

        self.reading = Reading(self.stats, now)
        self.incoming = Incoming()
        self.rebuilder = Rebuilder()
        self.damage = Damage()
        self.acks = Acks(
            self.incoming, self.reading, self.damage, self.stats, cap, options.timeout, now
        )

        self.coding = Coding(cap, options.fixed_code, datagrams)
        self.protector = Protector()
        self.outgoing = Outgoing(self.handshake.own_id, datagrams, self.coding, self.protector)
        self.probes = Probes(options.timeout)
        self.pacer = Pacer(cap if datagrams or options.max_frame else None, rate, options.timeout)
        self.duplex: Duplex = FullDuplex()
        if options.half_duplex:
            self.duplex = TakingTurns(options, self.pacer, self.probes, rng)
