"""This module logs each decision that a link makes, with its cause.

The records go to the logger `hamnet.link`, at the level DEBUG. Besides its message, each has the
attributes `connection`, `link_time`, `decision`, `old`, `new` and `cause`.
"""

import logging
from enum import Enum

logger = logging.getLogger("hamnet.link")

# A number is recorded again once it has changed by this share. The larger share is for numbers that
# vary with every sample.
_NOTABLE_CHANGE = 0.05
_NOTABLE_ROUGH_CHANGE = 0.5


class Decision(Enum):
    """Each value is the decision's name in a record, and the format and unit of its amounts."""

    HANDSHAKE = "handshake", "", ""
    STATE = "state", "", ""
    RATE = "rate", ",.0f", " bytes/s"
    QUEUE = "target queue", ",.0f", " bytes"
    MISSING = "missing bytes", "", ""
    BER = "reported BER", ".1e", ""
    CODE = "code", "", ""
    FRAME_SIZE = "frame size", ",", " bytes"
    TURNS = "turns", "", ""
    TURN_SIZE = "turn size", ",.0f", " bytes"
    PROBES = "probes", ",", ""
    REPAIRS = "repairs", ",", " frames"
    GUARD_TIME = "guard time", ".3f", " s"
    TIMEOUT = "timeout", ",.1f", " s"


_ROUGH = Decision.QUEUE, Decision.BER, Decision.TURN_SIZE


class Trace:
    """A trace logs the decisions of one link, which keeps `now` up to date.

    If a cause is costly to format, the caller should test `is_on` first.
    """

    def __init__(self, connection: int, now: float) -> None:
        self._connection = connection
        self.now = self._began = now
        self._latest: dict[Decision, float | str] = {}

    @property
    def is_on(self) -> bool:
        return logger.isEnabledFor(logging.DEBUG)

    def record(self, decision: Decision, new: float | str, cause: str) -> None:
        """Log a decision, unless its value is about the same as in the last record of its kind."""
        if not self.is_on or _is_about_equal(decision, old := self._latest.get(decision), new):
            return
        self._latest[decision] = new
        name, spec, unit = decision.value
        change = (
            " -> ".join(format(value, spec) for value in (old, new) if value is not None) + unit
        )
        seconds = self.now - self._began
        details = {"connection": self._connection, "link_time": seconds, "decision": name}
        logger.debug(
            "[%07x %7.3f s] %s %s: %s",
            *(self._connection, seconds, name, change, cause),
            extra=details | {"old": old, "new": new, "cause": cause},
        )


def _is_about_equal(decision: Decision, old: float | str | None, new: float | str) -> bool:
    if old is None or isinstance(old, str) or isinstance(new, str):
        return old == new
    share = _NOTABLE_ROUGH_CHANGE if decision in _ROUGH else _NOTABLE_CHANGE
    return abs(new - old) <= share * old
