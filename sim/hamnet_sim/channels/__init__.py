"""Channels are seeded noise models. They simulate what a line does to bytes and datagrams."""

from hamnet_sim.channels._bpsk import Bpsk
from hamnet_sim.channels._channel import Channel, gives_soft_values, soft_values, stages
from hamnet_sim.channels._datagrams import Delay, needs_datagrams, require_stream
from hamnet_sim.channels._fit import fit_gilbert_elliott
from hamnet_sim.channels._flips import Erasure, Flips, Memoryless, error_bytes
from hamnet_sim.channels._mask import Mask, with_random_offsets
from hamnet_sim.channels._mask_file import read_mask
from hamnet_sim.channels._model import reach
from hamnet_sim.channels._modulated import Modulated, with_code_rate
from hamnet_sim.channels._numbers import MAX_POINTS, count, duration, number
from hamnet_sim.channels._spec import LINEAR_KEYS, Setting, as_channel, channel, sweep
from hamnet_sim.channels._weight import Weight

__all__ = [
    "LINEAR_KEYS",
    "MAX_POINTS",
    "Bpsk",
    "Channel",
    "Delay",
    "Erasure",
    "Flips",
    "Mask",
    "Memoryless",
    "Modulated",
    "Setting",
    "Weight",
    "as_channel",
    "channel",
    "count",
    "duration",
    "error_bytes",
    "fit_gilbert_elliott",
    "gives_soft_values",
    "needs_datagrams",
    "number",
    "reach",
    "read_mask",
    "require_stream",
    "soft_values",
    "stages",
    "sweep",
    "with_code_rate",
    "with_random_offsets",
]
