"""Which result applies to which code, decoder and channel."""

import math
from typing import NamedTuple

from hamnet_sim.channels import Bpsk, Channel, Erasure, Memoryless, with_code_rate
from hamnet_sim.lab.codes import BlockCode, Uncoded, WordCode
from hamnet_sim.lab.theory._erasures import after_filling
from hamnet_sim.lab.theory._flips import after_hard_decoding
from hamnet_sim.lab.theory._union_bound import union_bound

SOFT_DECODERS = ("soft", "chase")


class Theory(NamedTuple):
    """Exact rates, and upper bounds where there are none. The names are those in a Point."""

    ber_theory: float | None = None
    wer_theory: float | None = None
    undetected_theory: float | None = None
    ber_bound: float | None = None
    wer_bound: float | None = None


def theory(code: WordCode, decoder: str, channel: Channel) -> Theory:
    """For bare words. Products and the rateless code have no closed form."""
    channel = with_code_rate(channel, code.k / code.n)
    if not isinstance(channel, Memoryless):
        return Theory()
    if isinstance(code, Uncoded):
        if isinstance(channel, Erasure):
            return Theory(channel.p, channel.p, 0.0)
        return Theory(channel.crossover, channel.crossover, channel.crossover)
    if not isinstance(code, BlockCode):
        return Theory()
    if isinstance(channel, Erasure):
        return Theory(*after_filling(code.linear, channel.p), 0.0)
    if decoder not in SOFT_DECODERS:
        return Theory(
            *after_hard_decoding(code.linear, code.most_flips(decoder), channel.crossover)
        )
    if decoder != "soft" or not isinstance(channel, Bpsk):
        return Theory()
    ber, wer = union_bound(code.linear, channel)
    # With only two codewords, the bound is exact.
    return Theory(ber, wer, wer) if code.k == 1 else Theory(ber_bound=ber, wer_bound=wer)


def capacity(channel: Channel, decoder: str, sees_erasures: bool) -> float | None:
    """In bits for each sent bit, given what this decoder is told."""
    if isinstance(channel, Bpsk) and decoder in SOFT_DECODERS:
        return channel.soft_capacity
    if isinstance(channel, Erasure) and sees_erasures:
        return 1 - channel.p
    if not isinstance(channel, Memoryless):
        return None
    p = channel.crossover
    return 1 + p * math.log2(p) + (1 - p) * math.log1p(-p) / math.log(2) if 0 < p < 1 else 1.0
