from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter
from rich.console import Console

from hamnet import ArgumentError
from hamnet.cli import Force, Seed, progress_bar, say
from hamnet_sim.cli._line_flags import check_fade_flags
from hamnet_sim.cli._table import fitted_table
from hamnet_sim.lab import (
    Entry,
    Experiment,
    Results,
    Run,
    Showing,
    View,
    check_plot_path,
    coding_gains,
    entries_of,
    merged,
    picked,
    tables_of,
    with_settings,
)
from hamnet_sim.lab import plot as draw
from hamnet_sim.network import Line

_EXPERIMENT = Group.create_ordered("What to simulate")
_LIMITS = Group.create_ordered("When to stop each point (at the first limit reached)")
_LINE = Group.create_ordered("The line, with --level link")
_RUNNING = Group.create_ordered("Where to run")
_RESULTS = Group.create_ordered("Results")
_PLOT = Group.create_ordered("The plot")


def _one(group: Group, metavar: str) -> Parameter:
    """Describe a flag that takes one value."""
    return Parameter(group=group, metavar=metavar)


def _many(group: Group, metavar: str) -> Parameter:
    """Describe a flag that takes one or more values."""
    return Parameter(group=group, metavar=f"{metavar}...", consume_multiple=True, json_list=False)


def ber(
    *,
    code: Annotated[list[str] | None, _many(_EXPERIMENT, "CODE")] = None,
    channel: Annotated[list[str] | None, _many(_EXPERIMENT, "SPEC")] = None,
    level: Annotated[str, _one(_EXPERIMENT, "LEVEL")] = "words",
    decoder: Annotated[list[str] | None, _many(_EXPERIMENT, "NAME")] = None,
    iterations: Annotated[str | None, _one(_EXPERIMENT, "N")] = None,
    chase_depth: Annotated[str | None, _one(_EXPERIMENT, "BITS")] = None,
    method: Annotated[str, _one(_EXPERIMENT, "METHOD")] = "plain",
    errors: Annotated[str | None, _one(_LIMITS, "N")] = None,
    bits: Annotated[str | None, _one(_LIMITS, "N")] = None,
    seconds: Annotated[str | None, _one(_LIMITS, "SECONDS")] = None,
    interleave: Annotated[str, _one(_EXPERIMENT, "DEPTH")] = "1",
    payload: Annotated[str | None, _one(_EXPERIMENT, "BYTES")] = None,
    baud: Annotated[str | None, _one(_LINE, "BAUD")] = None,
    delay: Annotated[str | None, _one(_LINE, "SECONDS")] = None,
    fade_every: Annotated[str | None, _one(_LINE, "SECONDS")] = None,
    fade_length: Annotated[str | None, _one(_LINE, "SECONDS")] = None,
    back_channel: Annotated[str | None, _one(_LINE, "SPEC")] = None,
    change: Annotated[list[str] | None, _many(_LINE, "CHANGE")] = None,
    uncoded: Annotated[bool, Parameter(group=_EXPERIMENT, negative="--no-uncoded")] = True,
    seed: Annotated[Seed, Parameter(group=_EXPERIMENT)] = 0,
    workers: Annotated[int | None, _one(_RUNNING, "N")] = None,
    scheduler: Annotated[str | None, _one(_RUNNING, "ADDRESS")] = None,
    output: Annotated[Path | None, _one(_RESULTS, "FILE")] = None,
    load: Annotated[list[Path] | None, _many(_RESULTS, "FILE")] = None,
    plot: Annotated[Path | None, _one(_PLOT, "FILE")] = None,
    measure: Annotated[str | None, _one(_RESULTS, "NAME")] = None,
    gain_at: Annotated[str | None, _one(_RESULTS, "BER")] = None,
    label: Annotated[list[str] | None, _many(_PLOT, "TEXT")] = None,
    title: Annotated[str | None, _one(_PLOT, "TEXT")] = None,
    bound: Annotated[list[str] | None, _many(_PLOT, "NAME")] = None,
    overlay: Annotated[list[Path] | None, _many(_PLOT, "FILE")] = None,
    force: Annotated[Force, Parameter(group=_RESULTS)] = False,
) -> None:
    """Measure the bit error rate (BER) of codes by simulation.

    Each code on each channel is one point. A point has a 95% confidence
    interval, and the exact rate beside it where theory gives one.

    Example: hamnet ber --code 7,4 golay --channel awgn:0:2:8 --plot ber.png

    Parameters
    ----------
    code
        The codes or matrix files, such as 7,4 64,57x64,57 golay hsiao:72,64 mine.alist.
    channel
        The noise models, such as bsc:1e-3 bec:0.1 rayleigh:esn0=20 weight:3.
        A range is a sweep, such as bsc:1e-4..1e-1 or awgn:0:2:10,modulation=16qam.
    level
        What to send: words for codewords alone, frames, or link for a whole transfer.
    decoder
        One or more of hard, complete, detect, soft, chase and bp (belief propagation).
        [default: hard]
    iterations
        The maximum iterations of belief propagation, or of a product code's soft decoder.
        [default: 100 for a matrix, 48 for the rateless code, 12 for a product code]
    chase_depth
        How many of the least reliable bits the Chase decoder tries to flip. [default: 4]
    method
        plain is Monte Carlo simulation.
        stratified samples each number of bit errors separately, to reach very low rates.
    errors
        Stop after this many wrong codewords or frames. [default: 10000, if you give no limit]
    bits
        Stop after this many data bits, such as 1e9 or 100M.
        [default: 1e7 to 1e9 by the code, or five transfers, if you give no limit]
    seconds
        Stop after this much time. [default: no limit]
    interleave
        Interleave the bits of this many codewords, which spreads out bursts.
    payload
        The data in each frame or transfer. [default: 256 for a frame, 65536 for a transfer]
    baud
        The baud rate, with ten bits to a byte. [default: 115200]
    delay
        The one-way delay. [default: 0.01]
    fade_every
        The mean time between fades, which lose all bytes in both directions. [default: no fades]
    fade_length
        The mean length of a fade, such as 0.02 or 20ms.
    back_channel
        The noise on the return path. [default: the same as --channel]
    change
        Change the line during each transfer, as in 2s,channel=bsc:0.1 4s,baud=9600,delay=200ms.
    uncoded
        Also measure each channel with no code, or do not.
    workers
        The number of local processes. [default: one for each core]
    scheduler
        Run on the Dask cluster at this address.
    output
        Save the results as .json or .csv.
        Run again with the same file to resume, or to add bits, points or codes.
    load
        Merge and show saved results, and simulate nothing.
        --code, --decoder and --channel then select the curves.
    plot
        Save a plot as .png, .svg or .pdf.
    measure
        What the table and the plot show: ber, or wer for the word error rate.
        undetected, detected, corrected and miscorrected are fractions of all codewords.
        --level link also has goodput and latency.
        [default: ber for words, wer for frames, goodput for a link]
    gain_at
        The BER at which to report the coding gain, on awgn and rayleigh. [default: 1e-5]
    label
        Your own names for the curves, in the order of the legend.
    title
        A title for the plot.
    bound
        The limits to draw: capacity, normal (the finite-length normal approximation), or both.
    overlay
        Draw published curves from these CSV files.
    """
    if plot:
        check_plot_path(plot)
    elif label or title or bound or overlay:
        raise ArgumentError("--label, --title, --bound and --overlay need --plot FILE")
    showing = Showing(measure, gain_at, label, title, bound, overlay)
    if load:
        if output or iterations or chase_depth:
            raise ArgumentError("--load measures nothing: to add to a run, name it as --output")
        loaded = [Results.load(path) for path in load]
        entries = picked(
            merged(list(map(entries_of, loaded)), say),
            codes=code or (),
            decoders=decoder or (),
            channels=channel or (),
            uncoded=uncoded,
        )
        for results in loaded:  # This raises an error if a file lacks the measure.
            Showing(measure).view(results.parameters, [], say)
        view = showing.view(loaded[0].parameters, (entry.point.axis for entry in entries), say)
    elif not (code and channel):
        raise ArgumentError("name --code and --channel, as in: --code 7,4 --channel bsc:1e-2")
    else:
        check_fade_flags(fade_every, fade_length)
        experiment = Experiment(
            code,
            channel,
            level=level,
            decoder=decoder or "hard",
            iterations=iterations,
            chase_depth=chase_depth,
            method=method,
            errors=errors,
            bits=bits,
            seconds=seconds,
            interleave=interleave,
            payload=payload,
            line=with_settings(
                Line(),
                baud=baud,
                delay=delay,
                fade_every=fade_every,
                fade_length=fade_length,
                back_channel=back_channel,
                changes=change,
            ),
            uncoded=uncoded,
            seed=seed,
            say=say,
        )
        view = showing.view(experiment.parameters, experiment.axes, say)
        run = Run(experiment, output, force)
        try:
            _complete(run, workers, scheduler, is_saved=bool(output))
        except BaseException:
            _print(entries_of(run.results()), view)
            raise
        entries = entries_of(run.results())
    try:
        _print(entries, view)
        if gain_at and not coding_gains(entries, view.gain_at):
            say("warning: there is no coding gain, which needs --level words and a sweep of Eb/N0")
    finally:  # Printing fails if the reader of a pipe, such as `head`, has exited.
        if plot:
            draw(entries, view, plot, None, lambda note: say(f"warning: {note}"))


def _complete(run: Run, workers: int | None, scheduler: str | None, is_saved: bool) -> None:
    try:
        with progress_bar() as show:
            run.complete(
                workers, scheduler, lambda at, done: show(description=at, completed=done, total=1)
            )
    except KeyboardInterrupt:
        advice = (
            "run the same command again to resume" if is_saved else "with --output a run can resume"
        )
        raise KeyboardInterrupt(f"interrupted: {advice}") from None


def _print(entries: list[Entry], view: View) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200
    for number, columns in enumerate(
        tables_of(entries, view.measure, view.gain_at) if entries else []
    ):
        console.line(min(number, 1))
        console.print(fitted_table(columns, console.width))
