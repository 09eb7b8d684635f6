"""Turn a line's schedule of changes into the settings of each direction at each time."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from hamnet_sim.channels import Channel, as_channel
from hamnet_sim.network._line import Line, max_rate


class Step(NamedTuple):
    """From time `at`, one direction uses this line and channel. None keeps the earlier channel."""

    at: float
    line: Line
    channel: Channel | None


def steps_of(
    line: Line, channel: Channel, seed: list[int], counts: Counter[str], *, is_back: bool
) -> tuple[Channel, list[Step]]:
    """Return the initial channel of one direction and its later steps, with each channel seeded."""
    has_own = False  # The return path uses the forward channel until it is given its own.
    if is_back and line.back_channel is not None:
        channel, has_own = as_channel(line.back_channel), True
    steps = []
    for number, (change, later) in enumerate(zip(line.changes, _later_lines(line), strict=True), 1):
        has_own |= is_back and change.back_channel is not None
        given = change.back_channel if has_own else change.channel
        noise = None if given is None else as_channel(given).seeded([*seed, number], counts)
        steps.append(Step(change.at, later, noise))
    return channel.seeded(seed, counts), steps


def max_bytes(line: Line, seconds: float) -> float:
    """Return the maximum bytes that a line can carry in one direction in its first `seconds`."""
    starts = [0.0, *(min(change.at, seconds) for change in line.changes)]
    periods = zip([line, *_later_lines(line)], starts, [*starts[1:], seconds], strict=True)
    return sum(max_rate(current) * (end - start) for current, start, end in periods)


def _later_lines(line: Line) -> list[Line]:
    """Return the line as it is after each of its changes."""
    lines = [replace(line, changes=())]
    for change in line.changes:
        rate = lines[-1].rate if change.rate is None else change.rate
        delay = lines[-1].delay if change.delay is None else change.delay
        lines.append(replace(lines[-1], rate=rate, delay=delay))
    return lines[1:]
