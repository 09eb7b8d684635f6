"""CPython's own tests of streams and servers, from the installed Python, with links under them.

    python tests/cpython_suite.py udp

It prints, as JSON, the trouble that each test had. Many of them talk to a plain server in a
thread. A relay then ends the link beside that server.
"""

import asyncio
import contextlib
import gc
import inspect
import json
import re
import socket
import sys
import threading
import unittest
from unittest import mock

from test.test_asyncio import test_server, test_streams

import hamnet

ROUND_TRIP = 0.2  # seconds, with room for a busy machine
CONNECTS = re.compile(r"asyncio\.(open_connection|start_server)\(|_basetest_unhandled")
CALLED_BY_A_PLAIN_SOCKET = {"test_start_server_1", "test_unclosed_server_resource_warnings"}


class Links:
    """It stands in for asyncio, with three functions changed, and has a thread for the relays."""

    def __init__(self, scheme):
        self._scheme, self._ports = scheme, set()
        self._loop, self._done = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run_relays)
        self._thread.start()

    def __getattr__(self, name):
        return getattr(asyncio, name)

    async def sleep(self, seconds):
        """Closing a link takes a round trip, where closing a socket takes a turn of the loop."""
        await asyncio.sleep(seconds or ROUND_TRIP)

    def _run_relays(self):
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._done.wait())

    def close(self):
        self._loop.call_soon_threadsafe(self._done.set)
        self._thread.join()

    async def start_server(self, handler, host=None, port=None, *, sock=None, **options):
        if sock and self._scheme == "udp":
            sock, self._plain = socket.socket(type=socket.SOCK_DGRAM), sock
            sock.bind(self._plain.getsockname())
        url = None if sock else f"{self._scheme}://:{port}"
        server = await hamnet.start_server(handler, url, sock=sock, **options)
        self._ports.add(server.sockets[0].getsockname()[1])
        return server

    async def open_connection(self, host, port, **options):
        url = f"{self._scheme}://:{port}"
        if port not in self._ports:
            url = asyncio.run_coroutine_threadsafe(self._relay_to(port), self._loop).result()
        return await hamnet.open_connection(url, **options)

    async def _relay_to(self, port):
        async def relay(reader, writer):
            server.close()
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
            with contextlib.closing(far_writer), contextlib.closing(writer):
                await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

        server = await hamnet.start_server(relay, f"{self._scheme}://:0")
        return server.url


async def copy(reader, writer):
    with contextlib.suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
    writer.close()


def trouble_of(case, module, scheme):
    result = unittest.TestResult()
    with contextlib.closing(Links(scheme)) as links, mock.patch.object(module, "asyncio", links):
        case.run(result)
    return "".join(trace for _, trace in result.errors + result.failures + result.skipped)


def troubles(scheme):
    for module in (test_streams, test_server):
        for suite in unittest.defaultTestLoader.loadTestsFromModule(module):
            for case in suite:
                name = case.id().rpartition(".")[2]
                connects = CONNECTS.search(inspect.getsource(getattr(case, name)))
                if connects and name not in CALLED_BY_A_PLAIN_SOCKET:
                    yield name, trouble_of(case, module, scheme)
                    gc.collect()  # some tests count the warnings of what is collected


if __name__ == "__main__":
    print(json.dumps(dict(troubles(sys.argv[1]))))
