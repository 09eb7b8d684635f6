"""This module soft-decodes Hamming codewords that share bits, by belief propagation.

One codeword alone corrects few errors, but each data bit of the rateless code is in several. In a
check-node update, a codeword sends each of its bits a message: the odds for that bit that follow
from the codeword's other bits. The messages are exact, by Hartmann and Rudolph's sum over the dual
code. That sum is cheap, because the dual code has only sixteen codewords.

Odds are the likelihood ratio P(1) / P(0). A soft bit is P(0) - P(1), which equals tanh(LLR / 2).
`hamnet/_native/check_nodes.c` is the same check-node update in C.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated
from hamnet.codes._rateless import GROUP, SYNDROMES, Dimension, Indices

Floats = NDArray[np.float32]

# These three floors keep single-precision arithmetic away from 0 / 0.
_MIN_SOFT_BIT = 1e-3
_MIN_DUAL_SUM = 5e-7
_MIN_CHANCE = 1e-4  # This floor also limits the odds in a message to 20,000 to 1.


def _update_check_nodes_in_python(
    odds: Floats, messages: Floats, bits: Indices, cells: Indices, groups: int
) -> None:
    """Replace the `messages` from one dimension's codewords to their bits, and update `odds`."""
    before = odds.take(bits)
    soft_bits = (messages - before) / (messages + before)
    soft_bits = np.copysign(np.maximum(np.abs(soft_bits), _MIN_SOFT_BIT), soft_bits)
    by_cell = np.ones((groups, SYNDROMES, GROUP), np.float32)
    np.multiply.at(by_cell.ravel(), cells, soft_bits)
    by_syndrome = np.ascontiguousarray(by_cell.swapaxes(0, 1))
    updated = _soft_outputs(by_syndrome).swapaxes(0, 1).ravel().take(cells) / soft_bits
    updated = np.maximum(1 - updated, _MIN_CHANCE) / np.maximum(1 + updated, _MIN_CHANCE)
    np.multiply.at(odds, bits, updated / messages)
    messages[:] = updated


def _soft_outputs(by_syndrome: Floats) -> Floats:
    """Return each codeword's soft output for each syndrome, from its products of soft bits.

    The output is the sum over the dual codewords that cover the syndrome, divided by the sum over
    those that do not.
    """
    # The all-zero dual codeword is left out here, because its product is always 1.
    duals = by_syndrome[_COVERED].prod(axis=1)
    covering = duals[_COVERED - 1].sum(axis=1)
    outputs = np.zeros_like(by_syndrome)
    outputs[1:] = covering / np.maximum(1 + duals.sum(axis=0) - covering, _MIN_DUAL_SUM)
    return outputs


# Dual codeword w covers syndrome s if w and s share an odd number of set bits. The relation is
# symmetric, so one table serves both directions.
_COVERED = np.array(
    [[s for s in range(SYNDROMES) if (w & s).bit_count() % 2] for w in range(1, SYNDROMES)]
)

if TYPE_CHECKING or not accelerated():
    _update_check_nodes = _update_check_nodes_in_python
else:
    from hamnet._native.kernels import update_check_nodes as _update_check_nodes


class Beliefs:
    """This class holds the state of belief propagation for one block.

    `odds` is all that is known of each bit. It is the odds from the line, times the messages from
    the bit's codewords.
    """

    def __init__(self, dimensions: list[Dimension], line_odds: Floats) -> None:
        self._dimensions = dimensions
        self._messages = [np.ones(len(dimension.bits), np.float32) for dimension in dimensions]
        self._line_odds, self.odds = line_odds, line_odds.copy()

    def iterate(self) -> None:
        """Run one iteration, which is a check-node update of each dimension in turn."""
        for dimension, messages in zip(self._dimensions, self._messages, strict=True):
            _update_check_nodes(self.odds, messages, *dimension)

    def extrinsic_soft_bits(self) -> Floats:
        """Return the soft bits that the codewords alone give, without the odds from the line."""
        return (self._line_odds - self.odds) / (self._line_odds + self.odds)

    def set_line_odds(self, line_odds: Floats) -> None:
        """Replace the odds from the line, and keep the messages from the codewords."""
        self.odds *= line_odds / self._line_odds
        self._line_odds = line_odds

    def decisions(self, length: int) -> bytes:
        """Return the likeliest values of the first `length` bytes."""
        return np.packbits(self.odds[: 8 * length] > 1).tobytes()

    def expected_errors(self) -> float:
        return float((np.minimum(self.odds, 1) / (1 + self.odds)).sum())
