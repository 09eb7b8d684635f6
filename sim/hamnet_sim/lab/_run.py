"""Running an experiment point by point, saving as it goes."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from hamnet import ArgumentError, Hamming, __version__
from hamnet.carriers import refuse_to_replace
from hamnet_sim.channels import Channel
from hamnet_sim.lab._experiment import Decoder, Experiment, Level, Method
from hamnet_sim.lab._fingerprint import fingerprint, has_own_stage
from hamnet_sim.lab._job import Deadline, Job, Tallies
from hamnet_sim.lab._point import Point, data_bits, rate, summarise, totals
from hamnet_sim.lab._results import Results, check_results_path, read_document, write_document
from hamnet_sim.lab._workers import Workers
from hamnet_sim.network import Line

_SAVE_INTERVAL = 1.0


def ber(
    codes: str | Hamming | Sequence[str | Hamming],
    channels: str | Channel | Sequence[str | Channel],
    *,
    level: Level = "words",
    decoder: Decoder | Sequence[Decoder] = "hard",
    method: Method = "plain",
    errors: float | None = None,
    bits: float | None = None,
    seconds: float | None = None,
    interleave: int = 1,
    payload: int | None = None,
    line: Line = Line(),
    uncoded: bool = True,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    output: str | Path | None = None,
    force: bool = False,
) -> Results:
    """Measure each code on each channel, as `hamnet ber` does.

    A point stops at the first of `errors`, `bits` and `seconds` that is given. With `output`,
    results are saved as they come, and the same call resumes an interrupted run.

    >>> point = ber("7,4", "bsc:0.01", bits=1e7).points[0]
    >>> f"{point.ber:.0e} {point.ber_theory:.2e}"
    '9e-04 8.74e-04'
    """
    experiment = Experiment(
        codes=[codes] if isinstance(codes, str | Hamming) else list(codes),
        channels=[channels] if isinstance(channels, str | Channel) else list(channels),
        level=level,
        decoders=[decoder] if isinstance(decoder, str) else list(decoder),
        method=method,
        errors=errors,
        bits=bits,
        seconds=seconds,
        interleave=interleave,
        payload=payload,
        line=line,
        uncoded=uncoded,
        seed=seed,
    )
    run = Run(experiment, None if output is None else Path(output), force)
    run.complete(workers, scheduler, lambda at, done: None)
    return run.results()


@dataclass(frozen=True)
class _Progress:
    """All that is needed to carry a point on. It is replaced whole, so Ctrl-C cannot tear it."""

    tallies: Tallies = field(default_factory=dict)
    batches: int = 0
    seconds: float = 0.0
    stopped_by: str | None = None


class Run:
    """An experiment under way. CSV cannot hold its state, so that goes in a JSON file beside it."""

    def __init__(self, experiment: Experiment, output: Path | None, force: bool) -> None:
        self._experiment, self._output = experiment, output
        self._progress = [_Progress() for _ in experiment.jobs]
        self._fingerprints = [
            fingerprint(job.code, job.setting.channel) if output else None
            for job in experiment.jobs
        ]
        self._points: dict[int, Point] = {}  # those that are finished
        self._state, self._version = output, __version__
        if output and check_results_path(output) == ".csv":
            self._state = output.with_name(f"{output.name}.unfinished.json")
            refuse_to_replace(output, force=force or self._state.exists())
        if self._state and self._state.exists() and not force:
            self._resume(self._state)
        self._save()

    def _resume(self, path: Path) -> None:
        results, states = read_document(path)
        another = ArgumentError(f"{path} holds another experiment: use another name, or --force")
        if (results.seed, results.parameters) != (
            self._experiment.seed,
            self._experiment.parameters,
        ):
            raise another
        try:
            for index, state in enumerate(states):
                tallies = {stratum: Counter(dict(t)) for stratum, t in state["tallies"].items()}
                self._progress[index] = _Progress(
                    tallies,
                    abs(int(state["batches"])),
                    float(state["seconds"]),
                    state["stopped_by"],
                )
            unfinished = not all(progress.stopped_by for progress in self._progress)
            mixed = unfinished and not results.version.endswith(__version__)
            self._version = results.version + f" then {__version__}" * mixed
            if len(self.results().points) != len(results.points):
                raise ValueError
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
            raise ArgumentError(f"{path} cannot be resumed: use another name, or --force") from None
        for index, (point, state) in enumerate(zip(results.points, states, strict=False)):
            if not self._measured_the_same(index, point, state.get("fingerprint")):
                raise another

    def _measured_the_same(self, index: int, saved: Point, saved_fingerprint: str | None) -> bool:
        """A file with no fingerprint is believed only if its batches can be repeated."""
        job, progress = self._experiment.jobs[index], self._progress[index]
        names = job.name, job.decoder, str(job.setting.channel)
        if (saved.code, saved.decoder, saved.channel) != names:
            return False
        if saved_fingerprint and self._fingerprints[index]:
            return saved_fingerprint == self._fingerprints[index]
        if not has_own_stage(job.setting.channel):
            return True
        tallies: Tallies = {}
        with Workers(1, None) as pool:
            batches = pool.batches(job, self._experiment.seed, self._experiment.limits(job)[1], 0)
            for batch in islice(batches, progress.batches):
                tallies = _added(tallies, batch)
        return tallies == progress.tallies

    def results(self) -> Results:
        points = []
        for index, (job, progress) in enumerate(
            zip(self._experiment.jobs, self._progress, strict=True)
        ):
            if progress.batches:
                points.append(
                    self._points.get(index) or summarise(job, progress.tallies, progress.stopped_by)
                )
                if progress.stopped_by:
                    self._points[index] = points[-1]
        return Results(points, self._experiment.seed, self._version, self._experiment.parameters)

    def _save(self) -> None:
        if self._output and self._state:
            results = self.results()
            states: list[dict[str, Any]] = [
                vars(progress) | ({"fingerprint": digest} if digest else {})
                for progress, digest in zip(self._progress, self._fingerprints, strict=True)
                if progress.batches
            ]
            write_document(self._state, results, states)
            if self._state != self._output:
                results.save(self._output)
                if all(progress.stopped_by for progress in self._progress):
                    self._state.unlink()

    def complete(
        self, workers: int | None, scheduler: str | None, show: Callable[[str, float], object]
    ) -> None:
        """Run what is left. `show` is told which point is running, and how much of it is done."""
        jobs, saved_at = self._experiment.jobs, time.monotonic()
        with Workers(workers, scheduler) as pool:
            pool.callback(self._save)
            for index, job in enumerate(jobs):
                if self._progress[index].stopped_by:
                    continue
                first, began = self._progress[index], time.monotonic()
                _, bits, limit = self._experiment.limits(job)
                deadline = Deadline(limit - first.seconds)
                batches = pool.batches(job, self._experiment.seed, bits, first.batches, deadline)
                with contextlib.closing(batches):
                    for batch in batches:
                        seconds = first.seconds + time.monotonic() - began
                        done = self._add(index, job, batch, seconds)
                        show(f"{index + 1}/{len(jobs)} {job.name} on {job.setting.channel}", done)
                        if time.monotonic() > saved_at + _SAVE_INTERVAL:
                            self._save()
                            saved_at = time.monotonic()
                        if done >= 1:
                            break

    def _add(self, index: int, job: Job, batch: Tallies, seconds: float) -> float:
        """Count a batch, and return the share of the nearest limit that has been reached."""
        before = self._progress[index]
        tallies = _added(before.tallies, batch)
        total = totals(tallies)
        errors: float = total["word_errors"]
        if job.stratified:  # most of its errors are in strata that hardly count
            errors = rate(job, tallies, "bit_errors").events
        elif job.level == "words":
            errors = min(errors, total["bit_errors"])
        reached = (errors, data_bits(job, total), seconds)
        shares = [
            amount / limit
            for amount, limit in zip(reached, self._experiment.limits(job), strict=True)
        ]
        reasons = [
            name
            for name, share in zip(("errors", "bits", "seconds"), shares, strict=True)
            if share >= 1
        ]
        self._progress[index] = _Progress(
            tallies, before.batches + 1, seconds, next(iter(reasons), None)
        )
        return min(1.0, max(shares))


def _added(before: Tallies, batch: Tallies) -> Tallies:
    """A new sum. A batch that was cut short may lack some strata, or be empty."""
    return before | {
        stratum: totals({"old": before.get(stratum, Counter()), "new": new})
        for stratum, new in batch.items()
    }
