"""This module runs `hamnet demo --web`: it serves the page, and opens it in a browser."""

import asyncio
import os
import socket
import sys
import webbrowser
from importlib.util import find_spec

from hamnet import HamnetError
from hamnet._tasks import in_thread
from hamnet.cli import say


def serve_page(listen: str, seed: int) -> None:
    if not find_spec("aiohttp"):
        raise HamnetError('the page needs aiohttp: pip install ".[web]"')
    try:
        asyncio.run(_serve(listen, seed))
    except KeyboardInterrupt:
        raise KeyboardInterrupt("stopped") from None


async def _serve(listen: str, seed: int) -> None:
    from hamnet_sim.web import parse_place, serving

    async with serving(parse_place(listen), seed) as place:
        say(f"listening on {place.url}, until you press Ctrl-C")
        if place.is_everywhere:
            named = place._replace(host=socket.gethostname())
            say(f"others open {named.url}, or the same with this computer's IP address")
        if _has_browser():
            await in_thread(lambda: webbrowser.open(place.url))
        await asyncio.Event().wait()


def _has_browser() -> bool:
    """Return whether there is a graphical browser. A text browser cannot show the page."""
    is_set = any(map(os.environ.get, ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")))
    return is_set or sys.platform in ("win32", "darwin")
