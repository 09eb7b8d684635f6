"""This module writes pieces to a line at a steady rate. The sender gets no feedback."""

import asyncio
import contextlib
import math
from collections.abc import Iterable, Iterator

from hamnet._errors import ArgumentError, LinkTimeoutError
from hamnet._failures import lost
from hamnet.apps.one_way._defaults import defaults_for
from hamnet.apps.one_way._line import OneWayLine
from hamnet.carriers import Carrier
from hamnet.codes import Hamming, tidy
from hamnet.formats.one_way import Layout, Piece, plan_layout
from hamnet.framing import Kind, framer, longest_payload
from hamnet.link import DATAGRAM_FRAME, DEFAULT_TIMEOUT, check_max_frame, paced_write_size

# After a late timer, the sender catches up by at most this many seconds, so no buffer overflows.
_MAX_CATCH_UP = 0.02
_FAILURE_DELAY = 0.01  # The failure of the last write shows within this many seconds.


class Transmitter:
    """A transmitter puts pieces in frames and paces them. `rate` is in line bytes a second.

    With no `rate`, it sends at the port's rate, or as fast as a pipe or a TCP socket accepts the
    bytes. UDP has a default rate.
    """

    def __init__(
        self,
        line: OneWayLine,
        *,
        code: str | Hamming,
        max_frame: int | None,
        rate: float | None,
        link_id: int,
    ) -> None:
        check_max_frame(max_frame)
        if rate == 0:
            raise ArgumentError("--rate must be some bytes a second above 0")
        defaults = defaults_for(min(rate or math.inf, line.rate), datagrams=line.has_datagrams)
        self._rate = min(rate or defaults.rate, line.rate)
        is_auto = isinstance(code, str) and tidy(code) == "auto"
        self._framer, self._link_id = framer(defaults.code if is_auto else code), link_id
        self.code, self._piece_size = self._framer.name, defaults.piece_size
        self._max_frame = max_frame or (DATAGRAM_FRAME if line.has_datagrams else None)
        # A pipe to a slow modem may block for minutes, but a port with a known rate should not.
        self._write_timeout = line.timeout or (DEFAULT_TIMEOUT if line.rate < math.inf else None)
        self.pieces_sent = self.bytes_sent = 0

    def layout_for(self, transfer_id: bytes, size: int) -> Layout:
        max_payload = longest_payload(self._framer, self._max_frame)
        return plan_layout(transfer_id, size, self._piece_size, max_payload)

    async def send(self, pieces: Iterable[Piece], carrier: Carrier) -> None:
        """Write all the pieces. Raise a LinkError if the carrier fails first."""
        loop = asyncio.get_running_loop()
        watching = asyncio.create_task(_failure_of(carrier))
        due = loop.time()
        try:
            for piece in pieces:
                frame = self._framer.encode(piece.pack(self._link_id), Kind.PIECE)
                for part in self._parts(frame):
                    await asyncio.sleep(max(0.0, due - loop.time()))
                    _raise_any_failure(watching, carrier)
                    due = max(due, loop.time() - _MAX_CATCH_UP) + len(part) / self._rate
                    carrier.write(part)
                    self.bytes_sent += len(part)
                    await self._drain(carrier)
                self.pieces_sent += 1
            await asyncio.wait([watching], timeout=_FAILURE_DELAY)
            _raise_any_failure(watching, carrier)
        finally:
            watching.cancel()
            await asyncio.wait([watching])

    def _parts(self, frame: bytes) -> Iterator[bytes]:
        """Split a frame into paced writes, unless it is sized for a datagram or a radio packet."""
        goes_whole = self._max_frame or self._rate == math.inf
        size = len(frame) if goes_whole else paced_write_size(self._rate)
        return (frame[start : start + size] for start in range(0, len(frame), size))

    async def _drain(self, carrier: Carrier) -> None:
        with contextlib.suppress(OSError):  # `_failure_of` reports the same error.
            async with asyncio.timeout(self._write_timeout) as limit:
                await carrier.drain()
        if limit.expired():
            raise LinkTimeoutError(
                f"{carrier.name} has taken nothing for {self._write_timeout:g} s"
            )


def _raise_any_failure(watching: asyncio.Task[OSError], carrier: Carrier) -> None:
    if watching.done():
        raise lost(carrier.name, watching.result()) from watching.result()


async def _failure_of(carrier: Carrier) -> OSError:
    """Read and discard input until the carrier fails. Only a read reports a carrier's failure."""
    while True:
        try:
            await carrier.read()
        except OSError as error:
            return error
