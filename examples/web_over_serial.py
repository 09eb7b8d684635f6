"""Run HTTP over a serial line with aiohttp. Run one command at each end.

    python web_over_serial.py serve /dev/ttyUSB0
    python web_over_serial.py get /dev/ttyUSB0

With no hardware, make a noisy pair of ports first, and use /tmp/a and /tmp/b:

    hamnet channel bsc:1e-2 --listen pty:///tmp/a --to pty:///tmp/b
"""

import asyncio
import sys

import aiohttp
from aiohttp import web

import hamnet


async def hello(request):
    return web.Response(text=f"hello, {request.match_info['name']}")


async def serve(url):
    app = web.Application()
    app.router.add_get("/hello/{name}", hello)
    runner = web.AppRunner(app)
    await runner.setup()
    async with await hamnet.create_server(runner.server, url) as server:
        await server.serve_forever()


class LinkConnector(aiohttp.BaseConnector):
    """Send every request over the link, whatever its host. A serial line has one connection."""

    def __init__(self, url):
        super().__init__(limit=1)
        self._url = url

    async def _create_connection(self, request, traces, timeout):
        _, protocol = await hamnet.create_connection(self._factory, self._url)
        return protocol


async def get(url):
    async with aiohttp.ClientSession(connector=LinkConnector(url)) as session:
        for name in ("alice", "bob"):
            async with session.get(f"http://device/hello/{name}") as response:
                print(await response.text())


match sys.argv[1:]:
    case ["serve", url]:
        asyncio.run(serve(url))
    case ["get", url]:
        asyncio.run(get(url))
    case _:
        sys.exit(__doc__)
