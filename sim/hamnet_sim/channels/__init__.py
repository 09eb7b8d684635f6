"""Seeded models of what a line does to bytes and datagrams."""

from hamnet_sim.channels._channel import Channel, stages
from hamnet_sim.channels._datagrams import needs_datagrams, require_stream
from hamnet_sim.channels._fit import fit_gilbert_elliott
from hamnet_sim.channels._flips import (
    Awgn,
    Flips,
    Mask,
    Memoryless,
    error_bytes,
    from_anywhere,
    read_mask,
    with_code_rate,
)
from hamnet_sim.channels._model import reach
from hamnet_sim.channels._spec import MAX_POINTS, Setting, as_channel, channel, number, sweep

__all__ = [
    "MAX_POINTS",
    "Awgn",
    "Channel",
    "Flips",
    "Mask",
    "Memoryless",
    "Setting",
    "as_channel",
    "channel",
    "error_bytes",
    "fit_gilbert_elliott",
    "from_anywhere",
    "needs_datagrams",
    "number",
    "reach",
    "read_mask",
    "require_stream",
    "stages",
    "sweep",
    "with_code_rate",
]
