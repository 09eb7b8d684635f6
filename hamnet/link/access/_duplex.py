"""This module finds out whether the line is half duplex, and switches the policy to match.

The handshake ends with a test, and after it each end watches for collisions. An end that suspects
them takes turns for a period. Its peer follows when it hears a hand-over. Then both try sending
freely again, because noise can look like collisions. Each period is longer than the last, so a
half-duplex line loses little. An end that hears its own echo always takes turns.

    FREE  <-------------------------------------+
      |  Frames seem to collide.                |
      v                                         |  The period ends, or an ACK
    PROPOSING                                   |  shows that the peer has
      |  An ACK hands the line over.            |  stopped taking turns.
      v                                         |
    AGREED  ------------------------------------+

An end that hears a hand-over while it is FREE passes straight on to AGREED.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from random import Random

from hamnet.framing import DELIVERED, RATELESS, Reception, Stats
from hamnet.framing.rateless import BlockReception, filler_size
from hamnet.link._options import Options
from hamnet.link._trace import Decision, Trace
from hamnet.link.access._air import Air
from hamnet.link.access._collisions import Collisions
from hamnet.link.access._grants import Grants
from hamnet.link.access._overlap import Overlap, PresumedFullDuplex
from hamnet.link.access._policy import Due, FullDuplex, Policy
from hamnet.link.access._turns import TakingTurns
from hamnet.link.access._waiting import Waiting
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.stream import Acks
from hamnet.link.timers import GuardTime, Probes, Timeout, TurnWait
from hamnet.link.wire import Hello

# Periods are counted in this end's turns.
_FIRST_PERIOD = 12
_PERIOD_GROWTH = 16
_LONGEST_PERIOD = 3000
_TESTED_PERIOD = 200  # This period follows the handshake's test, which is seldom wrong.
# This many lost answers to a WELCOME are blamed on noise, because the same guard time has already
# been enough once.
_ANSWERS_LOST_TO_NOISE = 2
# On a noisy line, only one lost HELLO in this many raises the guard time.
_HELLOS_LOST_TO_NOISE = 4


class _Mode(Enum):
    FREE = auto()  # This end sends whenever it has a frame.
    PROPOSING = auto()  # This end takes turns, but the peer may not know it yet.
    AGREED = auto()  # Both ends take turns.


class Duplex:
    """This class is the link's one interface to medium access.

    `on_change` is called when this end starts or stops taking turns. An end that `is_on_bus` takes
    only the turns that it is granted.
    """

    def __init__(
        self,
        *,
        options: Options,
        path: PathModel,
        handshake: Handshake,
        pacer: Pacer,
        coding: Coding,
        acks: Acks,
        probes: Probes,
        timeout: Timeout,
        stats: Stats,
        rng: Random,
        trace: Trace,
        on_change: Callable[[], None],
        is_on_bus: bool,
    ) -> None:
        self._options, self._handshake, self._on_change = options, handshake, on_change
        air = self._air = Air(path, GuardTime(trace, options.turnaround if is_on_bus else None))
        self._turn_wait = TurnWait(path, probes, timeout, rng)
        self._waiting = (Grants if is_on_bus else Waiting)(air, self._turn_wait, timeout)
        self._turns = TakingTurns(
            air=air,
            waiting=self._waiting,
            path=path,
            pacer=pacer,
            coding=coding,
            handshake=handshake,
            acks=acks,
            timeout=timeout,
            trace=trace,
            has_peer_agreed=self.has_peer_agreed,
        )
        overlap = self._overlap = Overlap(handshake, air, stats, path.port_rate)
        # Only a serial line is watched for collisions.
        collisions = Collisions(path, pacer, stats) if path.port_rate < math.inf else None
        self._collisions = collisions
        handshake.announce(
            may_take_turns=collisions is not None and options.half_duplex is None,
            takes_turns=bool(options.half_duplex),
            wait=air.guard_time.wait,
        )
        self._free = PresumedFullDuplex(air, overlap) if self._may_change else FullDuplex()
        self._pacer, self._trace = pacer, trace
        # If this is false, the ends never take turns, and need not report what they receive.
        self.is_active = collisions is not None or bool(options.half_duplex)
        cause = "the default" if options.half_duplex is None else "the option"
        self._set_mode(_Mode.AGREED if options.half_duplex else _Mode.FREE, cause)
        self._period, self._period_end = _FIRST_PERIOD, math.inf
        self._hello_heard_at = self._test_ends_at = -math.inf
        self._frames_heard = 0  # This many frames were heard since the last period of turns.
        self._hellos_lost = 0

    def _set_mode(self, mode: _Mode, cause: str) -> None:
        self._mode = mode
        takes_turns = self.takes_turns = mode is not _Mode.FREE  # This is cached, for speed.
        self._pacer.on_policy(takes_turns=takes_turns)
        self._trace.record(Decision.TURNS, "on" if takes_turns else "off", cause)
        self._policy: Policy = self._turns if takes_turns else self._free

    @property
    def _may_change(self) -> bool:
        """This is false once an option or an echo has fixed the mode."""
        return self._handshake.capabilities.may_take_turns

    @property
    def free_at(self) -> float:
        """No frame may start before this time."""
        return self._policy.free_at

    @property
    def keeps_line(self) -> bool:
        """This is true while this end's turn is under way."""
        return self._policy.keeps_line

    def has_peer_agreed(self) -> bool:
        """Return whether the peer is known to take turns too."""
        return self._mode is _Mode.AGREED

    @property
    def turn_is_empty(self) -> bool:
        return not self._turns.packets

    @property
    def turn_seconds(self) -> float:
        """This end's turn may keep the peer from acknowledging for this many seconds."""
        return self._policy.turn_seconds

    @property
    def is_testing(self) -> bool:
        """This is true while the handshake's test for half duplex is under way."""
        return self._overlap.is_running

    @property
    def was_handed_over(self) -> bool:
        """This is true if the peer has handed the line over since this end last sent."""
        return self._air.handed_over

    def grant(self, *, is_granted: bool) -> None:
        assert isinstance(self._waiting, Grants)
        self._waiting.is_granted = is_granted

    def arbitrate(self, due: Due, now: float) -> Due:
        """Take or give up the line, and return when each kind of frame may then go."""
        return self._policy.arbitrate(due, now)

    def end_turn(self, *, asks: bool = False) -> None:
        """End the turn with the frame that is being made. If it `asks`, the peer must answer it."""
        self._turns.end_turn()
        if asks:
            self._air.on_asked()

    @property
    def is_signalled(self) -> bool:
        """This is true if the ends can switch to and from turns by signalling in their ACKs.

        A hand-over then tells the peer to take turns, and any other ACK tells it to stop.
        """
        peer = self._handshake.peer_capabilities
        return self._may_change and peer.may_take_turns and self._handshake.peer_id != 0

    @property
    def is_in_doubt(self) -> bool:
        """This is true while this end sends freely, though it may be on a half-duplex line."""
        return self.is_signalled and self._collisions is not None and self._collisions.is_in_doubt

    @property
    def is_colliding(self) -> bool:
        """This is true if frames seem to collide, and the ends cannot start turns by themselves."""
        is_stuck = not (self.is_signalled or self.takes_turns)
        return is_stuck and self._collisions is not None and self._collisions.are_evident

    def on_write(self, size: int, now: float) -> None:
        if self.is_active:
            self._air.on_write(size, now)
        if self._collisions:
            self._collisions.on_write(size, now)

    def on_data_sent(self, size: int, number: int, waiting: float, now: float) -> None:
        if self.takes_turns:
            self._turns.on_data_sent(size, number, waiting)
        elif self._collisions:
            self._collisions.on_data_sent(size, now)

    def on_bytes(self, data: bytes, now: float) -> None:
        if self.is_active:
            count = self._air.on_bytes(data, now)
            if not self._handshake.heard_echo or now > self._air.left_at:
                self._turn_wait.on_bytes(count)
            if self._collisions:
                self._collisions.on_bytes(count, now)

    def on_frame(self, frame: Reception, now: float) -> None:
        """Note a frame that has failed, or a frame of the peer's before its packets are handled."""
        if not self._collisions:
            return
        # A strong frame can be repaired even after a collision has taken much of it.
        is_whole = not isinstance(frame, BlockReception) or frame.is_whole
        if self._overlap.is_running and not (is_whole or frame.outcome == DELIVERED):
            return  # This is most likely what a collision has left of the test's frame.
        self._overlap.on_frame(is_whole=is_whole and not self.takes_turns)
        if not self.takes_turns:
            self._frames_heard += 1
            delivered = frame.outcome == DELIVERED
            self._collisions.on_frame(frame.size, now, delivered=delivered, is_whole=is_whole)

    def _on_test_packet(self, *, is_reply: bool) -> None:
        if self._overlap.is_proved_by_packet(is_reply=is_reply) and self._collisions:
            self._collisions.on_overlap_survived()

    def on_garbled_hello(self, now: float) -> None:
        if self._air.heard_at == now and not self._handshake.established:
            self._on_hello_lost(0.0)

    def on_hello_due(self, now: float) -> None:
        self._overlap.on_hello_due()
        if self._handshake.is_unanswered(now):
            self._on_hello_lost(0.0)

    def on_hello_sent(self, size: int, now: float) -> None:
        self._overlap.on_hello_sent(size, now)

    def _on_hello_lost(self, cost: float) -> None:
        self._hellos_lost += 1
        if self._handshake.attempts.heard_damage and self._hellos_lost % _HELLOS_LOST_TO_NOISE:
            return
        if self._may_change or self.takes_turns:
            self._air.guard_time.on_hello_lost(cost)
            self._handshake.announce(wait=self._air.guard_time.wait)

    def on_hello(self, hello: Hello, frame: Reception, now: float, *, commits: bool) -> None:
        """Take the peer's HELLO. `commits` says that it has just committed this end to the peer."""
        handshake = self._handshake
        if self._collisions:
            self._collisions.forget()
        lost_to_noise = _ANSWERS_LOST_TO_NOISE if handshake.established else 0
        if commits or hello.capabilities.wait > self._air.guard_time.wait:
            self._air.guard_time.settle(max(handshake.heard_wait, hello.capabilities.wait))
            handshake.announce(wait=self._air.guard_time.wait)
        elif handshake.answers_lost > lost_to_noise and self._hello_heard_at < self._air.left_at:
            self._on_hello_lost(now - self._hello_heard_at)
        self._hello_heard_at = now
        if self._may_change and (handshake.heard_echo or handshake.peer_capabilities.takes_turns):
            handshake.announce(may_take_turns=False, takes_turns=True)
            cause = "this end hears its own echo" if handshake.heard_echo else "the peer's option"
            self._set_mode(_Mode.AGREED, cause)
        self._on_handed_over(frame, now)
        if commits and self.is_signalled:
            self._overlap.start()
        if hello.committed and self.is_signalled:
            self._on_welcome(frame, now, frame_follows=not hello.capabilities.skips_test)

    def _on_welcome(self, frame: Reception, now: float, *, frame_follows: bool) -> None:
        collided = self._overlap.on_welcome_heard(now, frame_follows=frame_follows)
        if collided and not self.takes_turns:
            self._period = _TESTED_PERIOD
            self._start_period("the frames of the handshake's test collided")
            self._on_handed_over(frame, now)
        if self.takes_turns and frame_follows:
            self._air.on_handed_over(self._handshake.round_trip, 0, now)
            self._test_ends_at = self._air.answer_at

    def on_data(
        self, size: int, now: float, *, is_probe: bool, is_new: bool, is_next: bool
    ) -> None:
        """Note a numbered packet. `is_next` says that no number before it is missing."""
        self._on_test_packet(is_reply=not is_next)
        if not is_probe:
            self._waiting.on_data_heard(size, now)
        if self.takes_turns:
            self._turns.on_packet(now, is_new=is_new, is_next=is_next)

    def on_packet(self, frame: Reception, now: float, *, is_probe: bool) -> None:
        """Treat a probe or a test frame as a hand-over, if the peer has not yet agreed to turns.

        Such a peer listens after it sends either one.
        """
        if self._mode is _Mode.PROPOSING and (is_probe or now < self._test_ends_at):
            self._on_handed_over(frame, now)

    def on_timed_packet(self, in_flight: int, was_heard: Callable[[int], bool], now: float) -> None:
        """Note an ACK that timed a packet. `was_heard` says whether a packet number arrived."""
        self._on_test_packet(is_reply=True)
        self._air.on_ack(in_flight, now)
        self._turns.on_report(was_heard)
        self._turns.on_timed(is_last=not in_flight)

    def on_ack(self, frame: Reception, now: float, *, hands_over: bool, in_flight: int) -> None:
        if self.takes_turns and (hands_over or self._mode is _Mode.PROPOSING):
            self._on_handed_over(frame, now, unanswered=in_flight > 0)

    def follow_peer(self, *, peer_takes_turns: bool) -> None:
        """Start or stop taking turns to match the peer.

        Each ACK shows whether its sender takes turns, because it then hands the line over.
        """
        self._on_test_packet(is_reply=False)
        if self.is_signalled:
            suspected = self._collisions is not None and self._collisions.suspected
            if (peer_takes_turns or suspected) and not self.takes_turns:
                # The only frame so far is the peer's answer to the test.
                if self._frames_heard == 1:
                    self._period = _TESTED_PERIOD
                self._start_period("the peer takes turns" if peer_takes_turns else self._evidence)
            elif not peer_takes_turns and self._mode is _Mode.AGREED:
                self._end_period("the peer sends freely")
            if peer_takes_turns:
                self._mode = _Mode.AGREED

    def on_no_answer(self, probes: int, now: float) -> bool:
        """Note that an answer is overdue, and return whether this end now starts taking turns.

        `probes` is the number of unanswered probes.
        """
        if self.takes_turns or self._overlap.is_running or not self._collisions:
            return False
        # A frame that lost a byte is heard only when more bytes come, so starting turns needs total
        # silence. Weaker evidence is enough for an error message.
        met_silence = self._air.heard_at < self._air.written_at
        self._collisions.on_no_answer(
            probes, met_silence=met_silence if self.is_signalled else self._air.is_quiet(now)
        )
        if starts := self._collisions.suspected and self.is_signalled:
            self._start_period(self._evidence)
        return starts

    def on_stall(self) -> None:
        if self._collisions and self.is_signalled:
            self._collisions.on_stall()

    def review(self, now: float) -> None:
        """Start or end a period of turns if it is time to. Call this between frames."""
        if not (self.is_signalled and self._collisions):
            return
        if self._overlap.is_running and not self.takes_turns:
            if self._overlap.has_met_silence(now):
                self._start_period("nothing came after the answer to the handshake's test")
            return
        if not self.takes_turns and self._collisions.suspected:
            self._start_period(self._evidence)
        elif self.takes_turns and self._turns.count >= self._period_end and self._air.handed_over:
            self._end_period("noise can look like collisions, so full duplex is tried again")

    def _on_handed_over(self, frame: Reception, now: float, *, unanswered: bool = False) -> None:
        """Note that the peer has handed the line over.

        This is ignored if the frame may have crossed this end's hand-over, which is still
        `unanswered`.
        """
        if unanswered and self._air.may_have_crossed(frame.size, now):
            return
        is_shared = self.takes_turns or self._air.guard_time.wait > 0
        trailing_bytes = filler_size(frame.size) * (is_shared and frame.code == RATELESS)
        self._air.on_handed_over(self._options.turnaround * self.takes_turns, trailing_bytes, now)
        self._waiting.on_handed_over(now)

    @property
    def _evidence(self) -> str:
        return self._collisions.evidence if self._collisions else ""

    def _start_period(self, cause: str) -> None:
        self._set_mode(_Mode.PROPOSING, cause)
        self._waiting.on_period(yields=self._handshake.own_id < self._handshake.peer_id)
        self._period_end = self._turns.count + self._period
        self._period = min(_LONGEST_PERIOD, _PERIOD_GROWTH * self._period)
        self._on_change()

    def _end_period(self, cause: str) -> None:
        assert self._collisions
        self._turns.end_turn()
        self._collisions.forget()
        self._set_mode(_Mode.FREE, cause)
        self._frames_heard = 0
        self._on_change()
