"""This package decides how long to wait for the peer. Other parts say when each wait starts.

_hellos       for an answer to a HELLO
_probes       for an ACK
_guard_time   before answering on a half-duplex line
_turn_wait    for the peer to take its turn
_watchdog     for the peer or for progress, before the link fails
_timeout      the link's timeout, and the shares of it that limit the waits above

Two waits are fixed by the wire format, and so are kept with what they belong to. They are the delay
of this end's own ACKs in `stream/_acks`, and the timing of the handshake's test in
`access/_overlap`.
"""

from hamnet.link.timers._guard_time import LONGEST_WAIT, GuardTime
from hamnet.link.timers._hellos import ANSWER_RTTS, FIRST_INTERVAL, HelloTimer
from hamnet.link.timers._probes import Probes
from hamnet.link.timers._timeout import DEFAULT_TIMEOUT, Timeout
from hamnet.link.timers._turn_wait import LATE_RTTS, PEER_DELAY, TurnWait
from hamnet.link.timers._watchdog import Watchdog

__all__ = [
    "ANSWER_RTTS",
    "DEFAULT_TIMEOUT",
    "FIRST_INTERVAL",
    "LATE_RTTS",
    "LONGEST_WAIT",
    "PEER_DELAY",
    "GuardTime",
    "HelloTimer",
    "Probes",
    "Timeout",
    "TurnWait",
    "Watchdog",
]
