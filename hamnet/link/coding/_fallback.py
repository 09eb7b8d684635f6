"""A sender may need plain codes even where the rateless code would suit the noise.

First, the peer's processor may be too slow. A decoder that is the bottleneck hides the line's rate,
which only plain codes can then find. So the more of a core the rateless code would take, the more
it must gain.

Second, the line may ruin every rateless and brief frame, as by dropping their markers. After many
fail in a row, plain codes are used for a period, which is longer each time. Losses of plain frames
shorten the period. If the marker's value has never come from the peer, a few failures are enough,
and the period keeps being renewed.
"""

import math

_MAX_DECODE_RATE = 300_000  # One core decodes about this many line bytes a second at a BER of 1e-2.
# A peer that falls behind is taken to decode one of these shares of the rate at the time. The
# second applies if the frames already had extra parity.
_BEHIND_SHARE = 0.9
_EASED_BEHIND_SHARE = 0.6
# That estimate doubles in this many seconds, because the peer's load may have passed.
_RECOVERY_TIME = 30.0
# For this many seconds after the peer falls behind, plain codes are tried if they have at least
# this share of the rateless code's efficiency.
_TRIAL_TIME = 2.0
_TRIAL_EFFICIENCY_SHARE = 0.25
# While the rate is still being found, the next round may be this many times faster.
_STARTUP_HEADROOM = 3
_GAIN_PER_CORE = 0.1  # This gain in efficiency is worth a whole core.
_EXTRA_PARITY_FACTOR = 1.3  # This many times the parity more than halves the work of decoding.
_EXTRA_PARITY_LOAD = 0.4  # The extra parity is added when the decoder's load is above this share.

# A period of plain codes starts after this many rateless or brief frames fail in a row.
_FAILURES_TO_FALL_BACK = 10
_FAILURES_WITH_NO_MARKER = 3
_FIRST_PERIOD_FRAMES = 128
_PERIOD_GROWTH = 4
_LOST_FRAME_WEIGHT = 4  # A plain frame that is lost uses up this many frames of the period.
# Plain codes are worth a period only if their efficiency is above this.
_MIN_PLAIN_EFFICIENCY = 0.1


class Fallback:
    """This class falls back to plain codes when rateless and brief frames keep failing.

    Every frame is plain while `frames_left` is above 0.
    """

    def __init__(self) -> None:
        self.frames_left = self._failed_tries = 0
        self._period = _FIRST_PERIOD_FRAMES

    def on_marker_absent(self) -> None:
        if self._failed_tries >= _FAILURES_WITH_NO_MARKER:
            self.frames_left = max(self.frames_left, _FIRST_PERIOD_FRAMES)

    def on_plain(self, *, arrived: bool) -> None:
        self.frames_left = max(0, self.frames_left - (1 if arrived else _LOST_FRAME_WEIGHT))

    def on_marked(self, ladder_efficiency: float, *, decoded: bool) -> None:
        if self.frames_left:
            return
        self._failed_tries = 0 if decoded else self._failed_tries + 1
        if decoded:
            self._period = _FIRST_PERIOD_FRAMES
        elif (
            self._failed_tries >= _FAILURES_TO_FALL_BACK
            and ladder_efficiency > _MIN_PLAIN_EFFICIENCY
        ):
            self._failed_tries, self.frames_left = _FAILURES_TO_FALL_BACK // 2, self._period
            self._period *= _PERIOD_GROWTH


class DecodingBudget:
    """This class estimates whether the peer's processor can keep up with the rateless code.

    `worth` multiplies the rateless code's efficiency, and `ease` multiplies its parity.
    """

    def __init__(self) -> None:
        self.worth = self.ease = 1.0
        self._decodable, self._behind_at = float(_MAX_DECODE_RATE), -math.inf

    @property
    def is_spent(self) -> bool:
        return self.worth < 1 / (1 + _GAIN_PER_CORE)

    def on_behind(self, rate: float, now: float) -> None:
        share = _BEHIND_SHARE if self.ease == 1 else _EASED_BEHIND_SHARE
        self._decodable, self._behind_at = share * rate, now

    def update(self, rate: float, now: float, *, knows_rate: bool) -> None:
        rate *= 1 if knows_rate else _STARTUP_HEADROOM
        doublings = min((now - self._behind_at) / _RECOVERY_TIME, math.log2(_MAX_DECODE_RATE))
        load = rate / min(_MAX_DECODE_RATE, self._decodable * 2**doublings)
        self.ease = _EXTRA_PARITY_FACTOR if load > _EXTRA_PARITY_LOAD else 1.0
        if now < self._behind_at + _TRIAL_TIME:
            self.worth = _TRIAL_EFFICIENCY_SHARE
        else:
            self.worth = 1 / max(load, 1 + _GAIN_PER_CORE * load)
