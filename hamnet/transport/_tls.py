"""asyncio's TLS on top of a link.

asyncio allows a handshake 60 s and a shutdown 30 s, which a slow line needs many times over.
`StreamWriter.start_tls` sets those limits out of hamnet's sight, so they are lifted here, when
asyncio hands its protocol to the transport. That takes four of the protocol's private names.
"""

import asyncio
from asyncio.constants import SSL_HANDSHAKE_TIMEOUT, SSL_SHUTDOWN_TIMEOUT
from collections.abc import Callable
from typing import Any

from hamnet._errors import LinkError, LinkTimeoutError
from hamnet.link import Link

_NO_LIMIT = 1e9  # seconds
_SHUTDOWN_LIMIT = 3600.0  # the peer answers only once its program has read everything
_LOOKS_IN_A_TIMEOUT = 10


class Tls:
    """Calls `fail` if the handshake stands still for `timeout` seconds, with nothing under way."""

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

    def _watch(self, arrived_before: int, quiet_looks: int) -> None:
        link = self._link
        if link.finished or self._protocol._get_extra_info("ssl_object"):
            return
        if link.unacked or link.arrived > arrived_before:
            quiet_looks = 0
        if quiet_looks == _LOOKS_IN_A_TIMEOUT:
            self._fail(
                LinkTimeoutError(
                    f"the link is up, but the peer has sent no TLS for {self._timeout:g} s: "
                    "check that it uses TLS too, and that one end is the server"
                )
            )
            return
        asyncio.get_running_loop().call_later(
            self._timeout / _LOOKS_IN_A_TIMEOUT, self._watch, link.arrived, quiet_looks + 1
        )
