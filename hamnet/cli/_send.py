import asyncio
import contextlib
import time

from hamnet.apps import dial, send_file
from hamnet.carriers import Source
from hamnet.cli._arguments import File
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._terminal import progress_bar, report_transfer


def send(url: str, file: File = None, /, *, link: LinkFlags = LinkFlags()) -> None:
    """Send a file or a pipe across a link. Succeeds only once the receiver has stored it.

    Parameters
    ----------
    url
        serial:///dev/ttyUSB0?baud=115200, udp://host:port, tcp://host:port or unix:///path.
    file
        What to send (default: standard input).
    """
    options = link.options()

    async def run() -> None:
        with contextlib.closing(Source(file)) as source, link.capturing() as capture:
            with progress_bar(in_bytes=True, beside=[source.fileno()]) as show:
                show(description=f"waiting for {url}")
                async with dial(url, options, capture) as streams:
                    show(description=source.name, total=source.size)
                    began = time.monotonic()
                    size = await send_file(streams, source, lambda done: show(completed=done))
            stats = streams[1].get_extra_info("hamnet.stats")
            report_transfer("sent", size, time.monotonic() - began, stats)

    asyncio.run(run())
