"""How far one point has come, and when it is finished."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from hamnet_sim.lab._job import Job, Limits, Tallies
from hamnet_sim.lab._point import added, data_bits, rate, totals


@dataclass(frozen=True)
class Progress:
    """All that is needed to carry a point on. It is replaced whole, so Ctrl-C cannot tear it.

    A limit may have cut a finished point's last batch short. So that it can go on to a higher limit
    as if it had never stopped, it keeps the tallies from `before_last`.
    """

    tallies: Tallies = field(default_factory=dict)
    batches: int = 0
    seconds: float = 0.0
    stopped_by: str | None = None
    before_last: Tallies | None = None

    @classmethod
    def from_saved(cls, state: dict[str, Any]) -> Self:
        before_last = state.get("before_last")
        return cls(
            _tallies(state["tallies"]),
            abs(int(state["batches"])),
            float(state["seconds"]),
            state["stopped_by"],
            None if before_last is None else _tallies(before_last),
        )

    def shares(self, job: Job, limits: Limits) -> dict[str, float]:
        """How much of each limit it has reached."""
        total = totals(self.tallies)
        errors: float = total["word_errors"]
        if job.stratified and self.batches:  # most of its errors are in strata that hardly count
            errors = rate(job, self.tallies, "bit_errors").events
        elif job.level == "words":
            errors = min(errors, total["bit_errors"])
        reached = Limits(errors, data_bits(job, total), self.seconds)
        return {name: getattr(reached, name) / most for name, most in limits._asdict().items()}

    def after(self, batch: Tallies, seconds: float, job: Job, limits: Limits) -> "Progress":
        tallies, batches = added(self.tallies, batch), self.batches + 1
        going = Progress(tallies, batches, seconds)
        for name, share in going.shares(job, limits).items():
            if share >= 1:
                return Progress(tallies, batches, seconds, name, self.tallies)
        return going

    def reopened(self) -> "Progress":
        """Less its last batch, if it is finished. One from release 1.0.0 must start afresh."""
        if not self.stopped_by:
            return self
        if self.before_last is None:
            return Progress()
        return Progress(self.before_last, self.batches - 1, self.seconds)


def _tallies(saved: dict[str, Any]) -> Tallies:
    return {stratum: Counter(dict(tally)) for stratum, tally in saved.items()}
