"""This package runs error-rate experiments, and saves, tabulates and plots their results.

An experiment measures several points. A point is one code and decoder on one channel. The level of
an experiment is what it sends: bare codewords ("words"), frames ("frames"), or transfers over a
simulated link ("link").

`Experiment` validates the arguments, and makes a `Job` for each point. `Run` has `Workers` simulate
each job in batches. Each batch returns tallies of its errors, and `summarise` converts their sum to
a `Point`. `Results` holds the points.
"""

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
