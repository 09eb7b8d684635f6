import asyncio
import contextlib

from hamnet.apps import Selection, Sending
from hamnet.cli._arguments import PathOrDash
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._transfer_display import displayed


def send(
    url: PathOrDash, /, *file: PathOrDash, listen: bool = False, link: LinkFlags = LinkFlags()
) -> None:
    """Send files, folders or a pipe across a link. Succeeds only once the receiver has stored all.

    Run the same two commands again to resume.

    Parameters
    ----------
    url
        A serial port, udp://host:port, tcp://host:port, rfc2217://host:port or unix:///path.
        With -, the line is standard input and output.
    file
        Files and folders to send (default: standard input).
    listen
        On a network, wait for a receiver that has --connect.
    """

    async def run() -> None:
        with (
            contextlib.closing(Selection(file)) as selection,
            link.session(url, data_files=selection.descriptors, takes_stdio=True) as session,
        ):
            session.options = session.options.announcing(batches=not selection.is_pipe)
            async with (
                displayed(url, selection.descriptors, sends=True, verbose=link.verbose) as display,
                session.meet(listen) as streams,
            ):
                sending = Sending(streams, display.tally)
                with display.timing(streams, lambda: sending.moved):
                    await sending.run(selection)

    asyncio.run(run())
