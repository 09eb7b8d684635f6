"""An experiment in one call."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hamnet_sim.channels import Channel
from hamnet_sim.lab._experiment import Experiment
from hamnet_sim.lab._inputs import Amount, amount, in_seconds, several
from hamnet_sim.lab._notebook import notebook_progress
from hamnet_sim.lab._plot import check_plot_path
from hamnet_sim.lab._results import Results
from hamnet_sim.lab._run import Run
from hamnet_sim.lab._view import Files, Showing, Texts, listed
from hamnet_sim.lab.codes import GivenCode
from hamnet_sim.network import BITS_A_BYTE, Change, Line, read_change

_MOST_SECONDS = 1e6


def ber(
    codes: GivenCode | Iterable[GivenCode],
    channels: str | Channel | Iterable[str | Channel],
    *,
    level: str = "words",
    decoder: str | Iterable[str] = "hard",
    iterations: Amount | None = None,
    chase_depth: Amount | None = None,
    method: str = "plain",
    errors: Amount | None = None,
    bits: Amount | None = None,
    seconds: Amount | None = None,
    interleave: Amount = 1,
    payload: Amount | None = None,
    line: Line = Line(),
    baud: Amount | None = None,
    delay: Amount | None = None,
    fade_every: Amount | None = None,
    fade_length: Amount | None = None,
    back_channel: str | Channel | None = None,
    changes: Change | str | Iterable[Change | str] | None = None,
    uncoded: bool = True,
    seed: Amount = 0,
    workers: Amount | None = None,
    scheduler: str | None = None,
    output: str | Path | None = None,
    plot: str | Path | None = None,
    measure: str | None = None,
    gain_at: Amount | None = None,
    labels: Texts | None = None,
    title: str | None = None,
    bounds: Texts | None = None,
    overlay: Files | None = None,
    force: bool = False,
) -> Results:
    """Measure each code on each channel, as `hamnet ber` does.

    A code is a name, a matrix file, a Hamming, a block code or decoder of komm, or your own codec
    with `n`, `k`, `encode` and `decode`. A point stops at the first of `errors`, `bits` and
    `seconds` that is given. With `output`, results are saved as they come, and a later call goes on
    from them. The options from `measure` to `overlay` set how the results show and plot themselves.

    >>> point = ber("7,4", "bsc:0.01", bits=1e7).points[0]
    >>> f"{point.ber:.0e} {point.ber_theory:.2e}"
    '9e-04 8.74e-04'
    """
    if plot:
        check_plot_path(Path(plot))
    notes: list[str] = []
    experiment = Experiment(
        codes,
        channels,
        level=level,
        decoder=decoder,
        iterations=iterations,
        chase_depth=chase_depth,
        method=method,
        errors=errors,
        bits=bits,
        seconds=seconds,
        interleave=interleave,
        payload=payload,
        line=with_settings(
            line,
            baud=baud,
            delay=delay,
            fade_every=fade_every,
            fade_length=fade_length,
            back_channel=back_channel,
            changes=changes,
        ),
        uncoded=uncoded,
        seed=seed,
        say=notes.append,
    )
    showing = Showing(measure, gain_at, listed(labels), title, listed(bounds), listed(overlay))
    showing.view(experiment.parameters, experiment.axes, len)  # A fault shows before the long run.
    for note in notes:
        warnings.warn(note, stacklevel=2)
    run = Run(experiment, None if output is None else Path(output), force)
    with notebook_progress() as show:
        run.complete(workers, scheduler, show)
    results = replace(run.results(), _showing=showing)
    if plot:
        results.plot(plot)
    return results


def with_settings(
    line: Line,
    *,
    baud: Amount | None,
    delay: Amount | None,
    fade_every: Amount | None,
    fade_length: Amount | None,
    back_channel: str | Channel | None,
    changes: Change | str | Iterable[Change | str] | None,
) -> Line:
    """Return the line with each setting that is not None in place of its own."""
    times = {"delay": delay, "fade_every": fade_every, "fade_length": fade_length}
    settings: dict[str, Any] = {
        name: in_seconds(name, given, _MOST_SECONDS)
        for name, given in times.items()
        if given is not None
    }
    if baud is not None:
        settings["rate"] = amount("baud", baud, 1, 1e12, counted=True) / BITS_A_BYTE
    if back_channel is not None:
        settings["back_channel"] = back_channel
    if changes is not None:
        settings["changes"] = [
            read_change(given) if isinstance(given, str) else given for given in several(changes)
        ]
    return replace(line, **settings)
