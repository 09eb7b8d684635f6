"""On a bus, an end never takes the line by itself. Its owner grants it each turn."""

import math

from hamnet.link.access._waiting import Waiting


class Grants(Waiting):
    """This class takes the place of waiting for a quiet line."""

    is_granted = False

    @property
    def free_at(self) -> float:
        return -math.inf if self.is_granted else math.inf

    def is_conversation(self, now: float) -> bool:
        """Turns are always short, because other connections may be waiting for the line."""
        return True

    def on_own_turn(self) -> None:
        super().on_own_turn()
        self.is_granted = False
