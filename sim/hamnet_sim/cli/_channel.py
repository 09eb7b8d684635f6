import asyncio
import contextlib
from collections import Counter
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hamnet import ArgumentError
from hamnet.cli import Seed, say
from hamnet.files import Sink, Source
from hamnet_sim.channels import Delay, fit_gilbert_elliott, read_mask, require_stream, stages
from hamnet_sim.channels import channel as make_channel
from hamnet_sim.cli._line_flags import LineFlags
from hamnet_sim.proxy import Proxy


def channel(
    *spec: Annotated[
        str, Parameter(help="Channels to apply in order, such as bsc:1e-3 slip:1e-5.")
    ],
    listen: str | None = None,
    to: str | None = None,
    baud: int | None = None,
    seed: Seed = 0,
    fit: Path | None = None,
    flags: LineFlags = LineFlags(),
) -> None:
    """Add noise from standard input to standard output or, with --listen and --to, both ways.

    Parameters
    ----------
    listen
        Where programs connect: udp://host:port, tcp://host:port, unix:///path or pty:///path.
    to
        Where their traffic goes: a URL of the same kind.
    baud
        Pace a proxy like a serial line, ten bits a byte (default: as fast as it can).
    fit
        Instead, print the Gilbert-Elliott channel that best fits this error mask.
    """
    if fit:
        print(fit_gilbert_elliott(read_mask(fit)))
        return
    if not spec and flags == LineFlags():
        raise ArgumentError("name the noise, as in: hamnet channel bsc:1e-3")
    noise = make_channel("+".join(spec or ["bsc:0"]), seed=seed)
    if listen and to:
        rate = None if baud is None else baud / 10
        proxy = Proxy(noise, seed, rate, flags.line(rate))
        try:
            asyncio.run(_serve(proxy, listen, to))
        except KeyboardInterrupt:
            raise KeyboardInterrupt(f"stopped; {_summary(proxy.counts)}") from None
    elif (flags.fade_every or flags.fade_length) and not (listen or to):
        raise ArgumentError(
            "a filter has no clock for fades: use a proxy, with --listen and --to, "
            "or lose runs of bytes with slip:1e-3,insert=0,run=20"
        )
    elif listen or to or baud or flags != LineFlags():
        raise ArgumentError("a proxy needs both --listen and --to")
    else:
        require_stream(noise, "use a UDP proxy, with --listen and --to")
        if any(isinstance(stage, Delay) for stage in stages(noise)):
            say("warning: a filter adds no delay: use a proxy, with --listen and --to")
        with contextlib.closing(Source(None)) as source, contextlib.closing(Sink(None)) as sink:
            for chunk in source:
                noise.counts["bytes carried"] += len(chunk)
                sink.write(noise.apply(chunk))
        say(_summary(noise.counts))


async def _serve(proxy: Proxy, listen: str, to: str) -> None:
    async with proxy.running(listen, to) as url:
        say(f"listening on {url}, to {to}")
        await asyncio.Event().wait()


def _summary(counts: Counter[str]) -> str:
    events = [f"{count:,} {name}" for name, count in counts.items() if name != "bytes carried"]
    return ", ".join([f"{counts['bytes carried']:,} bytes carried", *events])
