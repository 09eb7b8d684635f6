import asyncio
import contextlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hamnet import ArgumentError
from hamnet.cli import Seed, say
from hamnet.files import Sink, Source
from hamnet_sim.channels import Delay, fit_gilbert_elliott, read_mask, require_stream, stages
from hamnet_sim.channels import channel as make_channel
from hamnet_sim.cli._line_flags import LineFlags
from hamnet_sim.proxy import Proxy, running_bus


def channel(
    *spec: str,
    listen: Annotated[str | None, Parameter(metavar="URL")] = None,
    to: Annotated[list[str] | None, Parameter(metavar="URL", json_list=False)] = None,
    to_channel: Annotated[list[str] | None, Parameter(metavar="SPEC", json_list=False)] = None,
    baud: Annotated[int | None, Parameter(metavar="BAUD")] = None,
    seed: Seed = 0,
    fit: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    flags: LineFlags = LineFlags(),
) -> None:
    """Add simulated noise to a pipe, to sockets or to virtual serial ports.

    By default the command is a filter from standard input to standard output.
    With --listen and --to, it is a proxy that adds noise in both directions.

    Examples:
      hamnet channel bsc:1e-3 < clean > noisy
      hamnet channel bsc:1e-3 loss:0.05 --listen udp://:9001 --to udp://:9000
      hamnet channel bsc:1e-2 --listen pty:///tmp/a --to pty:///tmp/b

    Parameters
    ----------
    spec
        The noise models to apply, in order.
        For example, bsc:1e-3 flips one bit in 1,000, and slip:1e-5 loses or inserts bytes.
    listen
        Where programs connect: udp://host:port, tcp://host:port, unix:///path or pty:///path.
    to
        Where the proxy forwards their traffic: a URL of the same kind.
        Repeat the flag with several ptys to make a half-duplex bus.
    to_channel
        On a bus, the noise in what one --to receives. Give one for each --to, in the same order.
        [default: SPEC]
    baud
        Limit a proxy to this baud rate, with ten bits to a byte. [default: no limit]
    fit
        Add no noise, but print the Gilbert-Elliott model that best fits this recording.
        `hamnet probe --output` makes such a recording.
    """
    if fit:
        print(fit_gilbert_elliott(read_mask(fit)))
        return
    if not spec and flags == LineFlags():
        raise ArgumentError("name the noise, as in: hamnet channel bsc:1e-3")
    noise = make_channel("+".join(spec or ["bsc:0"]), seed=seed)
    rate = None if baud is None else baud / 10
    if listen and to and len(to) > 1:
        if not (rate and rate > 0 and (line := replace(flags, half_duplex=True).line(rate))):
            raise ArgumentError("a bus needs --baud, with a rate above 0")
        if to_channel and len(to_channel) != len(to):
            raise ArgumentError("give one --to-channel for each --to, or none")
        specs = [flags.back_channel or "", *(to_channel or [""] * len(to))]
        noises = [make_channel(own) if own else noise for own in specs]
        ends = list(zip([listen, *to], noises, strict=True))
        counts: Counter[str] = Counter()
        _serve(running_bus(ends, line, seed, counts), listen, to, counts)
    elif to_channel:
        raise ArgumentError("--to-channel is for a bus, which has --listen and several --to")
    elif listen and to:
        proxy = Proxy(noise, seed, rate, flags.line(rate))
        _serve(proxy.running(listen, to[0]), listen, to, proxy.counts)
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


def _serve(
    running: contextlib.AbstractAsyncContextManager[str | None],
    listen: str,
    to: list[str],
    counts: Counter[str],
) -> None:
    async def serve() -> None:
        async with running as url:
            say(f"listening on {url or listen}, to {', '.join(to)}")
            await asyncio.Event().wait()

    try:
        asyncio.run(serve())
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"stopped; {_summary(counts)}") from None


def _summary(counts: Counter[str]) -> str:
    events = [f"{count:,} {name}" for name, count in counts.items() if name != "bytes carried"]
    return ", ".join([f"{counts['bytes carried']:,} bytes carried", *events])
