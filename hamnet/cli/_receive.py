import asyncio
import contextlib
import time

from hamnet.apps import answer, receive_file
from hamnet.carriers import Sink
from hamnet.cli._arguments import File
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._terminal import progress_bar, report_transfer, say


def receive(url: str, file: File = None, /, *, link: LinkFlags = LinkFlags()) -> None:
    """Receive a file or a pipe from a link. FILE gets its name only once it is whole.

    Parameters
    ----------
    url
        A serial port, or an address to listen on. A listener waits for ever, or for --timeout.
    file
        Where to write (default: standard output).
    """
    options = link.options().offering(only_receives=True)

    async def run() -> None:
        with contextlib.closing(Sink(file, force=link.force)) as sink, link.capturing() as capture:
            with progress_bar(in_bytes=True, beside=[sink.fileno()]) as show:
                show(description=f"waiting on {url}")
                async with answer(url, options, capture, link.timeout is None, say) as streams:
                    show(description=sink.name)
                    began = time.monotonic()
                    size = await receive_file(streams, sink, lambda done: show(completed=done))
            stats = streams[1].get_extra_info("hamnet.stats")
            report_transfer("received", size, time.monotonic() - began, stats)

    asyncio.run(run())
