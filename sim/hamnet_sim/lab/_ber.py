"""This module defines `ber`, which runs a whole experiment in one call."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hamnet_sim.channels import Channel
from hamnet_sim.lab._experiment import Experiment
from hamnet_sim.lab._inputs import Amount, amount, in_seconds, listed, several
from hamnet_sim.lab._notebook import notebook_progress
from hamnet_sim.lab._plot import check_plot_path
from hamnet_sim.lab._results import Results
from hamnet_sim.lab._run import Run
from hamnet_sim.lab._view import Files, Showing, Texts
from hamnet_sim.lab.codes import GivenCode
from hamnet_sim.network import BITS_A_BYTE, Change, Line, read_change

_MAX_SECONDS = 1e6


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
    """Measure the error rates of each code on each channel by simulation, as `hamnet ber` does.

    >>> point = ber("7,4", "bsc:0.01", bits=1e7).points[0]
    >>> f"{point.ber:.0e} {point.ber_theory:.2e}"
    '9e-04 8.74e-04'

    Each combination of a code, a decoder and a channel gives one Point. A point stops when it
    reaches any of the limits `errors`, `bits` and `seconds`. If you give no limit, it stops at
    10,000 errors or at a default number of bits. At the link level, it stops after five transfers.

    A number may also be given as text, as in `bits="100M"` or `delay="20ms"`. docs/experiments.md
    has the details of every option.

    Args:
        codes: One or more codes. A code is a name such as "7,4" or "golay", a matrix file, a
            `Hamming`, a block code or decoder from the komm library, or your own object with `n`,
            `k`, `encode` and `decode`.
        channels: One or more channels. A channel is a spec such as "bsc:1e-3", a sweep such as
            "awgn:0:2:10", or a `Channel`.
        level: What to send: "words" for bare codewords, "frames" for hamnet's frames, or "link" for
            whole transfers over a simulated link.
        decoder: One or more of "hard", "complete", "detect", "soft", "chase" and "bp" (belief
            propagation). This applies only at the words level.
        iterations: The maximum number of iterations of an iterative decoder.
        chase_depth: How many of the least reliable bits the Chase decoder tries (default 4).
        method: "plain" for Monte Carlo sampling, or "stratified" to sample each number of bit
            errors separately, which can measure very low rates. This applies only at the words
            level.
        errors: Stop each point after this many wrong codewords or frames.
        bits: Stop each point after this many data bits.
        seconds: Stop each point after this many seconds of real time.
        interleave: How many codewords to interleave bit by bit, at the words level.
        payload: The bytes in each frame (default 256) or transfer (default 65,536).
        line: The simulated line, at the link level. The next six arguments override its settings.
        baud: The line's speed in bits per second, at ten bits per byte.
        delay: The line's one-way delay in seconds.
        fade_every: The mean time between fades, in seconds. A fade loses everything on the line.
        fade_length: The mean length of a fade, in seconds.
        back_channel: The channel on the return path, if it differs from the forward path.
        changes: Changes to the line during each transfer. Each is a `Change`, or text such as
            "2s,channel=bsc:1e-2".
        uncoded: Whether to measure each channel with no code as well.
        seed: The random seed. The same seed gives the same counts with any number of workers,
            unless `seconds` stops a point.
        workers: The number of processes to use (default: one per core).
        scheduler: The address of a Dask cluster to use instead of local processes.
        output: A .json or .csv file in which results are saved during the run. If the file exists,
            the run resumes from it.
        plot: A .png, .svg or .pdf file in which to save a plot.
        measure: What tables and plots show: "ber", "wer", "undetected", "detected", "corrected" or
            "miscorrected". The link level also has "goodput" and "latency".
        gain_at: The bit error rate at which coding gain is reported (default 1e-5).
        labels: Your own names for the plot's curves, in order.
        title: A title for the plot.
        bounds: Theoretical limits to plot: "capacity", "normal" (the normal approximation), or
            both.
        overlay: One or more CSV files of published curves to add to the plot.
        force: Whether to overwrite `output` instead of resuming from it.

    Returns:
        The Results. Print them for a table, or read their `points`. They keep the arguments from
        `measure` to `overlay` as the defaults for their tables and plots.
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
    # Validate the display options before the long run starts.
    showing.view(experiment.parameters, experiment.axes, lambda note: None)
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
    """Return a copy of the line, in which each argument that is not None overrides a setting."""
    times = {"delay": delay, "fade_every": fade_every, "fade_length": fade_length}
    settings: dict[str, Any] = {
        name: in_seconds(name, given, _MAX_SECONDS)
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
