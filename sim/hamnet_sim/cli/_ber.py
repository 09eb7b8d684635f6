from pathlib import Path
from typing import Annotated

from cyclopts import Parameter
from rich.console import Console

from hamnet import ArgumentError
from hamnet.cli import Force, Seed, progress_bar, say
from hamnet_sim.cli._line_flags import check_fade_flags
from hamnet_sim.cli._table import fitted_table
from hamnet_sim.lab import (
    DEFAULT_GAIN_AT,
    Experiment,
    Results,
    Run,
    check_plot_path,
    gain_target,
    measure_for,
    tables_of,
    with_settings,
)
from hamnet_sim.network import Line

Several = Annotated[list[str] | None, Parameter(consume_multiple=True, json_list=False)]


def ber(
    *,
    code: Several = None,
    channel: Several = None,
    level: str = "words",
    decoder: Several = None,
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
    load: Path | None = None,
    plot: Path | None = None,
    measure: str | None = None,
    gain_at: str | None = None,
    force: Force = False,
) -> None:
    """Measure error rates by simulation, with 95% intervals and exact theory beside them.

    Parameters
    ----------
    code
        One or more codes or matrix files, such as 7,4 64,57x64,57 golay rep5 mine.m.
    channel
        One or more channels or sweeps, such as bsc:1e-4..1e-1 awgn:0:2:10 rayleigh:20 bec:0.1.
    level
        What is sent: words, frames, or link for a transfer over the whole link.
    decoder
        One or more of hard (the default), complete, detect, soft and chase.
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
        Show or plot these saved results, and measure nothing.
    plot
        Draw as .png, .svg or .pdf.
    measure
        What the table and the plot show: ber, or wer for the word error rate.
    gain_at
        The BER at which to give the coding gain, on awgn and rayleigh (default 1e-5).
    """
    if plot:
        check_plot_path(plot)
    target = gain_target(gain_at or DEFAULT_GAIN_AT)
    if load:
        if code or channel or output:
            raise ArgumentError("--load measures nothing: to add to a run, name it as --output")
        _print(results := Results.load(load), measure, target)
    elif not (code and channel):
        raise ArgumentError("name --code and --channel, as in: --code 7,4 --channel bsc:1e-2")
    else:
        check_fade_flags(fade_every, fade_length)
        experiment = Experiment(
            code,
            channel,
            level=level,
            decoder=decoder or "hard",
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
        measure_for(experiment.parameters, measure)
        run = Run(experiment, output, force)
        try:
            _complete(run, workers, scheduler, is_saved=bool(output))
        finally:
            _print(results := run.results(), measure, target)
    if gain_at and not results.coding_gain(target):
        say("warning: a coding gain needs bare words on awgn or rayleigh, so there is none")
    if plot:
        results.plot(plot, measure=measure)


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


def _print(results: Results, measure: str | None, gain_at: float) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200
    for number, columns in enumerate(
        tables_of(results, measure, gain_at) if results.points else []
    ):
        console.line(number)
        console.print(fitted_table(columns, console.width))
