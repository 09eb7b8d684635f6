import asyncio
from typing import Annotated

from cyclopts import Parameter

from hamnet._errors import LinkError
from hamnet.carriers import link_address
from hamnet.cli._arguments import read_nodes
from hamnet.cli._terminal import progress_bar
from hamnet.link import Options
from hamnet.transport import host_bus


def nodes(
    url: str,
    addresses: str = "1-247",
    /,
    *,
    baud: Annotated[str | None, Parameter(metavar="BAUD")] = None,
    answer_timeout: Annotated[float, Parameter(metavar="SECONDS")] = 0.0,
    turnaround: Annotated[float, Parameter(metavar="SECONDS")] = Options.turnaround,
    link_id: Annotated[int, Parameter(metavar="ID")] = 0,
) -> None:
    """List the nodes that answer on a bus, one address on each line.

    A bus is one line, such as RS-485, that a host shares with many nodes. The
    exit status is 1 if no node answers.

    Example: hamnet nodes /dev/ttyUSB0 1-32 --baud 19200

    Parameters
    ----------
    url
        A serial port, or a serial server at rfc2217://host:port or tcp://host:port.
    addresses
        The addresses to try, such as 1-32. Trying all of them takes 40 seconds or more.
    baud
        The baud rate of a serial port. [default: 115200]
    answer_timeout
        The minimum time to wait for each answer.
        For a radio or a serial server, give more than its round-trip time.
    turnaround
        The minimum time to wait for the line to change direction.
    link_id
        The link id that the nodes of this bus use, from 0 to 65535.
    """
    address, asked = link_address(url, baud), read_nodes(addresses)
    options = Options(turnaround=turnaround, link_id=link_id)

    async def run() -> list[int]:
        found: list[int] = []
        async with await host_bus(address, options, None) as bus:
            with progress_bar(bar=False) as show:
                for node in asked:
                    show(description=f"asking node {node}, with {len(found)} found so far")
                    found += await bus.scan([node], answer_timeout=answer_timeout)
        return found

    if not (found := asyncio.run(run())):
        raise LinkError(
            f"no node answers on {address}: check the baud rate, or raise --answer-timeout"
        )
    print(*found, sep="\n")
