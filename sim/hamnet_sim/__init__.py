"""hamnet_sim simulates noisy lines, and measures hamnet's real codecs and link on them.

channel(spec)              Make a noise model, such as channel("bsc:1e-3").
Channel                    Subclass this to write your own noise model.
fit_gilbert_elliott(mask)  Fit a burst noise model to recorded errors.
ber(codes, channels)       Measure error rates. It returns Results, which hold a list of Points.
simulate_transfer(data)    Send data over a simulated link. It returns a Transfer.
Line, Change               Describe a simulated line's rate, delay, fades and scheduled changes.
noisy_pair(channel)        Make two connected (reader, writer) pairs that run in real time.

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
