"""As the handshake ends, both ends send one frame at the same moment to test for half duplex.

The end that sends WELCOME knows when its peer will answer, and sends its first packet just then. If
either frame is heard, the line is full duplex. If neither is, the WELCOME is repeated. The peer has
then heard no frame between two WELCOMEs, so it knows that the frames collided. Noise would have to
ruin both frames to fool it.

If not even garbled bytes came back, the WELCOME itself may have been lost. The test is then
repeated too.

A strong frame can survive a collision, and a frame may arrive only as a reply to the test frame.
Neither shows that both ends sent at once. So only a frame that is whole, and is not a reply, proves
that the line is full duplex.
"""

import math
from enum import Enum, auto

from hamnet.framing import Stats
from hamnet.link.access._air import Air
from hamnet.link.access._policy import Due, FullDuplex
from hamnet.link.handshake import Handshake
from hamnet.link.timers import PEER_DELAY

# An end waits this many times the usual time for an answer, once a WELCOME is a repeat or a repeat
# may be coming.
_REPEAT_ANSWER_TIMES = 2


class _Role(Enum):
    NONE = auto()
    ASKS = auto()
    ANSWERS = auto()
    JUDGES = auto()  # A frame has ended the test, and its packet will show whether it is a proof.


class Overlap:
    """This class runs one end's part of the test. The end that sends WELCOME asks."""

    def __init__(self, handshake: Handshake, air: Air, stats: Stats, port_rate: float) -> None:
        self._handshake, self._air, self._stats = handshake, air, stats
        self._port_rate = port_rate
        self._role = _Role.NONE
        self._welcome_at = math.inf  # This end sent its latest WELCOME at this time.
        # After a repeated WELCOME, the test frame is a probe, which ends before the answer comes.
        self._is_repeat = False
        self._frame_at = self._give_up_at = math.inf
        self._frames_before = 0  # This end had sent this many frames before its test frame.

    @property
    def is_running(self) -> bool:
        return self._role in (_Role.ASKS, _Role.ANSWERS)

    @property
    def _answer_time(self) -> float:
        return self._handshake.round_trip + self._air.guard_time.wait + PEER_DELAY

    def start(self) -> None:
        """Start the test if it is still needed, now that this end has committed to its peer."""
        self._role = _Role.NONE if self._handshake.confirmed else _Role.ASKS

    def on_hello_due(self) -> None:
        if self._role is _Role.ASKS:
            self._handshake.announce(skips_test=self._air.heard_at > self._welcome_at)

    def on_hello_sent(self, size: int, now: float) -> None:
        if self._role is not _Role.ASKS:
            return
        self._is_repeat = self._welcome_at < math.inf
        self._welcome_at, self._frame_at = now, math.inf
        if self._handshake.capabilities.skips_test:
            return
        round_trip, exchange_size = self._handshake.round_trip, self._handshake.exchange_size
        longer = size - exchange_size / 2
        self._frame_at = now + round_trip / 2 + longer / self._port_rate
        self._frames_before = self._stats.frames_sent + 1
        # All of the RTT may have been transmission time, and a longer WELCOME then takes longer.
        wait = max(0.0, longer) * round_trip / exchange_size
        wait += self._answer_time * (_REPEAT_ANSWER_TIMES if self._is_repeat else 1)
        self._handshake.timer.repeat_at(now + wait, may_be_later=self._is_repeat)

    def on_welcome_heard(self, now: float, *, frame_follows: bool) -> bool:
        """Note a WELCOME, and return whether the test frames have collided since the last one."""
        collided, has_asked = self._role is _Role.ANSWERS, self._welcome_at < math.inf
        answers = frame_follows and not (collided or has_asked)
        self._role = _Role.ANSWERS if answers else _Role.NONE
        self._frames_before = self._stats.frames_sent
        self._give_up_at = now + _REPEAT_ANSWER_TIMES * self._answer_time
        return collided

    def has_met_silence(self, now: float) -> bool:
        """End the test, and return true, if this end has answered it and heard nothing since."""
        if has_ended := self._role is _Role.ANSWERS and now >= self._give_up_at:
            self._role = _Role.NONE
        return has_ended

    def on_frame(self, *, is_whole: bool) -> None:
        """Note a frame that may end the test."""
        if self.is_running and self._handshake.confirmed:
            sent_one_frame = self._stats.frames_sent == self._frames_before + 1
            self._role = _Role.JUDGES if sent_one_frame and is_whole else _Role.NONE
        elif self._role is _Role.JUDGES:
            self._role = _Role.NONE

    def is_proved_by_packet(self, *, is_reply: bool) -> bool:
        """Note a packet of the latest frame, and return whether both ends have sent at once."""
        if is_judging := self._role is _Role.JUDGES:
            self._role = _Role.NONE
        return is_judging and not is_reply

    def arbitrate(self, due: Due) -> Due:
        has_sent = self._stats.frames_sent > self._frames_before
        if self._role is _Role.ANSWERS:
            return due.not_before(self._give_up_at) if has_sent else due
        handshake = self._air.clear_after(due.handshake)
        if has_sent or self._frame_at == math.inf:
            return Due(handshake)
        if due.data < math.inf and not self._is_repeat:
            return Due(handshake, data=self._frame_at)
        return Due(handshake, probe=self._frame_at)


class PresumedFullDuplex(FullDuplex):
    """This policy sends freely on a line that may yet prove to be half duplex.

    It listens a little at the start, so that a half-duplex line can connect and be detected.
    """

    def __init__(self, air: Air, overlap: Overlap) -> None:
        self._air, self._overlap = air, overlap

    def arbitrate(self, due: Due, now: float) -> Due:
        if self._overlap.is_running:
            return self._overlap.arbitrate(due)
        if due.handshake < math.inf:
            due = due._replace(handshake=self._air.clear_after(due.handshake))
        return due.not_before(self._air.answer_at) if now < self._air.answer_at else due
