import asyncio
import math
import time
from datetime import datetime
from typing import Literal

from hamnet._errors import ArgumentError
from hamnet.apps import Bridge
from hamnet.cli._arguments import PathOrDash
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._report import counters, repairs
from hamnet.cli._terminal import progress_bar, say

_REFRESH = 0.25  # seconds


def bridge(
    local: PathOrDash,
    link: str,
    /,
    *,
    listen: Literal["local", "link", "both", "neither"] = "local",
    max_age: float | None = None,
    report_every: float | None = None,
    timestamps: bool = False,
    flags: LinkFlags = LinkFlags(),
) -> None:
    """Carry unmodified programs across a link, with a second bridge at its far end.

    Parameters
    ----------
    local
        tcp://host:port, udp://host:port, unix:///path, pty:///path, or - for standard streams.
    link
        The noisy link's URL.
    listen
        Where to wait: for programs on LOCAL, or for the far bridge on LINK. Elsewhere it connects.
    max_age
        For ptys and UDP: drop each write or datagram that is older than this many seconds.
    report_every
        Print the counters every so many seconds.
    timestamps
        Start each line with the date and time.
    """
    if report_every is not None and not report_every > 0:
        raise ArgumentError(f"--report-every takes some seconds above 0, not {report_every:g}")

    def log(line: str) -> None:
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        say(f"{now} {line}" if timestamps else line)

    async def run() -> None:
        data_files = [0, 1] if local == "-" else []
        with (
            flags.session(link, log, data_files=data_files) as session,
            progress_bar(bar=False, beside=data_files) as show,
        ):
            listens = listen in ("local", "both"), listen in ("link", "both")
            job = Bridge(local, session, *listens, max_age)
            running, reported_at = asyncio.create_task(job.run()), time.monotonic()
            try:
                while not (await asyncio.wait([running], timeout=_REFRESH))[0]:
                    traffic, lines = _traffic(job), job.gauge.read() if job.gauge else []
                    show(description=traffic, below="\n".join(lines))
                    if time.monotonic() >= reported_at + (report_every or math.inf):
                        reported_at = time.monotonic()
                        log("; ".join([traffic, *lines]))
                running.result()
            finally:
                running.cancel()
                await asyncio.wait([running])
                if job.gauge:
                    log(repairs(job.gauge.link.stats))
                    if flags.verbose:
                        log(counters(job.gauge.link.stats))

    asyncio.run(run())


def _traffic(job: Bridge) -> str:
    if not job.gauge:
        return "no link yet"
    link = job.gauge.link
    return (
        f"{'no link' if link.finished else f'{job.connections} open'}, "
        f"{link.stats.bytes_sent:,} B out, {link.stats.bytes_received:,} B in, "
        f"{link.stats.bits_corrected:,} bits corrected"
    )
