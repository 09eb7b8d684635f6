import asyncio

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
    baud: str | None = None,
    answer_timeout: float = 0.0,
    turnaround: float = Options.turnaround,
    link_id: int = 0,
) -> None:
    """List the nodes that answer on a bus, one address on each line.

    Parameters
    ----------
    url
        A serial port, rfc2217://host:port, or tcp://host:port for a serial server.
    addresses
        The addresses to try, such as 1-32. All of them take 40 seconds or more.
    baud
        A serial port's rate (default 115200).
    answer_timeout
        The least seconds to wait for each answer. A radio or a serial server may need more
        than its round trip.
    turnaround
        Seconds that the line needs to change direction.
    link_id
        The id that the nodes of this bus were given, from 0 to 65535.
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
