"""Parse the URLs that name a carrier."""

import re
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

from hamnet._errors import ArgumentError

DEFAULT_BAUD = 115200
_FORMS = "serial:///dev/ttyUSB0?baud=115200, udp://host:port, tcp://host:port or unix:///path"
_SERIAL_SCHEMES = ("serial", "rfc2217")
_PARITIES = {"n": "N", "none": "N", "e": "E", "even": "E", "o": "O", "odd": "O"}
_SWITCH = {
    **dict.fromkeys(["1", "true", "yes", "on", "high"], True),
    **dict.fromkeys(["0", "false", "no", "off", "low"], False),
}


@dataclass(frozen=True)
class Address:
    """This is a parsed URL. `place` is a host or a path, and `settings` are for a serial port.

    The scheme `-` stands for standard input and output. Its `place` may name just one of the two.
    """

    scheme: str
    place: str
    port: int = 0
    settings: dict[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        if self.scheme == "-":
            return self.scheme
        if self.is_remote_port:
            return self.place
        if self.scheme not in ("udp", "tcp", "rfc2217"):
            return f"{self.scheme}://{self.place}"
        host = f"[{self.place}]" if ":" in self.place else self.place
        return f"{self.scheme}://{host}:{self.port}"

    @property
    def is_remote_port(self) -> bool:
        """Whether this is a serial port on an RFC 2217 server. Its `place` is then a URL."""
        return self.scheme == "serial" and "://" in self.place

    @property
    def is_line(self) -> bool:
        """Whether this is a serial port or `-`, which has no listener and outlasts its links."""
        return self.scheme in ("serial", "-")

    @property
    def baud(self) -> int:
        return int(self.settings.get("baudrate", DEFAULT_BAUD))

    @property
    def rate(self) -> float:
        """The bytes a second that the baud rate, parity and stop bits allow."""
        bits = 9 + self.settings.get("stopbits", 1) + (self.settings.get("parity", "N") != "N")
        return float(self.baud / bits)


def bound_address(sock: Any, asked: Address | None = None) -> Address:
    """Return a listening socket's address: the host in `asked`, if any, and the bound port."""
    name = sock.getsockname()
    if not isinstance(name, tuple):
        return asked or Address("unix", str(name))
    scheme = "udp" if sock.type == socket.SOCK_DGRAM else "tcp"
    return Address(scheme, asked.place if asked else name[0], name[1])


def parse_url(url: str | Path, baud: str | None = None) -> Address:
    """Parse a URL or a bare serial device, with any `--baud`. The default host is loopback."""
    if not isinstance(url, str | Path):
        raise ArgumentError(f"a URL is a string such as {_FORMS}; not {url!r}")
    text = str(url).strip().strip("'\"")
    if re.match(r"(?i)[/.~\\]|com\d+(\?|$)", text):
        text = f"serial://{text}"
    parts = re.fullmatch(r"(?i)(serial|rfc2217|udp|tcp|unix|pty):(?://)?([^?\0]+)(?:\?(.*))?", text)
    if not parts:
        raise ArgumentError(f"{text!r} is not a link: write {_FORMS}")
    scheme, place, query = parts[1].lower(), parts[2], parts[3] or ""
    if query and scheme not in _SERIAL_SCHEMES:
        raise ArgumentError(f"{text!r}: only serial URLs take settings after '?'")
    if baud is not None and scheme not in _SERIAL_SCHEMES:
        raise ArgumentError(f"--baud is for serial ports and rfc2217://, not for {text!r}")
    if scheme == "unix" and not hasattr(socket, "AF_UNIX"):
        raise ArgumentError(f"{text!r}: this system has no Unix sockets, so use tcp://")
    settings = serial_settings(query, baud) if scheme in _SERIAL_SCHEMES else {}
    if scheme == "rfc2217":
        server = _network_address(scheme, place.rstrip("/"), text)
        return Address("serial", str(server), settings=settings)
    if scheme in ("udp", "tcp"):
        return _network_address(scheme, place.rstrip("/"), text)
    place = re.sub(r"(?i)^/(com\d+)$", r"\1", re.sub("^dev/", "/dev/", unquote(place)))
    if "\0" in place:
        raise ArgumentError(f"{text!r} has a null byte in its path")
    if place.startswith("~/"):
        place = str(Path(place).expanduser())
    return Address(scheme, place, settings=settings)


def _network_address(scheme: str, place: str, text: str) -> Address:
    parts = re.fullmatch(r"(?:\[([^\]]+)\]:|([^:/\[\]\s]*):)?([0-9]{1,5})", place)
    if not parts or int(parts[3]) > 0xFFFF:
        raise ArgumentError(
            f"{text!r} needs a port from 0 to 65535: write {scheme}://host:port, "
            f"or {scheme}://[::1]:port for IPv6"
        )
    return Address(scheme, parts[1] or parts[2] or "127.0.0.1", int(parts[3]))


def serial_settings(query: str, baud: str | None) -> dict[str, Any]:
    """Parse the query of a serial URL, with any `--baud` value, into the port's settings."""
    settings: dict[str, Any] = {}
    for key, value in parse_qsl(query.lower(), keep_blank_values=True):
        if key in ("baud", "baudrate") and (rate := _baud_rate(value)):
            settings["baudrate"] = rate
        elif key == "parity" and value in _PARITIES:
            settings[key] = _PARITIES[value]
        elif key == "stopbits" and value in ("1", "2"):
            settings[key] = int(value)
        elif key in ("rtscts", "dtr", "rts") and value in _SWITCH:
            settings[key] = _SWITCH[value]
        elif key == "settle" and re.fullmatch(r"([0-9]{1,2}(\.[0-9]*)?|\.[0-9]+)s?", value):
            settings[key] = float(value.removesuffix("s"))
        else:
            raise ArgumentError(
                f"{key + '=' + value!r} is not a serial setting: write baud=115200, "
                "parity=none, even or odd, stopbits=1 or 2, rtscts=1, dtr= or rts= 0 or 1, "
                "or settle= some seconds"
            )
    if settings.get("rtscts") and "rts" in settings:
        raise ArgumentError("rts= cannot be set with rtscts=1, which drives that pin itself")
    if baud is not None:
        if not (rate := _baud_rate(baud)):
            raise ArgumentError(f"--baud takes a rate such as 115200, not {baud!r}")
        if settings.setdefault("baudrate", rate) != rate:
            raise ArgumentError(f"--baud says {rate}, but the URL says {settings['baudrate']}")
    return settings


def _baud_rate(text: str) -> int | None:
    digits = re.sub(r"[\s,_]", "", text)
    return int(digits) if re.fullmatch("[1-9][0-9]{0,8}", digits) else None
