import asyncio
import math
import time
from dataclasses import replace
from datetime import datetime
from typing import Literal

from hamnet._errors import ArgumentError
from hamnet._tasks import all_or_first_error
from hamnet.apps import Bridge, Session, local_address
from hamnet.carriers import Address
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
        With several nodes, each node's address is added to the port, or to the end of the path.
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
            flags.session(link, log, data_files=data_files, takes_many_nodes=True) as session,
            progress_bar(bar=False, beside=data_files) as show,
        ):
            listens = listen in ("local", "both"), listen in ("link", "both")
            jobs = {
                label: Bridge(address, own_session, *listens, max_age)
                for label, address, own_session in _sides(local, session, flags.nodes)
            }
            running = asyncio.create_task(all_or_first_error(*(job.run() for job in jobs.values())))
            reported_at = time.monotonic()
            try:
                while not (await asyncio.wait([running], timeout=_REFRESH))[0]:
                    first, *rest = _status(jobs)
                    show(description=first, below="\n".join(rest))
                    if time.monotonic() >= reported_at + (report_every or math.inf):
                        reported_at = time.monotonic()
                        log("; ".join([first, *rest]))
                running.result()
            finally:
                running.cancel()
                await asyncio.wait([running])
                for label, job in jobs.items():
                    if job.gauge:
                        log(label + repairs(job.gauge.link.stats))
                        if flags.verbose:
                            log(label + counters(job.gauge.link.stats))

    asyncio.run(run())


def _sides(local: str, session: Session, nodes: list[int]) -> list[tuple[str, Address, Session]]:
    """Return a label, a local address and a session for each bridge. Each node has its own."""
    if len(nodes) < 2:
        return [("", local_address(local), session)]

    def side(node: int) -> tuple[str, Address, Session]:
        label = f"node {node}: "

        def say_for_node(line: str) -> None:
            session.say(label + line.replace(label, ""))

        return label, local_address(local, node), replace(session, node=node, say=say_for_node)

    return [side(node) for node in nodes]


def _status(jobs: dict[str, Bridge]) -> list[str]:
    """Return a line for each bridge, and the details of a bridge that is alone."""
    lone = jobs.get("")
    details = lone.gauge.read() if lone and lone.gauge else []
    return [*(label + _traffic(job) for label, job in jobs.items()), *details]


def _traffic(job: Bridge) -> str:
    if not job.gauge:
        return "no link yet"
    link = job.gauge.link
    return (
        f"{'no link' if link.finished else f'{job.connections} open'}, "
        f"{link.stats.bytes_sent:,} B out, {link.stats.bytes_received:,} B in, "
        f"{link.stats.bits_corrected:,} bits corrected"
    )
