"""This module runs an experiment point by point, and saves the results during the run."""

import contextlib
import math
import time
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

from hamnet import ArgumentError, __version__
from hamnet_sim.lab._experiment import Experiment
from hamnet_sim.lab._files import check_results_path, read_document, write_document
from hamnet_sim.lab._fingerprint import fingerprint
from hamnet_sim.lab._inputs import Amount
from hamnet_sim.lab._job import Deadline
from hamnet_sim.lab._point import Point
from hamnet_sim.lab._progress import Progress
from hamnet_sim.lab._results import Results, document_of
from hamnet_sim.lab._resuming import MismatchError, saved_progress
from hamnet_sim.lab._summary import summarise
from hamnet_sim.lab._workers import Workers

_SAVE_INTERVAL = 1.0
_BAD_DATA_ERRORS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


class Run:
    """A run is an experiment in progress. It resumes from `output`, unless `force` is set."""

    def __init__(self, experiment: Experiment, output: Path | None, force: bool) -> None:
        self._experiment, self._output, self._version = experiment, output, __version__
        self._points: dict[int, Point] = {}  # This caches the finished points.
        kept: dict[int, Progress] = {}
        if output:
            check_results_path(output)
            # Release 1.0.0 keeps the state of an unfinished CSV run in this separate file.
            beside = output.with_name(f"{output.name}.unfinished.json")
            if (path := beside if beside.exists() else output).exists() and not force:
                kept = self._resume(path)
        self._progress = [kept.get(index, Progress()) for index in range(len(experiment.jobs))]
        self._fingerprints = [fingerprint(job) if output else None for job in experiment.jobs]
        if output:
            self._save()
            beside.unlink(missing_ok=True)

    def _resume(self, path: Path) -> dict[int, Progress]:
        advice = "use another name, or --force"
        try:
            document = read_document(path)
        except ArgumentError as error:
            raise ArgumentError(f"{error}; {advice}") from None
        if not document.points:
            return {}
        try:
            kept = saved_progress(self._experiment, document)
        except MismatchError as error:
            raise ArgumentError(f"{path} holds another experiment: {error}; {advice}") from None
        except _BAD_DATA_ERRORS:
            raise ArgumentError(f"{path} has no valid counts to resume from: {advice}") from None
        finished = sum(bool(progress.stopped_by) for progress in kept.values())
        is_mixed = finished < len(self._experiment.jobs) and not document.version.endswith(
            __version__
        )
        self._version = document.version + f" then {__version__}" * is_mixed
        return kept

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
        if self._output:
            states: list[dict[str, Any]] = [
                vars(progress) | ({"fingerprint": digest} if digest else {})
                for progress, digest in zip(self._progress, self._fingerprints, strict=True)
                if progress.batches
            ]
            write_document(self._output, document_of(self.results(), states))

    def complete(
        self, workers: Amount | None, scheduler: str | None, show: Callable[[str, float], object]
    ) -> None:
        """Run all the remaining work.

        After each batch, `show` is called with the current point's name and the fraction done.
        """
        jobs, saved_at = self._experiment.jobs, time.monotonic()
        with Workers(workers, scheduler) as pool:
            pool.callback(self._save)
            for index, job in enumerate(jobs):
                at = f"{index + 1}/{len(jobs)} {job.code.name} on {job.setting.name}"
                with contextlib.closing(self._advance(index, pool)) as fractions:
                    for done in fractions:
                        show(at, done)
                        if time.monotonic() > saved_at + _SAVE_INTERVAL:
                            self._save()
                            saved_at = time.monotonic()

    def _advance(self, index: int, pool: Workers) -> Generator[float]:
        """Run one point. After each batch, yield the fraction of its nearest limit reached."""
        job, first, began = self._experiment.jobs[index], self._progress[index], time.monotonic()
        if first.stopped_by:
            return
        limits = self._experiment.limits(job)
        is_timed, deadline = limits.seconds < math.inf, Deadline(limits.seconds - first.seconds)
        batches = pool.batches(job, self._experiment.seed, limits.bits, first.batches, deadline)
        with contextlib.closing(batches):
            for batch in batches:
                # Time is recorded only if it is a limit, so that equal counts give identical files.
                seconds = (first.seconds + time.monotonic() - began) * is_timed
                progress = self._progress[index].after(batch, seconds, job, limits)
                self._progress[index] = progress
                yield min(1.0, max(progress.fractions(job, limits).values()))
                if progress.stopped_by:
                    return
