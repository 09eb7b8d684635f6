import asyncio
import contextlib

from hamnet.apps import Destination, receive_into
from hamnet.cli._arguments import PathOrDash
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._transfer_display import displayed


def receive(
    url: PathOrDash,
    file: PathOrDash = "-",
    /,
    *,
    connect: bool = False,
    one_way: bool = False,
    link: LinkFlags = LinkFlags(),
) -> None:
    """Receive files, folders or a pipe from a link. Each file gets its name only once it is whole.

    Parameters
    ----------
    url
        A serial port, or an address to listen on. A listener waits for ever, or for --timeout.
        With -, the line is standard input and output.
    file
        A folder to put all in, or a name for one file. The default is standard output.
    connect
        On a network, connect to a serial server, or to a sender that has --listen.
    one_way
        Write nothing to the line, and rebuild what `send --one-way` sends, in a folder.
        What was heard is kept for the next run.
        With -, the line is standard input.
        With --wait, take one sending after another.
    """
    if one_way:
        from hamnet.cli._receive_one_way import receive_one_way

        return asyncio.run(receive_one_way(url, file, connect, link))

    async def run() -> None:
        with (
            contextlib.closing(Destination(file, force=link.force)) as destination,
            link.session(url, data_files=destination.descriptors, takes_stdio=True) as session,
        ):
            session.options = destination.announced_in(session.options)
            async with (
                displayed(
                    url, destination.descriptors, sends=False, verbose=link.verbose
                ) as display,
                session.meet(not connect) as streams,
            ):
                with display.timing(streams, lambda: display.tally.progress.moved):
                    await receive_into(destination, streams, display.tally)

    return asyncio.run(run())
