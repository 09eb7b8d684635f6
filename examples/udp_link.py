"""Run a server and a client over UDP. Apart from the URL, these are ordinary asyncio streams."""

import asyncio

import hamnet


async def shout(reader, writer):
    writer.write((await reader.read()).upper())
    writer.close()


async def main():
    async with await hamnet.start_server(shout, "udp://127.0.0.1:0") as server:
        reader, writer = await hamnet.open_connection(server.url)
        writer.write(b"hello over udp")
        writer.write_eof()
        print((await reader.read()).decode())
        writer.close()
        await writer.wait_closed()


asyncio.run(main())
