"""This module serves the page's files, and a WebSocket for each open page.

No other web site can use the server. A socket opens only for a page of the same origin. The Host
header of each request must name this computer, which stops DNS rebinding.
"""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import AsyncIterator
from importlib.resources import files
from pathlib import PurePath
from typing import Generic, TypeVar

from aiohttp import WSCloseCode, WSMsgType, web
from aiohttp.typedefs import Handler

from hamnet import HamnetError
from hamnet._failures import failing_to
from hamnet._tasks import Tasks
from hamnet_sim.channels import Channel
from hamnet_sim.web._address import USUAL_PORT, Place
from hamnet_sim.web._visitor import Visitor

MAX_VISITORS = 200
MAX_QUESTION = 1 << 16  # A question has at most this many bytes.
# After each answer, a visitor waits as long as it took, and at least this many seconds. So no
# visitor can take a whole core.
_MIN_REST = 0.02
_HEARTBEAT = 30.0  # A silent socket is pinged after this many seconds.
_CLOSING_TIME = 1.0  # A socket gets this many seconds to close.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

_Page = TypeVar("_Page")


class Seats(Generic[_Page]):
    """This class limits the number of open pages.

    A whole class may share one IP address, so no address is limited until all seats are taken.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self.taken: dict[_Page, str] = {}  # This maps pages to addresses, the oldest first.

    def take(self, page: _Page, address: str) -> _Page | None:
        """Add a page, and return the page to evict if the server is then over its limit.

        The evicted page is the newest one from the IP address that has the most pages.
        """
        self.taken[page] = address
        if len(self.taken) <= self._count:
            return None
        held = Counter(self.taken.values())
        leaving = max(reversed(self.taken), key=lambda other: held[self.taken[other]])
        self.leave(leaving)
        return leaving

    def leave(self, page: _Page) -> None:
        self.taken.pop(page, None)


@contextlib.asynccontextmanager
async def serving(place: Place, seed: int) -> AsyncIterator[Place]:
    """Serve the page, and yield the place with the port that it got."""
    Channel().seeded(seed)  # This refuses a bad seed now, and not at the first visit.
    runner = web.AppRunner(_Site(place, seed).app, shutdown_timeout=_CLOSING_TIME)
    await runner.setup()
    try:
        try:
            await _listen(runner, place.host, USUAL_PORT if place.port is None else place.port)
        except HamnetError:
            if place.port is not None:
                raise
            await _listen(runner, place.host, 0)
        yield place._replace(port=runner.addresses[0][1])
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int) -> None:
    with failing_to(f"listen on {host}{f':{port}' * bool(port)}"):
        await web.TCPSite(runner, host, port).start()


class _Site:
    def __init__(self, place: Place, seed: int) -> None:
        self._place, self._seed = place, seed
        self._seats: Seats[web.WebSocketResponse] = Seats(MAX_VISITORS)
        self._closing = Tasks()
        page = files(__package__).joinpath("page").iterdir()
        self._files = {f.name: f.read_bytes() for f in page if PurePath(f.name).suffix in _TYPES}
        self.app = web.Application(middlewares=[self._check_host])
        self.app.add_routes([web.get("/socket", self._visit), web.get("/{name:.*}", self._file)])
        self.app.on_shutdown.append(self._close_all)

    @web.middleware
    async def _check_host(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._place.answers_to(request.headers.get("Host", "")):
            raise web.HTTPForbidden(
                text="Open this page by the computer's IP address, or give its name to --listen."
            )
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[PurePath(name).suffix]
        return web.Response(
            body=self._files[name], content_type=kind, charset="utf-8", headers=_HEADERS
        )

    async def _visit(self, request: web.Request) -> web.WebSocketResponse:
        if request.headers.get("Origin", "").partition("://")[2] != request.host:
            raise web.HTTPForbidden(text="Only the page itself may open this socket.")
        socket = web.WebSocketResponse(
            timeout=_CLOSING_TIME, heartbeat=_HEARTBEAT, compress=False, max_msg_size=MAX_QUESTION
        )
        await socket.prepare(request)
        if (leaving := self._seats.take(socket, request.remote or "")) is not None:
            self._closing.spawn(_close(leaving, WSCloseCode.TRY_AGAIN_LATER))
        try:
            with contextlib.suppress(ConnectionError):
                await self._converse(socket)
        finally:
            self._seats.leave(socket)
        return socket

    async def _converse(self, socket: web.WebSocketResponse) -> None:
        visitor = Visitor(self._seed)
        async for message in socket:
            if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                return
            began = time.perf_counter()
            answer = await visitor.answer(message.data)
            rest = max(_MIN_REST, time.perf_counter() - began)
            await socket.send_json(answer)
            await asyncio.sleep(rest)

    async def _close_all(self, _: web.Application) -> None:
        for socket in list(self._seats.taken):
            self._closing.spawn(_close(socket, WSCloseCode.GOING_AWAY))
        await self._closing.wait()


async def _close(socket: web.WebSocketResponse, code: WSCloseCode) -> None:
    await socket.close(code=code, drain=False)
