"""Print the readings of a board that runs the Sensor sketch.

Give the board's port:

    python sensor_log.py /dev/ttyACM0
"""

import asyncio
import sys

import hamnet


async def main(port: str) -> None:
    # Opening the port restarts the board. `settle` sends nothing until its bootloader has finished.
    reader, writer = await hamnet.open_connection(f"serial://{port}?baud=57600&settle=1.2")
    stats = writer.get_extra_info("hamnet.stats")
    async for line in reader:
        milliseconds, level = map(int, line.split(b","))
        seconds, corrected = milliseconds / 1000, stats.bits_corrected
        print(f"{seconds:6.1f} s: level {level}, {corrected} bits corrected so far", flush=True)


try:
    asyncio.run(main(sys.argv[1]))
except KeyboardInterrupt:
    pass
except hamnet.LinkError as error:
    sys.exit(str(error))
