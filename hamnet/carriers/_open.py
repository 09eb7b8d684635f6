"""Open a carrier from a URL or a socket."""

import asyncio
import contextlib
import dataclasses
import socket
from typing import Any

from hamnet._errors import ArgumentError, LinkTimeoutError
from hamnet._failures import failing_to
from hamnet.carriers._carrier import Carrier
from hamnet.carriers._console import console_baud, is_console
from hamnet.carriers._listener import listen_for_streams
from hamnet.carriers._serial import settling_time
from hamnet.carriers._serial_carrier import SerialCarrier
from hamnet.carriers._stdio import BOTH_STREAMS, StdioCarrier
from hamnet.carriers._stream import StreamCarrier, open_streams
from hamnet.carriers._udp import DatagramCarrier, udp_carrier
from hamnet.carriers._url import Address, parse_url


def link_address(url: Any, baud: str | None = None) -> Address:
    """Parse a URL into the address of a carrier that a link can use."""
    address = url if isinstance(url, Address) else parse_url(url, baud)
    if address.scheme == "pty":
        raise ArgumentError(f"{address} can only be the local side of a bridge")
    if address.scheme == "serial" and is_console(address.place):
        # A console keeps its current baud rate unless the user gives one.
        with failing_to(f"open {address}"):
            settings = {"baudrate": console_baud(address.place) or address.baud}
        return dataclasses.replace(address, settings=settings | address.settings)
    return address


def check_one_of(url: object, sock: socket.socket | None) -> None:
    """Raise ArgumentError unless exactly one of `url` and `sock` is given."""
    if (url is None) == (sock is None):
        raise ArgumentError("give either a URL or sock=")


async def open_carrier(url: Any, sock: socket.socket | None, timeout: float) -> Carrier:
    """Open the port or connect to the address at `url`, or else wrap the socket `sock`."""
    check_one_of(url, sock)
    if sock is not None:
        if sock.type == socket.SOCK_DGRAM:
            return DatagramCarrier(sock, "the socket")
        return StreamCarrier(*await asyncio.open_connection(sock=sock), "the socket")
    address = link_address(url)
    if address.scheme == "-":
        with failing_to(f"use {address.place or BOTH_STREAMS}"):
            return StdioCarrier(address)
    try:
        async with asyncio.timeout(timeout) as limit:
            if address.scheme == "udp":
                return await udp_carrier(address, listen=False)
            if address.scheme != "serial":
                return StreamCarrier(*await open_streams(address), str(address))
            port = await SerialCarrier.open(address)
    except TimeoutError:
        if limit.expired():
            raise LinkTimeoutError(f"no answer from {address} in {timeout:g} s") from None
        raise
    try:
        await asyncio.sleep(settling_time(address))
    except BaseException:
        await port.close()
        raise
    return port


async def accept_carrier(address: Address, timeout: float) -> Carrier:
    """Listen until one peer connects, and return its carrier.

    On UDP, the datagrams that reveal the peer are dropped.
    """
    try:
        async with asyncio.timeout(timeout):
            return await (_first_sender if address.scheme == "udp" else _first_client)(address)
    except TimeoutError:
        raise LinkTimeoutError(f"nobody connected to {address} in {timeout:g} s") from None


async def _first_sender(address: Address) -> Carrier:
    carrier = await udp_carrier(address, listen=True)
    try:
        _, peer = (await carrier.read_from())[0]
        carrier.sock.connect(peer)
    except BaseException:
        await carrier.close()
        raise
    return carrier


async def _first_client(address: Address) -> Carrier:
    clients: asyncio.Queue[Carrier] = asyncio.Queue()
    listener = await listen_for_streams(
        address,
        lambda reader, writer: clients.put_nowait(StreamCarrier(reader, writer, str(address))),
    )
    with contextlib.closing(listener):
        return await clients.get()
