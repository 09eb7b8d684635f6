import asyncio
import contextlib
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hamnet.apps import Measurement, ProbeResult, probe_line
from hamnet.carriers import link_address
from hamnet.cli._arguments import Force
from hamnet.cli._own_line import only_frames_on
from hamnet.cli._terminal import progress_bar
from hamnet.files import Sink


def probe(
    url: str,
    /,
    *,
    seconds: Annotated[float, Parameter(metavar="SECONDS")] = 10.0,
    output: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    listen: bool = False,
    baud: Annotated[int | None, Parameter(metavar="BAUD")] = None,
    timeout: Annotated[float | None, Parameter(metavar="SECONDS")] = None,
    force: Force = False,
) -> None:
    """Measure the bit error rate (BER), lost bytes and delay of a real line.

    The command sends a known test pattern. At the far end of the line, run a
    second probe, or fit a loopback plug.

    Example: hamnet probe /dev/ttyUSB0 --output line.mask

    Parameters
    ----------
    url
        The line: a serial port, or a URL such as udp://host:port.
    seconds
        How long to send the pattern. Two probes take turns, and so need twice this time.
    output
        Save the positions of the bit errors in this file.
        The simulator replays them as the channel mask:FILE.
    listen
        On a network, wait for the other probe to connect.
        On a serial line that echoes, give this flag at both ends.
    baud
        Send the pattern at this rate, with ten bits to a byte.
        To set the port's own rate, add ?baud=N to the URL.
        [default: the port's rate, or 115200]
    timeout
        How long to wait for the far end. [default: 30, or more on a slow line]
    """
    with contextlib.ExitStack() as stack:
        sink = output and stack.enter_context(contextlib.closing(Sink(output, force=force)))
        with only_frames_on(link_address(url)), progress_bar() as show:
            show(description=url, total=seconds)
            rate = None if baud is None else baud / 10
            result = asyncio.run(
                probe_line(url, listen, rate, seconds, timeout, lambda done: show(completed=done))
            )
        print(_table(result))
        if sink:
            sink.write(result.line.mask)
            sink.commit()


def _table(result: ProbeResult) -> str:
    line, trip = result.line, result.round_trip
    sent, accounted = result.sent, line.in_sync + line.out_of_sync + line.lost
    total = max(sent or 0, accounted)

    def portion(size: int) -> str:
        seconds = size / result.sending_rate
        return f"{size:,} ({size / total:.1%}, {seconds:,.2f} s)" if size else "none"

    interval = f"{line.ber:.3g} (95% interval {line.ber_low:.3g} to {line.ber_high:.3g})"
    rows = {
        "far end": "a loopback plug: both directions count" if result.looped else "a second probe",
        "bytes sent": "unknown: the far end did not report it" if sent is None else f"{sent:,}",
        "  in sync": portion(line.in_sync),
        "  out of sync": portion(line.out_of_sync),
        "  lost": portion(line.lost),
        "  not waited for": portion(total - accounted) if total > accounted else "",
        "longest loss": f"{line.longest_loss:,} bytes" if line.longest_loss > 1 else "",
        "bytes added": f"{line.added:,}" if line.added else "",
        "bits compared": f"{8 * len(line.mask):,}",
        "bit errors": f"{line.errors:,}",
        "BER": interval
        if line.errors
        else f"below {line.ber_high:.3g} (95% confidence)"
        + ", in the bytes compared" * bool(line.out_of_sync or line.lost),
        "BER while in sync": f"{line.ber_in_sync:.3g}" if line.ber_in_sync < line.ber else "",
        "bursts": _bursts(line),
        "slips": f"{line.slips:,}",
        "round trip": "unknown: nothing was answered" if trip is None else f"{1000 * trip:.1f} ms",
        "line rate": f"{result.rate:,.0f} bytes/s",
        "expected goodput": f"{line.efficiency * result.rate:,.0f} bytes/s "
        f"({line.efficiency:.0%} of the line, with code {line.code})",
    }
    return "\n".join(f"{name:<18}{value}" for name, value in rows.items() if value)


def _bursts(line: Measurement) -> str:
    bursts = line.bursts
    if not bursts.are_bunched:
        return "errors bunch no more than by chance" if line.errors else "none"
    verdict = "errors bunch more than by chance"
    if bursts.number <= bursts.by_chance:  # In heavy noise, bunched errors merge into fewer bursts.
        return verdict
    return (
        f"{verdict}: {bursts.number:,} bursts where chance gives {bursts.by_chance:,.0f}, "
        f"the longest {bursts.longest:,} bits"
    )
