"""This module reuses the work in a saved run, for the same experiment or for a larger one."""

from collections import defaultdict
from itertools import islice
from typing import Any

from hamnet_sim.channels import Setting, sweep
from hamnet_sim.lab._experiment import Experiment
from hamnet_sim.lab._files import Document
from hamnet_sim.lab._fingerprint import fingerprint, has_own_stage
from hamnet_sim.lab._job import Job, Limits, Tallies, limits_for
from hamnet_sim.lab._labels import setting_in_words
from hamnet_sim.lab._line_settings import line_parameters
from hamnet_sim.lab._point import Point, label_of
from hamnet_sim.lab._progress import Progress
from hamnet_sim.lab._summary import added, summarise
from hamnet_sim.lab._workers import Workers
from hamnet_sim.lab.codes import BlockCode
from hamnet_sim.network import Line

_MAY_GROW = {*Limits._fields, "codes", "decoders", "channels", "matrices", "sizes", "decoding"}


class MismatchError(Exception):
    """The saved run is of a different experiment. The message says what differs."""


def saved_progress(experiment: Experiment, saved: Document) -> dict[int, Progress]:
    """Return the saved progress of the experiment's jobs, by job index.

    Saved points that lie on one of the experiment's curves are added to the experiment. This raises
    MismatchError if the saved run cannot be continued as this experiment.
    """
    _compare_parameters(experiment, saved)
    experiment.add_settings(_settings_left_out(experiment, saved.points))
    waiting = defaultdict(list)
    for index, job in enumerate(experiment.jobs):
        # A user-defined channel is saved under its `str` if it is the only one of its class.
        for name in {job.setting.name, str(job.setting.channel)}:
            waiting[job.decoder, name].append(index)
    progress: dict[int, Progress] = {}
    for point, state in zip(saved.points, saved.progress, strict=True):
        places = [i for i in waiting[point.decoder, point.channel] if i not in progress]
        named = [i for i in places if point.code in _names_of(experiment.jobs[i])]
        where = f"{label_of(point)} on {point.channel}"
        if not named:
            raise MismatchError(f"it has {where}, which this one leaves out")
        digest = state.get("fingerprint")
        if digest and len(named) > 1:
            named.sort(key=lambda i: fingerprint(experiment.jobs[i]) != digest)
        index = named[0]
        job, kept = experiment.jobs[index], Progress.from_saved(state)
        summarise(job, kept.tallies, kept.stopped_by)  # This raises if the counts are damaged.
        _compare_decoder_settings(job, point, saved.parameters)
        old, new = limits_for(job, saved.parameters), experiment.limits(job)
        if not _is_the_same(job, kept, digest, experiment.seed, old):
            raise MismatchError(f"the code or the channel of {where} has changed")
        progress[index] = kept if old == new else _under_new_limits(job, kept, old, new, where)
    return progress


def _compare_parameters(experiment: Experiment, saved: Document) -> None:
    here, there = (
        _flat(parameters) | {"seed": seed}
        for parameters, seed in (
            (experiment.parameters, experiment.seed),
            (saved.parameters, saved.seed),
        )
    )
    for name, value in here.items():
        if name not in _MAY_GROW and there.get(name, value) != value:
            raise MismatchError(f"its {name} is {there[name]}, and this one's is {value}")


def _compare_decoder_settings(job: Job, point: Point, parameters: dict[str, Any]) -> None:
    """Raise MismatchError if a decoder setting differs. An unsaved setting had its default."""
    saved = parameters.get("decoding", {}).get(label_of(point), {})
    for name, value in job.decoder_settings.items():
        if (old := saved.get(name, getattr(type(job.code), name))) != value:
            raise MismatchError(
                f"its {label_of(point)} has {setting_in_words(name, old)}, "
                f"and this one's has {setting_in_words(name, value)}"
            )


def _flat(parameters: dict[str, Any]) -> dict[str, Any]:
    line = line_parameters(Line()) | (parameters.get("line") or {})
    return parameters | {"line": None} | {f"line's {name}": value for name, value in line.items()}


def _settings_left_out(experiment: Experiment, points: list[Point]) -> list[Setting]:
    """Return the saved channels that lie on the experiment's curves but were not requested."""
    settings = [job.setting for job in experiment.jobs if not has_own_stage(job.setting.channel)]
    swept = {_shape(setting) for setting in settings if setting.axis}
    asked = {str(job.setting.channel) for job in experiment.jobs}
    left_out = {p.channel: p for p in points if p.channel not in asked and _shape(p) in swept}
    return [sweep(p.curve.replace("=*", f"={p.x!r}"))[0] for p in left_out.values()]


def _shape(on_curve: Setting | Point) -> tuple[str, str]:
    return on_curve.curve, on_curve.axis


def _names_of(job: Job) -> tuple[str, str]:
    return job.code.name, job.code.identity


def _is_the_same(job: Job, kept: Progress, digest: str | None, seed: int, old: Limits) -> bool:
    """Return whether the saved point has the same code and channel as the job.

    If no fingerprint was saved, either the names must identify the code and the channel, or
    simulating the saved batches again must give the same counts.
    """
    if digest:
        return digest == fingerprint(job)
    is_matrix = isinstance(job.code, BlockCode) and not job.code.is_named
    if not (is_matrix or has_own_stage(job.setting.channel)):
        return True
    tallies: Tallies = {}
    with Workers(1, None) as pool:
        for batch in islice(pool.batches(job, seed, old.bits, 0), kept.batches):
            tallies = added(tallies, batch)
    return tallies == kept.tallies


def _under_new_limits(job: Job, kept: Progress, old: Limits, new: Limits, where: str) -> Progress:
    """Return the progress from which to continue under the `new` limits.

    This raises MismatchError if a run with those limits would already have stopped.
    """
    reopened = kept.reopened()
    for name, fraction in kept.fractions(job, new).items():
        is_lower = getattr(new, name) < getattr(old, name)
        is_passed = fraction > 1 if name == "bits" else reopened.fractions(job, new)[name] >= 1
        if is_lower and is_passed:
            raise MismatchError(
                f"it has {fraction * getattr(new, name):.3g} {name} for {where}, "
                f"and this one stops at {getattr(new, name):.3g}"
            )
    return reopened
