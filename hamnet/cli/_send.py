import asyncio
import contextlib
from typing import Annotated

from cyclopts import Parameter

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
    redundancy: Annotated[str | None, Parameter(metavar="FRACTION")] = None,
    rate: Annotated[str | None, Parameter(metavar="BYTES/S")] = None,
    link: LinkFlags = LinkFlags(),
) -> None:
    """Send files, folders or a pipe across a noisy line, to `hamnet receive`.

    The command succeeds only when the receiver has stored everything. To resume
    a transfer that was interrupted, run the same two commands again.

    Example: hamnet send /dev/ttyUSB0 logs notes.txt --baud 57600

    Parameters
    ----------
    url
        A serial port, udp://host:port, tcp://host:port, rfc2217://host:port or unix:///path.
        With -, the line is standard input and output.
    file
        The files and folders to send. [default: standard input]
    listen
        On a network, wait for a receiver that was started with --connect.
    one_way
        Use a line with no return path: send the files, and then repair data.
        Nothing confirms that the files arrived.
        With - as the URL, the line is standard output.
        --code also takes a rateless code, such as rateless:3e-2 for a bit error rate of 0.03.
    redundancy
        With --one-way, how much repair data to send, as a fraction of the files' size.
        inf sends until you stop it. [default: 0.5]
    rate
        With --one-way, the maximum bytes per second on the line.
        [default: the serial port's rate, or 1M on UDP]
    """
    if one_way:
        from hamnet.cli._send_one_way import send_one_way

        return asyncio.run(send_one_way(url, file, listen, redundancy, rate, link))
    if redundancy or rate:
        raise ArgumentError(
            "--redundancy and --rate need --one-way: a two-way link adapts by itself"
        )

    async def run() -> None:
        with (
            contextlib.closing(Selection(file)) as selection,
            link.session(url, data_files=selection.descriptors, takes_stdio=True) as session,
        ):
            session.options = session.options.announcing(batches=not selection.is_pipe)
            with displayed(url, selection.descriptors, sends=True, verbose=link.verbose) as display:
                async with session.meet(listen) as streams:
                    sending = Sending(streams, display.tally)
                    with display.timing(streams, lambda: sending.moved):
                        await sending.run(selection)

    return asyncio.run(run())
