"""This module tracks the progress of one point, and decides when the point is finished."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

from hamnet_sim.lab._job import Job, Limits, Tallies
from hamnet_sim.lab._summary import added, data_bits, rate, totals


@dataclass(frozen=True)
class Progress:
    """This is all the state that is needed to resume a point.

    It is immutable, so Ctrl-C cannot leave it half updated.

    A limit may have shortened a finished point's last batch. So a finished point also keeps
    `before_last`, the tallies without that batch. From those it can continue to a higher limit, and
    get the same counts as if it had never stopped.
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

    def fractions(self, job: Job, limits: Limits) -> dict[str, float]:
        """Return the fraction of each limit that the point has reached."""
        total = totals(self.tallies)
        errors: float = total["word_errors"]
        # Most of a stratified point's errors are in strata that have very little weight, so this
        # uses the effective number of errors.
        if job.stratified and self.batches:
            errors = rate(job, self.tallies, "bit_errors").events
        elif job.level == "words":
            errors = min(errors, total["bit_errors"])
        reached = Limits(errors, data_bits(job, total), self.seconds)
        return {name: getattr(reached, name) / limit for name, limit in limits._asdict().items()}

    def after(self, batch: Tallies, seconds: float, job: Job, limits: Limits) -> "Progress":
        """Return the progress with one more batch added."""
        tallies, batches = added(self.tallies, batch), self.batches + 1
        unfinished = Progress(tallies, batches, seconds)
        for name, fraction in unfinished.fractions(job, limits).items():
            if fraction >= 1:
                return Progress(tallies, batches, seconds, name, self.tallies)
        return unfinished

    def reopened(self) -> "Progress":
        """Return the progress from which to continue. A finished point loses its last batch.

        A finished point from release 1.0.0 has no `before_last`, so it restarts from zero.
        """
        if not self.stopped_by:
            return self
        if self.before_last is None:
            return Progress()
        return Progress(self.before_last, self.batches - 1, self.seconds)


def _tallies(saved: dict[str, Any]) -> Tallies:
    return {stratum: Counter(dict(tally)) for stratum, tally in saved.items()}
