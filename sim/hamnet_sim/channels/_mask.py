"""This channel replays recorded bit errors."""

import copy
from dataclasses import dataclass

import numpy as np

from hamnet_sim.channels._channel import Channel, rebuilt
from hamnet_sim.channels._flips import Flips
from hamnet_sim.channels._mask_file import read_mask
from hamnet_sim.channels._model import Positions, between


@dataclass
class Mask(Flips):
    """This channel replays an error mask in a loop, starting at bit `offset`.

    The mask is a file of the sent bytes XOR the received bytes.
    """

    name = "mask"
    file: str
    offset: int = between(0, 1 << 62, default=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.pattern = read_mask(self.file)

    @property
    def reach(self) -> float:
        return 8 * len(self.pattern)

    def start(self) -> None:
        self._at = self.offset % (8 * len(self.pattern))

    def positions(self, bits: int) -> Positions:
        first, skip = divmod(self._at, 8)
        span = np.arange(first, first + (skip + bits + 7) // 8) % len(self.pattern)
        self._at = (self._at + bits) % (8 * len(self.pattern))
        mask = np.frombuffer(self.pattern, np.uint8)[span]
        return np.flatnonzero(np.unpackbits(mask)[skip : skip + bits])


def with_random_offsets(channel: Channel, rng: np.random.Generator) -> Channel:
    """Return a copy in which each mask starts at a random offset, so that batches differ."""

    def moved(stage: Channel) -> Channel:
        if isinstance(stage := copy.copy(stage), Mask):
            stage.offset = int(rng.integers(8 * len(stage.pattern)))
        return stage

    return rebuilt(channel, moved)
