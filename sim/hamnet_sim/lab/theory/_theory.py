"""This module selects the formula that applies to a code, a decoder and a channel."""

from typing import NamedTuple

from hamnet_sim.channels import (
    Bpsk,
    Channel,
    Erasure,
    Memoryless,
    Modulated,
    Weight,
    with_code_rate,
)
from hamnet_sim.lab.codes import BlockCode, Uncoded, WordCode
from hamnet_sim.lab.theory._erasures import after_filling
from hamnet_sim.lab.theory._flips import after_hard_decoding, at_error_weight
from hamnet_sim.lab.theory._information import SOFT_DECODERS
from hamnet_sim.lab.theory._union_bound import union_bound


class Theory(NamedTuple):
    """These are exact rates, or upper bounds where no exact rate is known, named as in `Point`."""

    ber_theory: float | None = None
    wer_theory: float | None = None
    undetected_theory: float | None = None
    ber_bound: float | None = None
    wer_bound: float | None = None


def theory(code: WordCode, decoder: str, channel: Channel) -> Theory:
    """Return what theory gives at the words level. Product and rateless codes have no formula."""
    channel = with_code_rate(channel, code.k / code.n)
    if isinstance(channel, Weight) and isinstance(code, BlockCode):
        return Theory(*at_error_weight(code.linear, code.max_corrections(decoder), channel.bits))
    if isinstance(code, Uncoded) and isinstance(channel, Memoryless | Modulated):
        if isinstance(channel, Erasure):
            return Theory(channel.p, channel.p, 0.0)
        return Theory(channel.crossover, channel.crossover, channel.crossover)
    if not (isinstance(code, BlockCode) and isinstance(channel, Memoryless)):
        return Theory()
    if isinstance(channel, Erasure):
        return Theory(*after_filling(code.linear, channel.p), 0.0)
    if decoder not in SOFT_DECODERS:
        return Theory(
            *after_hard_decoding(code.linear, code.max_corrections(decoder), channel.crossover)
        )
    if decoder != "soft" or not isinstance(channel, Bpsk):
        return Theory()
    ber, wer = union_bound(code.linear, channel)
    # With only two codewords, the bound is exact.
    return Theory(ber, wer, wer) if code.k == 1 else Theory(ber_bound=ber, wer_bound=wer)
