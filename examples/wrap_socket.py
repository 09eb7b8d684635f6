"""Run hamnet over an existing connection, with a socket at one end and streams at the other."""

import asyncio
import socket

import hamnet


async def main():
    left, right = socket.socketpair()
    streams = await asyncio.open_connection(sock=right)
    (_, writer), (reader, far_writer) = await asyncio.gather(
        hamnet.open_connection(sock=left), hamnet.wrap_stream(*streams)
    )
    writer.write(b"hello through a wrapped socket")
    writer.close()
    print((await reader.read()).decode())
    far_writer.close()
    await asyncio.gather(writer.wait_closed(), far_writer.wait_closed())


asyncio.run(main())
