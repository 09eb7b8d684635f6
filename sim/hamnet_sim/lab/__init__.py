"""Error-rate experiments: what to measure, running it, and the results."""

from hamnet_sim.lab._experiment import Decoder, Experiment, Level, Method
from hamnet_sim.lab._plot import check_plot_path
from hamnet_sim.lab._point import Point
from hamnet_sim.lab._results import Results
from hamnet_sim.lab._run import Run, ber

__all__ = [
    "Decoder",
    "Experiment",
    "Level",
    "Method",
    "Point",
    "Results",
    "Run",
    "ber",
    "check_plot_path",
]
