"""Two reasons to keep to plain codes, though the rateless code would suit the noise.

The peer's processor may be too slow. A decoder that is the bottleneck hides the line's rate, and
only plain codes can find it. So the rateless code must gain more, the more of a core it would take.

Or the line may ruin every rateless and brief frame, as by eating their markers. After many fail in
a row, plain codes get a period, which is longer each time. Their own losses shorten it. If the
marker's value has never come the other way, few failures will do, and the period is renewed.
"""

import math

_MOST_DECODABLE = 300_000  # line bytes a second; about what one core does at a BER of 1e-2
_BEHIND_SHARE, _EASED_SHARE = 0.9, 0.6  # of the rate at which the peer fell behind, by its frames
_RECOVERY_TIME = 30.0  # seconds in which that estimate doubles, since the load may have passed
_TRIAL_TIME, _TRIAL_WORTH = 2.0, 0.25  # of the ladder, if its efficiency is this share or more
_HEADROOM = 3  # while the rate is still being found, the next round may be this much faster
_PRICE = 0.1  # the gain in efficiency that is worth a whole core
_EASE, _EASY_LOAD = 1.3, 0.4  # so many times the checks more than halves the work, above this load

_HOPELESS_TRIES, _TRIES_WITH_NO_MARKER = 10, 3
_FIRST_PERIOD, _PERIOD_GROWTH = 128, 4  # frames
_LOST_TURNS = 4  # a plain frame that is lost uses up this many
_LEAST_EFFICIENCY = 0.1  # of the ladder, for it to be worth a period


class Fallback:
    """While there are `turns` left, every frame is plain."""

    def __init__(self) -> None:
        self.turns = self._failed_tries = 0
        self._period = _FIRST_PERIOD

    def on_marker_absent(self) -> None:
        if self._failed_tries >= _TRIES_WITH_NO_MARKER:
            self.turns = max(self.turns, _FIRST_PERIOD)

    def on_plain(self, arrived: bool) -> None:
        self.turns = max(0, self.turns - (1 if arrived else _LOST_TURNS))

    def on_marked(self, decoded: bool, ladder_efficiency: float) -> None:
        if self.turns:
            return
        self._failed_tries = 0 if decoded else self._failed_tries + 1
        if decoded:
            self._period = _FIRST_PERIOD
        elif self._failed_tries >= _HOPELESS_TRIES and ladder_efficiency > _LEAST_EFFICIENCY:
            self._failed_tries, self.turns = _HOPELESS_TRIES // 2, self._period
            self._period *= _PERIOD_GROWTH


class DecodingBudget:
    """`worth` is a factor on the rateless code's efficiency, and `ease` one on its checks."""

    def __init__(self) -> None:
        self.worth = self.ease = 1.0
        self._decodable, self._behind_at = float(_MOST_DECODABLE), -math.inf

    @property
    def is_spent(self) -> bool:
        return self.worth < 1 / (1 + _PRICE)

    def on_behind(self, rate: float, now: float) -> None:
        share = _BEHIND_SHARE if self.ease == 1 else _EASED_SHARE
        self._decodable, self._behind_at = share * rate, now

    def update(self, rate: float, knows_rate: bool, now: float) -> None:
        rate *= 1 if knows_rate else _HEADROOM
        doublings = min((now - self._behind_at) / _RECOVERY_TIME, math.log2(_MOST_DECODABLE))
        load = rate / min(_MOST_DECODABLE, self._decodable * 2**doublings)
        self.ease = _EASE if load > _EASY_LOAD else 1.0
        if now < self._behind_at + _TRIAL_TIME:
            self.worth = _TRIAL_WORTH
        else:
            self.worth = 1 / max(load, 1 + _PRICE * load)
