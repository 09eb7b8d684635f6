"""Read sensors from several boards on one bus. Each board runs the Node sketch.

Give the port and the boards' addresses:

    python poll_sensors.py /dev/ttyUSB0 1 2 3
"""

import asyncio
import sys

import hamnet


async def poll(bus: hamnet.Bus, address: int) -> None:
    while not bus.is_closing():
        try:
            reader, writer = await bus.connect(address)
            while True:
                writer.write(b"?")
                node, level = map(int, (await reader.readuntil()).split(b","))
                print(f"node {node}: level {level}", flush=True)
                await asyncio.sleep(1)
        except (hamnet.LinkError, EOFError) as error:  # The board has restarted, or is off.
            print(error, file=sys.stderr, flush=True)
            await asyncio.sleep(1)


async def main(port: str, *addresses: str) -> None:
    async with await hamnet.open_bus(f"serial://{port}?baud=19200") as bus:
        await asyncio.gather(*(poll(bus, int(address)) for address in addresses))


try:
    asyncio.run(main(*sys.argv[1:]))
except KeyboardInterrupt:
    pass
except hamnet.HamnetError as error:
    sys.exit(str(error))
