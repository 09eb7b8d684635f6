import asyncio
from typing import Annotated, Literal

from cyclopts import Parameter

from hamnet.apps import Bridge
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._terminal import counters, progress_bar, say


def bridge(
    local: Annotated[str, Parameter(allow_leading_hyphen=True)],
    link: str,
    /,
    *,
    listen: Literal["local", "link"] = "local",
    max_age: float | None = None,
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
        local: wait for programs on LOCAL. link: wait for the far bridge, and connect to LOCAL.
    max_age
        For ptys and UDP: drop each write or datagram that is older than this many seconds.
    """
    options = flags.options()

    async def run() -> None:
        with (
            flags.capturing() as capture,
            progress_bar(bar=False, beside=[0, 1] * (local == "-")) as show,
        ):
            job = Bridge(local, link, listen == "local", options, capture, say, max_age)
            running = asyncio.create_task(job.run())
            try:
                while not (await asyncio.wait([running], timeout=0.25))[0]:
                    stats = job.stats
                    show(
                        description=f"{job.connections} open, {stats.bytes_sent:,} B out, "
                        f"{stats.bytes_received:,} B in, {stats.bits_corrected:,} bits corrected, "
                        f"{stats.frames_failed:,} failed, {stats.retransmissions:,} resent"
                    )
                running.result()
            finally:
                running.cancel()
                await asyncio.wait([running])
                if job.stats.frames_delivered:
                    say(counters(job.stats))

    asyncio.run(run())
