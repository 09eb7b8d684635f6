from pathlib import Path
from typing import Annotated

from cyclopts import Parameter
from rich.console import Console

from hamnet.cli import Force, Seed, progress_bar, read_code
from hamnet_sim.channels import number
from hamnet_sim.cli._table import results_table
from hamnet_sim.lab import (
    Decoder,
    Experiment,
    Level,
    Method,
    Run,
    check_plot_path,
)
from hamnet_sim.network import Line

_Several = Parameter(consume_multiple=True, json_list=False)


def ber(
    *,
    code: Annotated[list[str], _Several],
    channel: Annotated[list[str], _Several],
    level: Level = "words",
    decoder: Annotated[list[Decoder] | None, _Several] = None,
    method: Method = "plain",
    errors: str | None = None,
    bits: str | None = None,
    seconds: float | None = None,
    interleave: int = 1,
    payload: int | None = None,
    baud: int = 115200,
    delay: float = 0.01,
    uncoded: Annotated[bool, Parameter(negative="--no-uncoded")] = True,
    seed: Seed = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    output: Path | None = None,
    plot: Path | None = None,
    force: Force = False,
) -> None:
    """Measure error rates by simulation, with 95% intervals and exact theory beside them.

    Parameters
    ----------
    code
        One or more codes or matrix files, such as 7,4 63,57 64,57x64,57.
    channel
        One or more channels or sweeps, such as bsc:1e-4..1e-1 or awgn:0..10.
    level
        What is sent: bare words, frames, or a transfer over the whole link.
    decoder
        One or more decoders for single codes (default hard). chase needs the awgn channel.
    method
        stratified samples each number of flips apart, and so reaches tiny rates.
    errors
        Stop a point after this many errors (default 10000, if no limit is given).
    bits
        Stop a point after this many data bits, such as 1e9.
    seconds
        Stop a point after this long.
    interleave
        Send this many words at a time, bit by bit in turn.
    payload
        Bytes in a frame (default 256) or a transfer (default 65536).
    baud
        The line's speed at the link level, ten bits a byte.
    delay
        The line's one-way delay at the link level, in seconds.
    uncoded
        Measure without a code too.
    workers
        Processes to use (default: one for each core).
    scheduler
        Use the Dask cluster at this address.
    output
        Save as .json or .csv. Run the same command again to resume.
    plot
        Draw as .png, .svg or .pdf.
    """
    if plot:
        check_plot_path(plot)
    experiment = Experiment(
        codes=[read_code(name) for name in code],
        channels=channel,
        level=level,
        decoders=decoder or ["hard"],
        method=method,
        errors=None if errors is None else round(number(errors)),
        bits=None if bits is None else round(number(bits)),
        seconds=seconds,
        interleave=interleave,
        payload=payload,
        line=Line(rate=baud / 10, delay=delay),
        uncoded=uncoded,
        seed=seed,
    )
    run = Run(experiment, output, force)
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 200
    try:
        with progress_bar() as show:
            run.complete(
                workers, scheduler, lambda at, done: show(description=at, completed=done, total=1)
            )
    except KeyboardInterrupt:
        advice = (
            "run the same command again to resume" if output else "with --output a run can resume"
        )
        raise KeyboardInterrupt(f"interrupted: {advice}") from None
    finally:
        if (results := run.results()).points:
            console.print(results_table(results, console.width))
    if plot:
        results.plot(plot)
