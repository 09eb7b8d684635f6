import asyncio
import contextlib
from pathlib import Path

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
    seconds: float = 10.0,
    output: Path | None = None,
    listen: bool = False,
    baud: int | None = None,
    timeout: float | None = None,
    force: Force = False,
) -> None:
    """Measure the errors of a real link, with a second probe or a loopback plug at its far end.

    Parameters
    ----------
    url
        The link's URL.
    seconds
        How long to send the pattern. Two probes send one after the other.
    output
        Save the error mask here, to replay as the channel mask:FILE.
    listen
        Wait for the other probe: on a network, or on a serial line that echoes.
    baud
        Send at this rate, ten bits a byte (default: the port's, or 115200).
    timeout
        Seconds to wait for the far end (default: 30, or more on a slow line).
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

    def share(size: int) -> str:
        seconds = size / result.sending_rate
        return f"{size:,} ({size / total:.1%}, {seconds:,.2f} s)" if size else "none"

    interval = f"{line.ber:.3g} (95% interval {line.ber_low:.3g} to {line.ber_high:.3g})"
    rows = {
        "far end": "a loopback plug: both directions count" if result.looped else "a second probe",
        "bytes sent": "unknown: the far end did not say" if sent is None else f"{sent:,}",
        "  in sync": share(line.in_sync),
        "  out of sync": share(line.out_of_sync),
        "  lost": share(line.lost),
        "  not waited for": share(total - accounted) if total > accounted else "",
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
        f"{verdict}: {bursts.number:,} against {bursts.by_chance:,.0f}, "
        f"the longest {bursts.longest:,} bits"
    )
