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
    """Receive files, folders or a pipe across a noisy line, from `hamnet send`.

    A file gets its name only when it is complete. To resume a transfer that was
    interrupted, run the same two commands again.

    Example: hamnet receive /dev/ttyUSB0 inbox/ --baud 57600

    Parameters
    ----------
    url
        A serial port, or an address to listen on, such as udp://:9000.
        On a network, the command waits for a sender for ever, unless you give --timeout.
        With -, the line is standard input and output.
    file
        A folder to store everything in, or a name for one file. With -, standard output.
    connect
        On a network, connect to a serial server, or to a sender that was started with --listen.
    one_way
        Receive from `hamnet send --one-way` into a folder, and write nothing to the line.
        An incomplete transfer is kept for the next run.
        With - as the URL, the line is standard input.
        With --wait, receive one transfer after another.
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
            data_files = destination.descriptors
            with displayed(url, data_files, sends=False, verbose=link.verbose) as display:
                async with session.meet(not connect) as streams:
                    with display.timing(streams, lambda: display.tally.progress.moved):
                        await receive_into(destination, streams, display.tally)

    return asyncio.run(run())
