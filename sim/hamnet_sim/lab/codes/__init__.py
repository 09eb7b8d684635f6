"""This package gives one interface, `WordCode`, to every code that an experiment can measure."""

from hamnet_sim.lab.codes._block import BlockCode
from hamnet_sim.lab.codes._ldpc import LdpcCode
from hamnet_sim.lab.codes._naming import GivenCode, named_code, word_code
from hamnet_sim.lab.codes._own import OwnCode
from hamnet_sim.lab.codes._word_code import Decision, Uncoded, WordCode, sliced, spread

__all__ = [
    "BlockCode",
    "Decision",
    "GivenCode",
    "LdpcCode",
    "OwnCode",
    "Uncoded",
    "WordCode",
    "named_code",
    "sliced",
    "spread",
    "word_code",
]
