"""This module adapts product codes, and adds a turbo product decoder for soft values.

The decoder passes extrinsic information between the rows and the columns of each block.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Family, Floats, Product, Rows, Shape, data_first, product
from hamnet_sim.lab.codes._erasures import fill
from hamnet_sim.lab.codes._word_code import Decision, WordCode, sliced, spread

Doubles = NDArray[np.float64]
_MAX_SOFT_BITS = 1 << 16
# Extrinsic information is scaled down, because that of the rows and columns soon becomes
# correlated.
_EXTRINSIC_SCALE = 0.8
# These two limits keep the double-precision sums away from 0 / 0. A soft bit is tanh(LLR / 2).
_MAX_LLR = 30.0
_MIN_SOFT_BIT = 1e-6


class ProductCode(WordCode):
    fills_erasures = is_slow = is_hamming = True
    iterations = 12  # An iteration is one pass over the rows and one over the columns.

    def __init__(self, row: Shape, column: Shape) -> None:
        self._shapes, self.name = (row, column), f"{row}x{column}"
        self.n, self.k = row.n * column.n, row.k * column.k
        self.decoders = ("hard", "soft") if self.n <= _MAX_SOFT_BITS else ("hard",)

    @property
    def _product(self) -> Product:
        return product(*self._shapes)

    def settings_of(self, decoder: str) -> tuple[str, ...]:
        return ("iterations",) if decoder == "soft" else ()

    def guaranteed_corrections(self, decoder: str) -> int:
        return 3 if all(shape.family is Family.SECDED for shape in self._shapes) else 1

    def encode(self, data: Rows) -> Rows:
        return self._product.encode(data)

    def decode(self, words: Rows, decoder: str) -> Decision:
        bits = spread(words)
        _, detected = self._product.repair(bits)
        return Decision(sliced(bits[self._product.data_positions]), np.packbits(detected))

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        """Decode the rows and the columns alternately, by transposing the blocks after each pass.

        A block is dropped from the loop as soon as it satisfies all its parity checks.
        """
        place, count = self._product.place, values.shape[1]
        line = values.T[:, place].astype(np.float64)  # The axes are block, row, column.
        prior, open_blocks = np.zeros_like(line), np.arange(count)
        decided = np.empty(line.shape, np.uint8)
        for number in range(2 * self.iterations):
            side = number % 2
            extrinsic = _extrinsic(self._shapes[side], line + prior)
            bits = (line + prior + extrinsic < 0).view(np.uint8)
            decided[open_blocks] = bits = bits.swapaxes(1, 2) if side else bits
            is_open = self._fails(bits)
            line, prior = (
                line[is_open].swapaxes(1, 2),
                _EXTRINSIC_SCALE * extrinsic[is_open].swapaxes(1, 2),
            )
            if not (open_blocks := open_blocks[is_open]).size:
                break
        words = np.empty(values.shape, np.uint8)
        words[place] = decided.transpose(1, 2, 0)
        detected = np.packbits(np.isin(np.arange(count), open_blocks))
        return Decision(sliced(words[self._product.data_positions]), detected)

    def _fails(self, blocks: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Return, for each block, whether any row or column has a nonzero syndrome."""
        across, down = (np.array(columns, np.uint16) for columns in self._product.syndromes)
        rows = np.bitwise_xor.reduce(blocks * across, axis=2)
        columns = np.bitwise_xor.reduce(blocks * down[:, None], axis=1)
        return np.asarray(rows.any(axis=1) | columns.any(axis=1))

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        """Decode erasures in the columns and then the rows, until no more can be recovered."""
        place, (row, column) = self._product.place, self._shapes
        blocks, gaps, before = words[place], erased[place], None
        while before is None or not np.array_equal(before, gaps):
            before = gaps
            for shape in (column, row):
                filled = fill(data_first(shape).matrix, blocks, gaps)
                blocks, gaps = (rows.swapaxes(0, 1) for rows in filled)
        words, erased = np.empty_like(words), np.empty_like(erased)
        words[place], erased[place] = blocks, gaps
        return words[self._product.data_positions], erased[self._product.data_positions]


def _extrinsic(shape: Shape, values: Doubles) -> Doubles:
    """Return each bit's extrinsic log-likelihood ratio, for codewords along the last axis.

    The result is exact. It uses Hartmann and Rudolph's sum over the dual code.
    """
    dual, input_shape = _dual_words(shape), values.shape
    soft_bits = np.tanh(values.reshape(-1, shape.n).clip(-_MAX_LLR, _MAX_LLR) / 2)
    soft_bits = np.copysign(np.maximum(np.abs(soft_bits), _MIN_SOFT_BIT), soft_bits)
    signs = 1 - 2 * (((soft_bits < 0) @ dual.T).astype(np.int32) & 1)
    products = signs * np.exp(np.log(np.abs(soft_bits)) @ dual.T)
    covering = products @ dual
    others = products.sum(axis=1, keepdims=True) - covering
    covering /= soft_bits
    floor = np.finfo(np.float64).eps
    odds = np.maximum(others + covering, floor) / np.maximum(others - covering, floor)
    return np.asarray(np.log(odds).reshape(input_shape))


@lru_cache(maxsize=8)
def _dual_words(shape: Shape) -> Doubles:
    checks = data_first(shape)
    covered = np.arange(1 << checks.r)[:, None] & np.array(checks.columns)
    return np.asarray(np.bitwise_count(covered) & 1, np.float64)
