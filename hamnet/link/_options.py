"""This module defines and validates the options that every kind of link shares."""

import math
from dataclasses import dataclass, field, replace
from typing import TypedDict

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming, parse_code, tidy
from hamnet.framing import code_number
from hamnet.link.coding import best_plan
from hamnet.link.timers import DEFAULT_TIMEOUT
from hamnet.link.wire import MAX_LINK_FRAME, WORST, Capabilities

MIN_FRAME = 40  # This many bytes hold an ACK with no FEC, and leave a little room.
DATAGRAM_FRAME = 1200  # This many bytes fit the smallest IPv6 MTU, and leave room for tunnels.


class LinkOptions(TypedDict, total=False):
    """These are the keyword options of the functions that open a stream. All are optional.

    - `code`: the code for the data that this end sends, as a name such as "72,64" or a `Hamming`.
      The default, "auto", adapts the code to the line.
    - `timeout`: the seconds with no valid frame, or with no data getting through, after which the
      link fails. An idle link stays up. The default is 30, and more on a slow line.
    - `max_frame`: the maximum size of an encoded frame, in bytes. If it is set, each frame is
      written whole. The default on UDP is 1200.
    - `half_duplex`: True makes the ends take turns, and False makes this end send freely. By
      default, a serial line is tested, and other carriers are full duplex.
    - `turnaround`: the minimum seconds to wait for a half-duplex line to change direction. The
      default is 0.01, and the link finds a longer wait by itself.
    - `link_id`: a number from 0 (the default) to 65535. Only ends with the same id connect.

    docs/links.md has the details.
    """

    code: str | Hamming
    timeout: float | None
    max_frame: int | None
    half_duplex: bool | None
    turnaround: float
    link_id: int


@dataclass(frozen=True, kw_only=True)
class Options:
    """These options set how one end of a stream behaves. `LinkOptions` explains each."""

    code: str | Hamming = "auto"
    timeout: float | None = None
    max_frame: int | None = None
    half_duplex: bool | None = None
    turnaround: float = 0.01
    link_id: int = 0
    fixed_code: int | None = field(init=False)
    # The constructor does not take capabilities. `announcing` changes them.
    capabilities: Capabilities = field(
        init=False, default=Capabilities(rateless=True, live=True, fills_runs=True)
    )

    def __post_init__(self) -> None:
        auto = isinstance(self.code, str) and tidy(self.code) == "auto"
        object.__setattr__(self, "fixed_code", None if auto else code_number(parse_code(self.code)))
        timeout = self.least_timeout
        if not (isinstance(timeout, int | float) and 0 < timeout < math.inf):
            raise ArgumentError(f"timeout must be some seconds above 0, not {self.timeout!r}")
        if not (isinstance(self.turnaround, int | float) and 0 <= self.turnaround < timeout):
            raise ArgumentError(
                f"turnaround must be from 0 to less than the timeout, not {self.turnaround!r}"
            )
        check_link_id(self.link_id)
        check_max_frame(self.max_frame)
        if self.fixed_code is not None:
            # This call raises an error if the code cannot fit in a frame.
            best_plan(WORST, self.frame_cap(True), self.fixed_code)

    @property
    def least_timeout(self) -> float:
        """The timeout that was set, or else the default for a fast line."""
        return DEFAULT_TIMEOUT if self.timeout is None else self.timeout

    def announcing(self, **capabilities: bool) -> "Options":
        """Return a copy of these options that announces these capabilities in the handshake."""
        changed = replace(self)
        object.__setattr__(changed, "capabilities", self.capabilities._replace(**capabilities))
        return changed

    def on_bus(self, link_id: int) -> "Options":
        """Return a copy of these options for a connection on a bus, which has this link id."""
        changed = replace(self, half_duplex=True, link_id=link_id)
        object.__setattr__(changed, "capabilities", self.capabilities)
        return changed

    def frame_cap(self, datagrams: bool) -> int:
        return min(
            self.max_frame or (DATAGRAM_FRAME if datagrams else MAX_LINK_FRAME), MAX_LINK_FRAME
        )


def check_link_id(link_id: int) -> None:
    if not (isinstance(link_id, int) and 0 <= link_id <= 0xFFFF):
        raise ArgumentError(f"link_id must be from 0 to 65535, not {link_id!r}")


def check_max_frame(size: int | None) -> None:
    if size is not None and not (isinstance(size, int) and size >= MIN_FRAME):
        raise ArgumentError(f"max_frame must be at least {MIN_FRAME} bytes, not {size!r}")
