from pathlib import Path
from typing import Annotated

from cyclopts import Parameter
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

Several = Annotated[list[str] | None, Parameter(consume_multiple=True, json_list=False)]
Files = Annotated[list[Path] | None, Parameter(consume_multiple=True, json_list=False)]


def ber(
    *,
    code: Several = None,
    channel: Several = None,
    level: str = "words",
    decoder: Several = None,
    iterations: str | None = None,
    chase_depth: str | None = None,
    method: str = "plain",
    errors: str | None = None,
    bits: str | None = None,
    seconds: str | None = None,
    interleave: str = "1",
    payload: str | None = None,
    baud: str | None = None,
    delay: str | None = None,
    fade_every: str | None = None,
    fade_length: str | None = None,
    back_channel: str | None = None,
    change: Several = None,
    uncoded: Annotated[bool, Parameter(negative="--no-uncoded")] = True,
    seed: Seed = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    output: Path | None = None,
    load: Files = None,
    plot: Path | None = None,
    measure: str | None = None,
    gain_at: str | None = None,
    label: Several = None,
    title: str | None = None,
    bound: Several = None,
    overlay: Files = None,
    force: Force = False,
) -> None:
    """Measure error rates by simulation, with 95% intervals and exact theory beside them.

    Parameters
    ----------
    code
        One or more codes or matrix files, such as 7,4 64,57x64,57 golay hsiao:72,64 mine.alist.
    channel
        One or more channels or sweeps, such as bsc:1e-4..1e-1 awgn:0:2:10,modulation=16qam
        rayleigh:esn0=20 bec:0.1 weight:3.
    level
        What is sent: words, frames, or link for a transfer over the whole link.
    decoder
        One or more of hard (the default), complete, detect, soft, chase and bp.
    iterations
        The most iterations of belief propagation, or of a product's soft decoder.
    chase_depth
        How many of the least certain bits the chase decoder tries (default 4).
    method
        plain, or stratified: each number of flips apart, which reaches tiny rates.
    errors
        Stop a point after this many errors (default 10000, if no limit is given).
    bits
        Stop a point after this many data bits, such as 1e9 or 100M.
    seconds
        Stop a point after this long.
    interleave
        Send this many words at a time, bit by bit in turn.
    payload
        Bytes in a frame (default 256) or a transfer (default 65536).
    baud
        The line's speed at the link level, ten bits a byte (default 115200).
    delay
        The line's one-way delay at the link level, in seconds (default 0.01).
    fade_every
        Mean seconds between fades at the link level. A fade loses everything, both ways.
    fade_length
        Mean seconds of a fade, such as 0.02 or 20ms.
    back_channel
        The noise on the way back at the link level (default: the same as forward).
    change
        Changes during each transfer, such as 2s,channel=bsc:0.1 4s,baud=9600,delay=200ms.
    uncoded
        Measure without a code too.
    workers
        Processes to use (default: one for each core).
    scheduler
        Use the Dask cluster at this address.
    output
        Save as .json or .csv. Run again to resume, or with more bits, points or codes to add them.
    load
        Merge and show saved results. --code, --decoder and --channel then pick curves.
    plot
        Draw as .png, .svg or .pdf.
    measure
        What the table and the plot show: ber, wer, undetected, detected, corrected or
        miscorrected, and at the link level goodput or latency.
    gain_at
        The BER at which to give the coding gain, on awgn and rayleigh (default 1e-5).
    label
        Your own names for the curves of the plot, in order.
    title
        A title for the plot.
    bound
        Draw capacity, or normal for the normal approximation, or both.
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
        for results in loaded:  # Each run must have what is to be shown.
            Showing(measure).view(results.parameters, [], say)
        view = showing.view(loaded[0].parameters, (entry.point.axis for entry in entries), say)
        _print(entries, view)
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
        finally:
            _print(entries := entries_of(run.results()), view)
    if gain_at and not coding_gains(entries, view.gain_at):
        say("warning: a coding gain needs bare words against Eb/N0, so there is none")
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
