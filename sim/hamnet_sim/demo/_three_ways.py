"""The same bytes through the noisy proxy three ways, with the damage counted against the truth."""

import asyncio
import contextlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import hamnet
from hamnet.carriers import Address, parse_url, udp_carrier
from hamnet_sim.channels import Channel
from hamnet_sim.proxy import Proxy

_WORD = hamnet.Hamming(13, 8)
_DATAGRAM = 80 * _WORD.n  # whole words, so that a lost datagram takes no others with it
_LINK_SECONDS = 6.0


@dataclass(frozen=True)
class Outcome:
    """`undetected` counts words delivered wrong with no warning; here a word is a byte."""

    way: str
    received: bytes
    line_bytes: int
    flips: int
    corrected: int
    detected: int
    undetected: int
    resent: int = 0
    error: str = ""


def wrong_bytes(sent: bytes, received: bytes) -> NDArray[np.bool_]:
    """For each byte sent, whether it is wrong or missing."""
    wrong = np.ones(len(sent), np.bool_)
    size = min(len(sent), len(received))
    wrong[:size] = np.frombuffer(sent, np.uint8, size) != np.frombuffer(received, np.uint8, size)
    return wrong


async def three_ways(data: bytes, channel: Channel, seed: int) -> list[Outcome]:
    raw, proxy = await _unaided(data, channel, seed)
    wrong = int(wrong_bytes(data, raw)[: len(raw)].sum())
    unprotected = Outcome("Unprotected", raw, len(data), proxy.counts["bits flipped"], 0, 0, wrong)

    bits = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, 8)
    wire = np.packbits(_WORD.encode(bits)).tobytes()
    raw, proxy = await _unaided(wire, channel, seed)
    count = min(len(data), 8 * len(raw) // _WORD.n)
    words = np.unpackbits(np.frombuffer(raw, np.uint8), count=count * _WORD.n)
    decoded = _WORD.decode(words.reshape(count, _WORD.n))
    received = np.packbits(decoded.data).tobytes()
    bad = wrong_bytes(data, received)[:count]
    hamming = Outcome(
        "Hamming alone",
        received,
        len(wire),
        proxy.counts["bits flipped"],
        int((decoded.corrected & ~bad).sum()),
        int(decoded.detected.sum()),
        int((bad & ~decoded.detected).sum()),
    )
    return [unprotected, hamming, await _linked(data, channel, seed)]


async def _unaided(data: bytes, channel: Channel, seed: int) -> tuple[bytes, Proxy]:
    proxy, received, loop = Proxy(channel, seed), bytearray(), asyncio.get_running_loop()
    sink = await udp_carrier(Address("udp", "127.0.0.1"), listen=True)

    async def collect() -> None:
        while True:
            received.extend(b"".join(await sink.read()))

    async with proxy.running("udp://:0", f"udp://:{sink.info('sockname')[1]}") as url:
        collecting = asyncio.create_task(collect())
        source = await udp_carrier(parse_url(url), listen=False)
        for number, start in enumerate(range(0, len(data), _DATAGRAM)):
            # Stay just ahead of the proxy, so that no socket buffer adds losses of its own.
            while proxy.counts["bytes carried"] < (number - 16) * _DATAGRAM:
                await asyncio.sleep(0)
            source.write(data[start : start + _DATAGRAM])
        while proxy.counts["bytes carried"] < len(data):
            await asyncio.sleep(0.001)
        await asyncio.sleep(proxy.quiet_at - loop.time() + 0.05)
        collecting.cancel()
        await asyncio.wait([collecting])
    await source.close()
    await sink.close()
    return bytes(received), proxy


async def _linked(data: bytes, channel: Channel, seed: int) -> Outcome:
    proxy, received, error = Proxy(channel, seed), bytearray(), ""
    writers: list[asyncio.StreamWriter] = []

    async def collect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers.append(writer)
        with contextlib.suppress(hamnet.LinkError):
            while chunk := await reader.read(1 << 16):
                received.extend(chunk)
        writer.close()

    async with (
        await hamnet.start_server(collect, "udp://:0") as server,
        proxy.running("udp://:0", server.url) as url,
    ):
        try:
            async with asyncio.timeout(_LINK_SECONDS):
                reader, writer = await hamnet.open_connection(url)
                writers.append(writer)
                writer.write(data)
                writer.write_eof()
                await reader.read()
                writer.close()
                await writer.wait_closed()
        except OSError as failure:
            if received != data:
                error = str(failure) or f"the demo allows it {_LINK_SECONDS:g} s"
        for writer in writers:  # or an end would wait out its timeout for a proxy that has gone
            writer.transport.abort()
    ends: list[hamnet.Stats] = [writer.get_extra_info("hamnet.stats") for writer in writers]
    return Outcome(
        "Full link",
        bytes(received),
        proxy.counts["bytes carried"],
        proxy.counts["bits flipped"],
        sum(end.bits_corrected for end in ends),
        sum(end.words_detected for end in ends),
        int(wrong_bytes(data, bytes(received))[: len(received)].sum()),
        sum(end.retransmissions for end in ends),
        error,
    )
