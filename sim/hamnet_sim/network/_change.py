"""One entry in a line's schedule of changes, and its command-line syntax."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

from hamnet import ArgumentError
from hamnet_sim.channels import Channel, count, duration, number

BITS_A_BYTE = 10  # A serial line adds a start bit and a stop bit to each byte.
_EXAMPLE = "10s,channel=bsc:0.1,delay=200ms"
# A channel's spec has commas and keys of its own, so a change is split only before these keys.
_BEFORE_A_KEY = re.compile(
    r"[\s,;:]+(?=(?:channel|back[-_]channel|baud|air[-_]rate|delay)\s*=)", re.IGNORECASE
)


@dataclass(frozen=True)
class Change:
    """A Change alters a simulated line during a run. Pass a list of them as `Line(changes=...)`.

    Settings that are None keep their current values. At least one setting must be given.

    Attributes:
        at: The time of the change, in seconds from the start of the run.
        channel: The new noise, as a spec such as "bsc:1e-2" or a `Channel`. It applies to both
            directions, until the line or a change gives a `back_channel`.
        back_channel: The new noise on the return path.
        rate: The new rate, in bytes a second.
        delay: The new one-way delay, in seconds.
    """

    at: float
    channel: str | Channel | None = None
    back_channel: str | Channel | None = None
    rate: float | None = None
    delay: float | None = None

    def __post_init__(self) -> None:
        if not is_amount(self.at):
            raise ArgumentError(f"a change comes at 0 or more seconds, not at {self.at!r}")
        if all(new is None for new in (self.channel, self.back_channel, self.rate, self.delay)):
            raise ArgumentError("a change needs a channel, a back_channel, a rate or a delay")
        if not (self.rate is None or (is_amount(self.rate) and self.rate > 0)):
            raise ArgumentError(f"a change needs a rate above 0, not {self.rate!r}")
        if not (self.delay is None or is_amount(self.delay)):
            raise ArgumentError(f"a change needs a delay of 0 or more seconds, not {self.delay!r}")
        check_channel(self.channel)
        check_channel(self.back_channel)


def check_channel(given: object) -> None:
    if not isinstance(given, str | Channel | None):
        raise ArgumentError(f"a channel is a spec such as 'bsc:1e-3', or a Channel, not {given!r}")


def read_change(text: str, *, has_modem: bool = False) -> Change:
    """Parse a time and the settings that change. With a modem, `air-rate` replaces `baud`.

    >>> read_change("1.5s, baud=9600, delay=20ms")
    Change(at=1.5, channel=None, back_channel=None, rate=960.0, delay=0.02)
    """
    keys = ["channel", "back-channel", "air-rate" if has_modem else "baud", "delay"]
    misread = ArgumentError(
        f"cannot read the change {text!r}: write a time and then any of "
        f"{'=, '.join(keys)}=, once each, as in {_EXAMPLE}"
    )
    time, *items = _BEFORE_A_KEY.split(text.strip().strip("'\""))
    pairs = (item.split("=", 1) for item in items)
    given = {key.strip().lower().replace("_", "-"): value.strip() for key, value in pairs}
    if not items or len(given) < len(items) or not set(given) <= set(keys):
        raise misread
    readers: dict[str, tuple[str, Any]] = {
        "channel": ("channel", str),
        "back-channel": ("back_channel", str),
        "baud": ("rate", lambda baud: count(baud) / BITS_A_BYTE),
        "air-rate": ("rate", number),
        "delay": ("delay", duration),
    }
    try:
        settings = {readers[key][0]: readers[key][1](value) for key, value in given.items()}
        return Change(duration(re.sub(r"(?i)^at\s*=?", "", time)), **settings)
    except ArgumentError as error:
        raise ArgumentError(f"in the change {text!r}, {error}") from None


def is_amount(value: object) -> bool:
    """Return whether this is a finite number of 0 or more."""
    return isinstance(value, Real) and 0 <= float(value) < math.inf
