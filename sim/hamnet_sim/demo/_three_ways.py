"""This module sends the same bytes through the noisy proxy in three ways, and counts errors.

The ways are no protection, one code alone, and a full link.
"""

import asyncio
import contextlib
from dataclasses import dataclass

import hamnet
from hamnet.carriers import Address, parse_url, udp_carrier
from hamnet_sim.channels import Channel
from hamnet_sim.demo._bare_words import NO_CODE, BareWords, wrong_bytes
from hamnet_sim.lab import WordCode
from hamnet_sim.proxy import Proxy

_DATAGRAM_BYTES = 1040  # This size is rounded so that a datagram holds whole codewords.
# The sender stays within this many bytes of the proxy, so that no socket buffer overflows.
_MAX_BYTES_AHEAD = 16 * _DATAGRAM_BYTES
_MAX_CODEWORD_BITS = 1 << 14
_MAX_CODED_BYTES = 1 << 22
_LINK_SECONDS = 6.0


@dataclass(frozen=True)
class Outcome:
    """An outcome is what one way delivered.

    `undetected` counts wrong codewords that were not flagged. With no code, it counts wrong bytes.
    """

    way: str
    received: bytes
    line_bytes: int
    bit_errors: int
    corrected: int
    detected: int
    undetected: int
    retransmitted: int = 0
    error: str = ""


async def three_ways(data: bytes, code: WordCode, channel: Channel, seed: int) -> list[Outcome]:
    _check_size(data, code)
    title = "Hamming alone" if code.is_hamming else "The code alone"
    return [
        await _alone("Unprotected", data, NO_CODE, channel, seed),
        await _alone(title, data, code, channel, seed),
        await _linked(data, channel, seed),
    ]


def _check_size(data: bytes, code: WordCode) -> None:
    if code.n > _MAX_CODEWORD_BITS:
        raise hamnet.ArgumentError(
            f"the demo takes codewords of up to {_MAX_CODEWORD_BITS:,} bits, "
            f"and {code.name} has {code.n:,}"
        )
    if len(data) * code.n > _MAX_CODED_BYTES * code.k:
        raise hamnet.ArgumentError(
            f"with {code.name}, the demo can send {_MAX_CODED_BYTES * code.k // code.n:,} bytes, "
            f"and not {len(data):,}"
        )


async def _alone(way: str, data: bytes, code: WordCode, channel: Channel, seed: int) -> Outcome:
    sent = BareWords(data, code)
    # Eight codewords fill n bytes, so a lost datagram does not misalign the later codewords.
    datagram = code.n * max(1, _DATAGRAM_BYTES // code.n)
    raw, proxy = await _through_proxy(sent.wire, datagram, channel, seed)
    received, corrected, detected, undetected = sent.decode(raw)
    bit_errors = proxy.counts["bits flipped"]
    return Outcome(way, received, len(sent.wire), bit_errors, corrected, detected, undetected)


async def _through_proxy(
    data: bytes, datagram: int, channel: Channel, seed: int
) -> tuple[bytes, Proxy]:
    proxy, received = Proxy(channel, seed), bytearray()
    sink = await udp_carrier(Address("udp", "127.0.0.1"), listen=True)

    async def collect() -> None:
        while True:
            received.extend(b"".join(await sink.read()))

    async with proxy.running("udp://:0", f"udp://:{sink.info('sockname')[1]}") as url:
        collecting = asyncio.create_task(collect())
        source = await udp_carrier(parse_url(url), listen=False)
        for start in range(0, len(data), datagram):
            while proxy.counts["bytes carried"] < start - _MAX_BYTES_AHEAD:
                await asyncio.sleep(0)
            source.write(data[start : start + datagram])
        while proxy.counts["bytes carried"] < len(data) or not proxy.is_quiet:
            await asyncio.sleep(0.001)
        await asyncio.sleep(0.05)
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
        # Without this, an end would wait for its whole timeout after the proxy has stopped.
        for writer in writers:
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
