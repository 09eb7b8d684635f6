"""Periods of plain frames, for a line that dooms all others, as by eating their markers.

After many rateless or brief frames fail in a row, the ladder gets a period, longer each time. Its
own losses shorten that. While the marker's value has never come the other way, few failures will
do, and the period is renewed until it does.
"""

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
