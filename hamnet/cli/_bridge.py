import asyncio
import math
import time
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal

from cyclopts import Parameter

from hamnet._errors import ArgumentError
from hamnet._tasks import all_or_first_error
from hamnet.apps import Bridge, Session, local_address
from hamnet.carriers import Address
from hamnet.cli._arguments import PathOrDash
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._report import counters, repairs
from hamnet.cli._terminal import progress_bar, say

_REFRESH_SECONDS = 0.25


def bridge(
    local: PathOrDash,
    link: str,
    /,
    *,
    listen: Literal["local", "link", "both", "neither"] = "local",
    max_age: Annotated[float | None, Parameter(metavar="SECONDS")] = None,
    report_every: Annotated[float | None, Parameter(metavar="SECONDS")] = None,
    timestamps: bool = False,
    flags: LinkFlags = LinkFlags(),
) -> None:
    """Carry the traffic of unmodified programs across a noisy line.

    Run one bridge at each end of the line. This pair makes a remote web server
    appear on local port 8080:

      hamnet bridge tcp://:8080 /dev/ttyUSB0
      hamnet bridge tcp://localhost:80 /dev/ttyUSB0 --listen link

    Parameters
    ----------
    local
        The address for local programs: tcp://host:port, udp://host:port or unix:///path.
        pty:///path makes a virtual serial port, and - is standard input and output.
        With several nodes, each node's address is added to the port, or to the end of the path.
    link
        The noisy line: a serial port, or a URL such as udp://host:port.
    listen
        Where to listen: for programs on LOCAL, for the other bridge on LINK, both or neither.
        Where the bridge does not listen, it connects.
    max_age
        For pty:// and udp://, drop each write or datagram that is older than this.
        [default: no limit]
    report_every
        Print the link's counters at this interval. [default: never]
    timestamps
        Start each message with the date and time.
    """
    if report_every is not None and not report_every > 0:
        raise ArgumentError(
            f"--report-every takes a number of seconds above 0, not {report_every:g}"
        )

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
                while not (await asyncio.wait([running], timeout=_REFRESH_SECONDS))[0]:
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
    """Return a status line for each bridge. A single bridge also gets its link's details."""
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
