"""A stream over loopback UDP against aioquic and plain TCP.

Both ends of each stream run in this one process. aioquic also encrypts, and the others do not.
"""

import asyncio
import os
import ssl
import tempfile
import time

import trustme
from aioquic.asyncio import connect, serve
from aioquic.quic.configuration import QuicConfiguration
from measure import compare, comparisons, in_turns

import hamnet

PIECE = os.urandom(1 << 16)
PIECES = 256


async def swallow(reader, writer):
    total = 0
    while data := await reader.read(1 << 20):
        total += len(data)
    writer.write(b"%d" % total)
    writer.write_eof()


async def push(reader, writer):
    began = time.perf_counter()
    for _ in range(PIECES):
        writer.write(PIECE)
        await writer.drain()
    writer.write_eof()
    assert int(await reader.read()) == PIECES * len(PIECE)
    writer.close()
    return PIECES * len(PIECE) / (time.perf_counter() - began) / 1e6


async def over_hamnet():
    async with await hamnet.start_server(swallow, "udp://127.0.0.1:0") as server:
        return await push(*await hamnet.open_connection(server.url))


async def over_tcp():
    async with await asyncio.start_server(swallow, "127.0.0.1", 0) as server:
        return await push(*await asyncio.open_connection(*server.sockets[0].getsockname()))


def quic_server_configuration():
    listening = QuicConfiguration(is_client=False)
    with tempfile.NamedTemporaryFile() as file:
        certificate = trustme.CA().issue_cert("localhost")
        certificate.cert_chain_pems[0].write_to_path(file.name)
        with certificate.private_key_pem.tempfile() as key:
            listening.load_cert_chain(file.name, key)
    return listening


async def over_quic():
    tasks = []
    server = await serve(
        "127.0.0.1",
        0,
        configuration=quic_server_configuration(),
        stream_handler=lambda *streams: tasks.append(asyncio.create_task(swallow(*streams))),
    )
    port = server._transport.get_extra_info("sockname")[1]
    connecting = QuicConfiguration(verify_mode=ssl.CERT_NONE)
    async with connect("127.0.0.1", port, configuration=connecting) as client:
        speed = await push(*await client.create_stream())
    server.close()
    return speed


def main():
    ways = {"stream over UDP": over_hamnet, "aioquic": over_quic, "asyncio TCP": over_tcp}
    figures = in_turns({name: lambda way=way: asyncio.run(way()) for name, way in ways.items()}, 5)
    comparisons("Streams", "MB/s")
    compare(figures, "stream over UDP", "aioquic", least=4.5)
    compare(figures, "stream over UDP", "asyncio TCP")


if __name__ == "__main__":
    main()
