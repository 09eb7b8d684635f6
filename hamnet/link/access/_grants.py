"""This module limits an end on a bus to the turns that the host or the node grants it."""

import math

from hamnet.link.access._waiting import Waiting


class Grants(Waiting):
    """This class replaces `Waiting` on a bus. The line is free only while `is_granted` is set."""

    is_granted = False

    @property
    def free_at(self) -> float:
        return -math.inf if self.is_granted else math.inf

    def is_conversation(self, now: float) -> bool:
        """Always return true, which keeps turns short. Other links may be waiting for the line."""
        return True

    def on_own_turn(self) -> None:
        super().on_own_turn()
        self.is_granted = False
