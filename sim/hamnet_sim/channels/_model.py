"""This module has the base class of the built-in channels, and a fast sampler of rare events."""

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hamnet import ArgumentError
from hamnet._native import accelerated
from hamnet_sim.channels._channel import Channel, Checksum, stages

Positions = NDArray[np.int64]
_MAX_GAP = 2.0**56


def between(low: float, high: float, **default: Any) -> Any:
    """Return a dataclass field whose value must be from `low` to `high`."""
    return field(metadata={"range": (low, high)}, **default)


@dataclass
class Model(Channel):
    """This is the base class of the built-in channels.

    A subclass's fields are the parameters in its spec. A spec may omit the first parameter's name.
    """

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for parameter in fields(self):
            if limits := parameter.metadata.get("range"):
                value = getattr(self, parameter.name)
                if value is not None and not limits[0] <= value <= limits[1]:
                    raise ArgumentError(
                        f"{self.name}: {parameter.name} must be from {limits[0]:g} to "
                        f"{limits[1]:g}, not {value:g}"
                    )

    @property
    def reach(self) -> float:
        """This is roughly the number of bits that one noise event can corrupt."""
        return 64

    def __str__(self) -> str:
        values = [(f.name, getattr(self, f.name), f.default) for f in fields(self)]
        shown = [
            (name, value if isinstance(value, str) else f"{value:.12g}")
            for index, (name, value, default) in enumerate(values)
            if value is not None and (value != default or not index)
        ]
        if [name for name, _ in shown] == [values[0][0]]:
            return f"{self.name}:{shown[0][1]}"
        return f"{self.name}:" + ",".join(f"{name}={value}" for name, value in shown)


def reach(channel: Channel) -> float:
    """Return the maximum reach of the channel's stages. A user-defined stage counts as infinite."""
    known = (stage for stage in stages(channel) if not isinstance(stage, Checksum))
    return max((s.reach if isinstance(s, Model) else math.inf for s in known), default=1)


def _place_in_python(draws: NDArray[np.float64], scale: float, last: int, out: Positions) -> None:
    """Convert exponential draws to geometric gaps, and write the event positions after `last`."""
    np.add(np.minimum(draws * scale, _MAX_GAP), 1, out=out, casting="unsafe")
    out[0] += last
    np.cumsum(out, out=out)


if TYPE_CHECKING or not accelerated():
    _place = _place_in_python
else:
    from hamnet._native.kernels import place as _place


class Events:
    """This class samples independent events that each have the same probability.

    It draws the gaps between events, so its cost is proportional to the number of events. The gaps
    come in order from a private generator, so they do not depend on the sizes passed to `take`.
    """

    def __init__(self, chance: float, rng: np.random.Generator) -> None:
        self._chance = chance
        self._rng = np.random.Generator(np.random.SFC64(rng.bit_generator.random_raw(2)))
        self._ahead: Positions = np.empty(0, np.int64)
        self._last = -1

    def take(self, count: int) -> Positions:
        """Return the positions of the events in the next `count` trials."""
        if self._chance in (0, 1):
            return np.arange(count if self._chance else 0, dtype=np.int64)
        while self._last < count:
            expected = (count - self._last) * self._chance
            draws = self._rng.standard_exponential(int(expected + 4 * math.sqrt(expected)) + 16)
            kept, self._ahead = self._ahead, np.empty(len(self._ahead) + len(draws), np.int64)
            self._ahead[: len(kept)] = kept
            scale = min(1e300, -1 / math.log1p(-self._chance))
            _place(draws, scale, self._last, self._ahead[len(kept) :])
            self._last = int(self._ahead[-1])
        cut = np.searchsorted(self._ahead, count)
        hits, self._ahead = self._ahead[:cut], self._ahead[cut:] - count
        self._last -= count
        return hits
