"""Adapt asyncio's TLS timeouts to a slow link.

asyncio allows 60 s for a handshake and 30 s for a shutdown, and a slow line may need many times
that. `StreamWriter.start_tls` sets those limits without involving hamnet. So they are raised here,
when asyncio passes its SSLProtocol to the transport. Doing so uses four of that protocol's private
names.
"""

import asyncio
from asyncio.constants import SSL_HANDSHAKE_TIMEOUT, SSL_SHUTDOWN_TIMEOUT
from collections.abc import Callable
from typing import Any

from hamnet._errors import LinkError, LinkTimeoutError
from hamnet.link import Link

_NO_LIMIT = 1e9  # seconds
# The limit is long, because the peer answers a shutdown only after its program has read everything.
_SHUTDOWN_LIMIT = 3600.0
_CHECKS_PER_TIMEOUT = 10


class Tls:
    """Raise the protocol's default timeouts, and watch the progress of its handshake instead.

    Call `fail` if, for `timeout` seconds, no data arrives and none is waiting to be acknowledged.
    """

    def __init__(
        self, protocol: Any, link: Link, timeout: float, fail: Callable[[LinkError], object]
    ) -> None:
        self._protocol, self._link, self._timeout, self._fail = protocol, link, timeout, fail
        self.transport: asyncio.Transport = protocol._app_transport
        if protocol._ssl_shutdown_timeout == SSL_SHUTDOWN_TIMEOUT:
            protocol._ssl_shutdown_timeout = _SHUTDOWN_LIMIT
        if protocol._ssl_handshake_timeout == SSL_HANDSHAKE_TIMEOUT:
            protocol._ssl_handshake_timeout = _NO_LIMIT
            self._watch(link.arrived, 0)

    def _watch(self, arrived_before: int, idle_checks: int) -> None:
        link = self._link
        if link.finished or self._protocol._get_extra_info("ssl_object"):
            return
        if link.unacked or link.arrived > arrived_before:
            idle_checks = 0
        if idle_checks == _CHECKS_PER_TIMEOUT:
            self._fail(
                LinkTimeoutError(
                    f"the link is up, but the peer has sent no TLS for {self._timeout:g} s: "
                    "check that it uses TLS too, and that one end is the server"
                )
            )
            return
        asyncio.get_running_loop().call_later(
            self._timeout / _CHECKS_PER_TIMEOUT, self._watch, link.arrived, idle_checks + 1
        )
