"""Error-rate experiments: what to measure, running it, and the results."""

from hamnet_sim.lab._ber import ber, with_settings
from hamnet_sim.lab._curves import DEFAULT_GAIN_AT
from hamnet_sim.lab._experiment import Experiment
from hamnet_sim.lab._plot import check_plot_path
from hamnet_sim.lab._point import Point
from hamnet_sim.lab._results import Results, gain_target, measure_for, tables_of
from hamnet_sim.lab._run import Run
from hamnet_sim.lab._tables import TEXT_COLUMNS, Columns
from hamnet_sim.lab.codes import Uncoded, WordCode, sliced, spread, word_code
from hamnet_sim.lab.theory import capacity

__all__ = [
    "DEFAULT_GAIN_AT",
    "TEXT_COLUMNS",
    "Columns",
    "Experiment",
    "Point",
    "Results",
    "Run",
    "Uncoded",
    "WordCode",
    "ber",
    "capacity",
    "check_plot_path",
    "gain_target",
    "measure_for",
    "sliced",
    "spread",
    "tables_of",
    "with_settings",
    "word_code",
]
