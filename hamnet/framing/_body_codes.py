"""These codes protect a frame's body. Each is shortened to fit one length of data."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from hamnet.codes import Bits, Family, Shape, data_first, product

# A Weibull curve gives the chance that a block of a product code fails. It is fitted to the decoder
# in `hamnet.codes`, and a test checks the fit. Its scale is in bit errors per block.
#
# Each of these two pairs is a factor and an exponent for the number of bits in the block.
_WEIBULL_SCALE = (2.8, 0.4)
_WEIBULL_SHAPE = (3.0, 0.1075)
# These two apply instead if the columns have only a parity bit. The scale is a factor, an exponent
# for the bits in a row, and an exponent for the bits in a column.
_PARITY_WEIBULL_SCALE = (2.6, 0.17, 0.37)
_PARITY_WEIBULL_SHAPE = 3.8
# These factors apply once for each side with a Hamming code, which cannot detect a double error.
_HAMMING_SCALE_FACTOR = 0.79
_HAMMING_SHAPE_FACTOR = 0.82


class Repair(NamedTuple):
    """A `Repair` reports what decoding found.

    `suspects` counts the codewords that failed a parity check on arrival. For a product code, it
    counts the rows and columns that did.
    """

    bits_corrected: int = 0
    words_corrected: int = 0
    words_detected: int = 0
    suspects: int = 0


class BodyCode(Protocol):
    """A body code turns a fixed length of data into a body of `size` bytes, and back."""

    size: int
    # Data fills the code best in multiples of this many bits. It is 0 if any length fills it.
    block_bits: int

    def encode(self, data: bytes) -> bytes: ...

    def decode(self, body: bytes) -> tuple[bytes, Repair]:
        """Return the likeliest data. Only the frame's CRC can show whether it is right."""

    def hazard(self, ber: float) -> float:
        """Return -ln of the chance that a body decodes, if bit errors are independent."""

    def expected_suspects(self, ber: float) -> float:
        """Return the mean of `Repair.suspects` at this bit error rate."""


class Uncoded:
    """This body code sends the data as it is, with no FEC."""

    block_bits = 0

    def __init__(self, length: int) -> None:
        self.size = length

    def encode(self, data: bytes) -> bytes:
        return data

    def decode(self, body: bytes) -> tuple[bytes, Repair]:
        return body, Repair()

    def hazard(self, ber: float) -> float:
        return -8 * self.size * math.log1p(-ber)

    def expected_suspects(self, ber: float) -> float:
        return 0.0


class SingleCode:
    """This code cuts the data into rows of w bytes, in which each bit column is one codeword.

    The data keeps its place, and the rows of parity bits follow it. A burst of up to 8w bits hits
    no codeword twice.

        payload ..................     <- row 0, w bytes
        ..........................
        ......... CRC-32               <- the rest of the last row counts as zeros and is not sent
        parity row 0 .............
        parity row 1 .............
    """

    block_bits = 0

    def __init__(self, word: Shape, length: int) -> None:
        self._length = length
        self._width = _divide_up(length, word.k)
        self._word = word.shortened(_divide_up(length, self._width))
        self.size = length + (self._word.n - self._word.k) * self._width

    def _rows(self, data: bytes, checks: bytes = b"") -> Bits:
        padded = data.ljust(self._word.k * self._width, b"\0") + checks
        return np.frombuffer(padded, np.uint8).reshape(-1, self._width)

    def encode(self, data: bytes) -> bytes:
        return data + data_first(self._word).encode(self._rows(data))[self._word.k :].tobytes()

    def decode(self, body: bytes) -> tuple[bytes, Repair]:
        length = self._length
        rows = self._rows(body[:length], body[length:])
        found = data_first(self._word).diagnose(rows)
        flips = found.flips.ravel()
        # A syndrome that points to a bit that was never sent counts only as a detected error.
        flips[length : self._word.k * self._width] = 0
        corrected = int(np.bitwise_count(flips).sum())
        suspects = int(np.bitwise_count(found.corrected | found.detected).sum())
        data = np.bitwise_xor(rows.ravel()[:length], flips[:length]).tobytes()
        return data, Repair(corrected, corrected, suspects - corrected, suspects)

    def hazard(self, ber: float) -> float:
        """Return the exact hazard. A body decodes if no codeword has more than one bit error."""
        others = self._word.n - 1
        return -8 * self._width * (others * math.log1p(-ber) + math.log1p(others * ber))

    def expected_suspects(self, ber: float) -> float:
        return 8 * self._width * _chance_of_failing_parity(self._word, ber)


class ProductCode:
    """This code spreads the data over blocks whose rows and columns are codewords.

    The blocks are interleaved bit by bit, both in the data and in the body.
    """

    def __init__(self, row: Shape, column: Shape, length: int) -> None:
        self._length, self.block_bits = length, row.k * column.k
        self._blocks = _divide_up(8 * length, self.block_bits)
        bits = _divide_up(8 * length, self._blocks)
        # Both sides are shortened in proportion.
        # `rows` is the smallest number for which rows^2 >= bits * column.k / row.k.
        rows = math.isqrt(_divide_up(bits * column.k, row.k) - 1) + 1
        self._row, self._column = row.shortened(_divide_up(bits, rows)), column.shortened(rows)
        self.size = _divide_up(self._row.n * self._column.n * self._blocks, 8)

    def encode(self, data: bytes) -> bytes:
        code = product(self._row, self._column)
        bits = np.unpackbits(np.frombuffer(data, np.uint8), count=code.k * self._blocks)
        return np.packbits(code.encode(bits.reshape(-1, self._blocks))).tobytes()

    def decode(self, body: bytes) -> tuple[bytes, Repair]:
        code = product(self._row, self._column)
        received = np.unpackbits(np.frombuffer(body, np.uint8))
        bits = received.copy()
        bits[code.n * self._blocks :] = 0
        blocks = bits[: code.n * self._blocks].reshape(code.n, self._blocks)
        suspects, detected = code.repair(blocks)
        return np.packbits(blocks[code.data_positions]).tobytes()[: self._length], Repair(
            int(np.count_nonzero(bits != received)),
            int(np.count_nonzero((suspects > 0) & ~detected)),
            int(np.count_nonzero(detected)),
            int(suspects.sum()),
        )

    def hazard(self, ber: float) -> float:
        row, column = self._row, self._column
        bits = row.n * column.n
        if column.family is Family.PARITY:
            factor, row_power, column_power = _PARITY_WEIBULL_SCALE
            scale = factor * row.n**row_power * column.n**column_power
            shape = _PARITY_WEIBULL_SHAPE
        else:
            scale, shape = (
                factor * bits**power for factor, power in (_WEIBULL_SCALE, _WEIBULL_SHAPE)
            )
        for side in (row, column):
            if side.family is Family.HAMMING:
                scale, shape = _HAMMING_SCALE_FACTOR * scale, _HAMMING_SHAPE_FACTOR * shape
        return float(self._blocks * (bits * ber / scale) ** shape)

    def expected_suspects(self, ber: float) -> float:
        rows = self._blocks * self._column.n * _chance_of_failing_parity(self._row, ber)
        return rows + self._blocks * self._row.n * _chance_of_failing_parity(self._column, ber)


def _chance_of_failing_parity(word: Shape, ber: float) -> float:
    if word.family is Family.PARITY:
        return (1 - (1 - 2 * ber) ** word.n) / 2
    return 1 - (1 - ber) ** word.n


def _divide_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)
