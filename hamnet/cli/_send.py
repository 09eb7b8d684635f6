import asyncio
import contextlib

from hamnet._errors import ArgumentError
from hamnet.apps import Selection, Sending
from hamnet.cli._arguments import PathOrDash
from hamnet.cli._link_flags import LinkFlags
from hamnet.cli._transfer_display import displayed


def send(
    url: PathOrDash,
    /,
    *file: PathOrDash,
    listen: bool = False,
    one_way: bool = False,
    redundancy: str | None = None,
    rate: str | None = None,
    link: LinkFlags = LinkFlags(),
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
    one_way
        The link has no way back: send the files and then repair data, with no proof of arrival.
        With -, the line is standard output.
        --code may then also be a strength such as rateless:3e-2.
    redundancy
        With --one-way, the repair data as a share of the files (default 0.5), or inf for no end.
    rate
        With --one-way, the most bytes a second on the line (default: the port's, or 1M on UDP).
    """
    if one_way:
        from hamnet.cli._send_one_way import send_one_way

        return asyncio.run(send_one_way(url, file, listen, redundancy, rate, link))
    if redundancy or rate:
        raise ArgumentError("--redundancy and --rate need --one-way: a two-way link finds its own")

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

    return asyncio.run(run())
