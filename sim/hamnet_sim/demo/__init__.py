"""This package makes the data that `hamnet demo` sends, sends it, and draws what arrived."""

from hamnet_sim.demo._bare_words import NO_CODE, USUAL_CODE, BareWords, wrong_bytes
from hamnet_sim.demo._pictures import as_png, from_file, landscape
from hamnet_sim.demo._three_ways import Outcome, three_ways

__all__ = [
    "NO_CODE",
    "USUAL_CODE",
    "BareWords",
    "Outcome",
    "as_png",
    "from_file",
    "landscape",
    "three_ways",
    "wrong_bytes",
]
