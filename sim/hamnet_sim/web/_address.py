"""This module says where the page is served, and by which names a browser may ask for it."""

import re
import socket
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

from hamnet import ArgumentError

USUAL_PORT = 8074
_LOOPBACK = "127.0.0.1"
_MAX_PORT = 0xFFFF
_PLACE = re.compile(
    r"(?i)(?:(?:http|tcp)://)?"
    r"(?:(?P<alone>[0-9]+)|(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[\w.-]*))(?::(?P<port>[0-9]+))?)/?"
)


class Place(NamedTuple):
    """A place is a host and a port. No `port` means the usual one if it is free, or else any."""

    host: str = _LOOPBACK
    port: int | None = None

    @property
    def is_everywhere(self) -> bool:
        return _is_number(self.host) and ip_address(self.host).is_unspecified

    @property
    def url(self) -> str:
        """A browser on this computer opens the page at this URL."""
        host = "localhost" if self.is_everywhere else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"

    def answers_to(self, authority: str) -> bool:
        """Return whether to accept this Host header. Refusing other names stops DNS rebinding."""
        try:
            name = (urlsplit(f"//{authority}").hostname or "").rstrip(".")
        except ValueError:
            return False
        own = socket.gethostname().lower()
        known = {"localhost", self.host.lower(), own, f"{own.partition('.')[0]}.local"}
        return _is_number(name) or name in known


def parse_place(text: str) -> Place:
    """Read a host, a port or both.

    >>> parse_place("0.0.0.0"), parse_place("8000"), parse_place("http://[::1]:80/").url
    (Place(host='0.0.0.0', port=None), Place(host='127.0.0.1', port=8000), 'http://[::1]:80/')
    """
    given = text.strip().strip("'\"")
    if _is_number(given):
        return Place(given)
    parts = _PLACE.fullmatch(given)
    port = parts and (parts["alone"] or parts["port"])
    if not parts or float(port or 0) > _MAX_PORT:
        raise ArgumentError(
            f"--listen takes a host, a port up to {_MAX_PORT} or both, as in 0.0.0.0:8000, "
            f"not {text!r}"
        )
    return Place(parts["six"] or parts["name"] or _LOOPBACK, int(port) if port else None)


def _is_number(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
