"""What the tests of streams, servers and TLS share."""

import asyncio
import contextlib
import socket

from samples import skip_on_windows

import hamnet
from hamnet_sim import channel
from hamnet_sim.proxy import Proxy


async def echo(reader, writer):
    with contextlib.suppress(hamnet.LinkError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
    writer.close()


async def round_trip(streams, data):
    reader, writer = streams
    writer.write(data)
    if writer.can_write_eof():
        writer.write_eof()
        back = await reader.read()
    else:
        back = await reader.readexactly(len(data))
    writer.close()
    await writer.wait_closed()
    return back


async def socket_pair(**options):
    ends = (hamnet.open_connection(sock=sock, **options) for sock in socket.socketpair())
    return await asyncio.gather(*ends)


@contextlib.asynccontextmanager
async def serial_line(folder, spec="bsc:0", rate=None):
    skip_on_windows("needs ptys")
    async with Proxy(channel(spec), 0, rate).running(f"pty://{folder}/a", f"pty://{folder}/b"):
        yield f"serial://{folder}/a", f"{folder}/b"
