"""Channels, experiments and a link simulator that drive hamnet's real codec and link.

Noise         channel("bsc:1e-3"), your own Channel, fit_gilbert_elliott(mask)
Experiments   ber(codes, channels) gives Results, a list of Points with intervals and theory
Links         simulate_transfer(data, channel, Line(...)) gives a Transfer
Streams       noisy_pair(channel) gives two connected (reader, writer) pairs, in real time
Changes       Line(fade_every=..., back_channel=..., changes=[Change(...)])

The names listed here are the whole public interface.
"""

from hamnet_sim.channels import Channel, channel, fit_gilbert_elliott
from hamnet_sim.lab import Point, Results, ber
from hamnet_sim.network import Change, Line, Transfer, simulate_transfer
from hamnet_sim.proxy import noisy_pair

__all__ = [
    "Change",
    "Channel",
    "Line",
    "Point",
    "Results",
    "Transfer",
    "ber",
    "channel",
    "fit_gilbert_elliott",
    "noisy_pair",
    "simulate_transfer",
]
