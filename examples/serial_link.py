"""Exchange greetings over a serial line. Run this program at both ends, in either order.

    python serial_link.py "serial:///dev/ttyUSB0?baud=115200" alice

With no hardware, make a noisy pair of ports first, and use /tmp/a and /tmp/b:

    hamnet channel bsc:1e-2 --listen pty:///tmp/a --to pty:///tmp/b
"""

import asyncio
import sys

import hamnet


async def main(url, name):
    reader, writer = await hamnet.open_connection(url)
    writer.write(f"hello from {name}".encode())
    writer.write_eof()
    print((await reader.read()).decode())
    writer.close()
    await writer.wait_closed()
    print(writer.get_extra_info("hamnet.stats").bits_corrected, "bits corrected")


if len(sys.argv) != 3:
    sys.exit(__doc__)
asyncio.run(main(*sys.argv[1:]))
