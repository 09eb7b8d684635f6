"""hamnet's codes as the experiments use them: on bit-sliced words, whatever the kind of code."""

import zlib

import numpy as np

from hamnet import Hamming
from hamnet.codes import Checks, Family, Product, Rows, checks_of, parse_code, product


class WordCode:
    """`checks` is set for a single code, `product` for a product, and neither for no code.

    The decoder corrects every pattern of up to `sure_flips` flips.
    """

    def __init__(self, code: str | Hamming, correct: bool = True) -> None:
        self.checks: Checks | None = None
        self.product: Product | None = None
        self.correct = correct
        if isinstance(code, Hamming):
            self.checks = checks_of(code)
            self.name = f"{code.n},{code.k}"
            if repr(code) != f"Hamming({code.n}, {code.k})":
                self.name += f" #{zlib.crc32(self.checks.matrix.tobytes()):08x}"
        else:
            row, column = parsed = parse_code(code)
            self.name = str(parsed)
            if row and column:
                self.product = product(row, column)
            elif row:
                self.checks = checks_of(Hamming(row.n, row.k))
        self._code = self.checks or self.product
        self.n, self.k = (self._code.n, self._code.k) if self._code else (1, 1)
        self.sure_flips = int(bool(self._code) and correct)
        if self.product and self.product.row.family is self.product.column.family is Family.SECDED:
            self.sure_flips = 3

    def encode(self, data: Rows) -> Rows:
        return self._code.encode(data) if self._code else data

    def _data(self, words: Rows) -> Rows:
        return words[self._code.data_positions] if self._code else words

    def decode(self, words: Rows) -> tuple[Rows, Rows, Rows]:
        """The data, and rows that mark the words that were changed, and those known to be wrong."""
        if self.product:
            bits = np.unpackbits(words.view(np.uint8), axis=1)
            detected = np.packbits(self.product.repair(bits)[1]).view(words.dtype)
            return self.verdict(words, np.packbits(bits, axis=1).view(words.dtype), detected)
        data, nothing = self._data(words), np.zeros_like(words[0])
        if not self.checks:
            return data, nothing, nothing
        if not self.correct:
            return data, nothing, np.bitwise_or.reduce(self.checks.syndrome(words))
        found = self.checks.diagnose(words)
        data ^= self._data(found.flips)
        return data, found.corrected, found.detected

    def verdict(self, received: Rows, decoded: Rows, detected: Rows) -> tuple[Rows, Rows, Rows]:
        return self._data(decoded), np.bitwise_or.reduce(received ^ decoded), detected
