"""Send telemetry one way. With no return path, parity packets make up for lost messages."""

import asyncio

import hamnet


async def main():
    async with await hamnet.open_datagrams("udp://127.0.0.1:0", listen=True) as station:
        host, port = station.get_extra_info("sockname")
        async with await hamnet.open_datagrams(f"udp://{host}:{port}", parity=4) as sensor:
            for minute in range(4):
                await sensor.send(f"minute {minute}: {20 + minute / 2} C".encode())
        for _ in range(4):
            print((await station.receive()).decode())


asyncio.run(main())
