"""Error-rate experiments: what to measure, running it, and the results."""

from hamnet_sim.lab._ber import ber, with_settings
from hamnet_sim.lab._experiment import Experiment
from hamnet_sim.lab._gains import coding_gains
from hamnet_sim.lab._merging import Entry, merged, picked
from hamnet_sim.lab._plot import check_plot_path, plot
from hamnet_sim.lab._point import Point
from hamnet_sim.lab._results import Results, entries_of
from hamnet_sim.lab._run import Run
from hamnet_sim.lab._tables import TEXT_COLUMNS, Columns, tables_of
from hamnet_sim.lab._view import Showing, View
from hamnet_sim.lab.codes import Uncoded, WordCode, sliced, spread, word_code
from hamnet_sim.lab.theory import capacity

__all__ = [
    "TEXT_COLUMNS",
    "Columns",
    "Entry",
    "Experiment",
    "Point",
    "Results",
    "Run",
    "Showing",
    "Uncoded",
    "View",
    "WordCode",
    "ber",
    "capacity",
    "check_plot_path",
    "coding_gains",
    "entries_of",
    "merged",
    "picked",
    "plot",
    "sliced",
    "spread",
    "tables_of",
    "with_settings",
    "word_code",
]
