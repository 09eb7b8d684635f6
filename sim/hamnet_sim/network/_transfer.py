"""One transfer over a simulated line, measured."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

from hamnet import Stats
from hamnet.link import LinkOptions, Options
from hamnet_sim.channels import Channel, as_channel, require_stream
from hamnet_sim.network._line import Line, channels_of
from hamnet_sim.network._network import Network
from hamnet_sim.network._schedule import most_bytes

_MESSAGES = 10


@dataclass(frozen=True)
class Transfer:
    """What `simulate_transfer` saw. Times are in simulated seconds.

    `goodput` is the bytes received over what the line could have carried, from the start of the
    handshake to the last byte. `latency` is the mean time that 16-byte messages then took, one at
    a time. `error` says why the link failed, if it did.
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
    """Send data between two real link ends, which take the options of `open_connection`.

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
    """Once `out_of_time`, a transfer ends with what has arrived, and has no latency or error."""
    if not (line.datagrams or line.packet):
        for channel in (noise, *channels_of(line)):
            require_stream(channel, "use a line of datagrams or packets")
    if line.datagrams:  # where the link does not find out for itself
        options.setdefault("half_duplex", line.half_duplex)
    network = Network(line, noise, seed)
    clock, (sender, receiver) = network.clock, network.pair(Options(**options))

    def carry(message: bytes, give_up: Callable[[], object] = lambda: False) -> float:
        began, total = clock.now, len(receiver.received) + len(message)
        sender.link.write(message)
        sender.wake()
        clock.run(stop=lambda: len(receiver.received) >= total or sender.link.finished or give_up())
        return clock.now - began

    seconds = carry(data, lambda: receiver.received and out_of_time())
    received = bytes(receiver.received)
    goodput = len(received) / most_bytes(line, seconds) if received else 0.0
    if len(received) < len(data) and not sender.link.finished:
        return Transfer(
            received, seconds, goodput, None, None, sender.link.stats, receiver.link.stats
        )
    delays = []
    for _ in range(_MESSAGES):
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
