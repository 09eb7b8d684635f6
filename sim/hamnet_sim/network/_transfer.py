"""Simulate one transfer over a line, and measure its goodput and latency."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

from hamnet import Stats
from hamnet.link import LinkOptions, Options
from hamnet_sim.channels import Channel, as_channel, require_stream
from hamnet_sim.network._line import Line, channels_of
from hamnet_sim.network._network import Network
from hamnet_sim.network._schedule import max_bytes

_LATENCY_MESSAGES = 10


@dataclass(frozen=True)
class Transfer:
    """A Transfer is the result of `simulate_transfer`. Times are in simulated seconds.

    Attributes:
        received: The bytes that the receiver read.
        seconds: The time from the start of the handshake to the last byte of the data.
        goodput: The bytes received, as a fraction of what the line could carry in that time.
        latency: The mean delivery time of 16-byte messages, sent one at a time after the data.
            It is None if the link failed.
        error: The reason that the link failed, or None.
        sender, receiver: The `Stats` of each end.
    """

    received: bytes
    seconds: float
    goodput: float
    latency: float | None
    error: str | None
    sender: Stats
    receiver: Stats


def simulate_transfer(
    data: bytes,
    channel: str | Channel = "bsc:0",
    line: Line = Line(),
    *,
    seed: int = 0,
    **options: Unpack[LinkOptions],
) -> Transfer:
    """Send `data` over a simulated line with hamnet's real link code, and return a `Transfer`.

    The clock is simulated, so a slow line takes little real time. `channel` is the noise, as a spec
    such as "bsc:1e-3" or a `Channel`. `line` gives the rate, the delay and other properties of the
    path. The same `seed` gives the same result. `options` are the link options of
    `hamnet.open_connection`, for both ends. If the link fails, the result's `error` says why.

    >>> run = simulate_transfer(bytes(50_000), "bsc:1e-3")
    >>> run.received == bytes(50_000) and run.goodput > 0.8
    True
    """
    return run_transfer(data, as_channel(channel), line, seed, options, lambda: False)


def run_transfer(
    data: bytes,
    noise: Channel,
    line: Line,
    seed: int,
    options: LinkOptions,
    out_of_time: Callable[[], bool],
) -> Transfer:
    """Do the work of `simulate_transfer`, but stop early when `out_of_time()` is true.

    A transfer that stops early reports the data that has arrived, with no latency and no error.
    """
    if not (line.datagrams or line.packet):
        for channel in (noise, *channels_of(line)):
            require_stream(channel, "use a line of datagrams or packets")
    if line.datagrams:  # On datagrams, a link does not detect half duplex by itself.
        options.setdefault("half_duplex", line.half_duplex)
    network = Network(line, noise, seed)
    clock, (sender, receiver) = network.clock, network.pair(Options(**options))

    def carry(message: bytes, stop_early: Callable[[], object] = lambda: False) -> float:
        began, total = clock.now, len(receiver.received) + len(message)
        sender.link.write(message)
        sender.wake()
        clock.run(
            stop=lambda: len(receiver.received) >= total or sender.link.finished or stop_early()
        )
        return clock.now - began

    seconds = carry(data, lambda: receiver.received and out_of_time())
    received = bytes(receiver.received)
    goodput = len(received) / max_bytes(line, seconds) if received else 0.0
    if len(received) < len(data) and not sender.link.finished:
        return Transfer(
            received, seconds, goodput, None, None, sender.link.stats, receiver.link.stats
        )
    delays = []
    for _ in range(_LATENCY_MESSAGES):
        clock.run(stop=lambda: not sender.link.unacked or sender.link.finished)
        clock.run(clock.now + 0.1 + 200 / line.rate)
        delays.append(carry(bytes(16)))
    sender.link.close()
    sender.wake()
    clock.run()
    error = sender.link.error
    return Transfer(
        received=received,
        seconds=seconds,
        goodput=goodput,
        latency=None if error else statistics.fmean(delays),
        error=str(error) if error else None,
        sender=sender.link.stats,
        receiver=receiver.link.stats,
    )
