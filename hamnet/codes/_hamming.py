"""This module holds `Hamming`, the public class that encodes and decodes a single code."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hamnet._errors import ArgumentError, DataError
from hamnet.codes._bits import as_llrs, as_words, from_rows, to_rows
from hamnet.codes._checks import Bits, Checks
from hamnet.codes._layouts import LAYOUTS
from hamnet.codes._linear import MAX_CHECKS, LinearCode
from hamnet.codes._matrix import as_matrix, from_generator, from_parity_check
from hamnet.codes._shape import Family, Shape, check_bits
from hamnet.codes._soft import has_soft_decoder, most_likely
from hamnet.codes._sparse import SparseCode

Layout = Literal["textbook", "matlab", "octave", "komm", "hsiao"]
# Long data is coded in pieces, because each bit takes a byte while the bits are regrouped.
_BYTES_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Decoded:
    """This is the result of `Hamming.decode` or `Hamming.decode_soft`.

    Every field is a NumPy array with one entry for each received word.

    - `data` holds the k data bits, and `codeword` all n bits, after correction.
    - `syndrome` has bit i set if parity check i failed. In the textbook layout it is the position
      of the bit error, counted from 1. It is 0 for an error in SECDED's overall parity bit.
    - `corrected` is true where bits were flipped back.
    - `detected` is true where the word is known to be wrong. Such a word is returned unchanged.
    """

    data: Bits
    codeword: Bits
    syndrome: NDArray[np.int64]
    corrected: NDArray[np.bool_]
    detected: NDArray[np.bool_]


class Hamming:
    """This class encodes and decodes the Hamming code with n bits in a codeword, k of them data.

    The code corrects one bit error in each codeword. Its parity bits are at positions 1, 2, 4, 8
    and so on, and it is shortened to fit k. With one parity bit more than it needs, as in (8, 4) or
    (72, 64), the code is SECDED (single error correction, double error detection). The last
    position then holds the parity of the whole codeword.

    >>> code = Hamming(12, 8)
    >>> code.encode("10011010")
    array([0, 1, 1, 1, 0, 0, 1, 0, 1, 0, 1, 0], dtype=uint8)
    >>> int(code.decode("011100101110").syndrome)
    10

    `parity` is "even" or "odd". `first` is "left" or "right", and says at which end of a codeword
    position 1 is. `layout` is "textbook", or "matlab", "octave" or "komm" for that tool's bit
    order, or "hsiao" for the SECDED code that memories use. A size or an option that does not exist
    raises ArgumentError.

    A codeword has no CRC, so it can decode to wrong data if it has more bit errors than the code
    handles. `FrameEncoder` adds a CRC.
    """

    def __init__(
        self,
        n: int,
        k: int,
        *,
        parity: Literal["even", "odd"] = "even",
        first: Literal["left", "right"] = "left",
        layout: Layout = "textbook",
    ) -> None:
        try:
            shape = Shape.of(operator.index(n), operator.index(k))
        except TypeError:
            raise ArgumentError(f"n and k must be whole numbers, not {n!r} and {k!r}") from None
        n, k = shape.n, shape.k
        options = {"parity": parity, "first": first, "layout": layout}
        choices = {"parity": ["even", "odd"], "first": ["left", "right"], "layout": [*LAYOUTS]}
        for name, value in options.items():
            if value not in choices[name]:
                raise ArgumentError(f"{name} is {' or '.join(choices[name])}, not {value!r}")
        checks = LAYOUTS[layout](shape)
        if first == "right":
            checks = Checks(checks.columns[::-1], [n - 1 - int(i) for i in checks.check_positions])
        self._linear, self._checks = LinearCode(checks), checks
        unusual = (f", {name}={v!r}" for name, v in options.items() if v != choices[name][0])
        self._name = f"Hamming({n}, {k}{''.join(unusual)})"
        # SECDED's overall parity check is not part of the position that a textbook syndrome names.
        self._syndrome_bits = check_bits(k) if layout == "textbook" else checks.r
        # Odd parity is the even code plus an offset: the one pattern of parity bits that fails
        # every parity check.
        self._offset = np.zeros(n, np.uint8)
        if parity == "odd":
            self._offset[checks.check_positions] = 1
            if shape.family is Family.SECDED and layout == "textbook":
                self._offset[checks.check_positions[-1]] = checks.r % 2

    @classmethod
    def from_parity_check(
        cls, H: ArrayLike, *, check_positions: Sequence[int] | None = None
    ) -> Self:
        """Build the code whose parity-check matrix is H, such as a Hsiao or Golay code.

        H is an array, or a list of rows of 0s and 1s. The code corrects as many bit errors as its
        minimum distance allows. `check_positions` are the 0-based columns that hold parity bits. By
        default they are the identity columns. Row i of H is bit i of a syndrome.
        """
        return cls._of(from_parity_check(as_matrix(H, "H"), check_positions), "from_parity_check")

    @classmethod
    def from_generator(cls, G: ArrayLike) -> Self:
        """Build the code whose generator matrix is G, so that a codeword is `data @ G % 2`.

        G is an array, or a list of rows of 0s and 1s. It need not be systematic.
        """
        return cls._of(from_generator(as_matrix(G, "G")), "from_generator")

    @classmethod
    def _of(cls, linear: LinearCode | SparseCode, maker: str, *, must_correct: bool = True) -> Self:
        if isinstance(linear, SparseCode) or linear.r > MAX_CHECKS:
            raise ArgumentError(
                f"the code has {linear.r} parity bits, and the maximum is {MAX_CHECKS}"
            )
        seen: dict[int, int] = {}
        for index, column in enumerate(linear.checks.columns, start=1):
            if must_correct and (not column or seen.setdefault(column, index) != index):
                fault = f"equals column {seen[column]}" if column else "is all zeros"
                raise ArgumentError(f"H cannot correct single errors: column {index} {fault}")
        code = cls.__new__(cls)
        code._linear, code._checks = linear, linear.checks
        rows = linear.k if maker == "from_generator" else linear.r
        code._name = f"Hamming.{maker}(<{rows} x {linear.n}>)"
        code._syndrome_bits = linear.r
        code._offset = np.zeros(linear.n, np.uint8)
        return code

    @property
    def n(self) -> int:
        """n is the number of bits in a codeword."""
        return self._checks.n

    @property
    def k(self) -> int:
        """k is the number of data bits in a codeword."""
        return self._checks.k

    @property
    def G(self) -> Bits:
        """G is the generator matrix. Under even parity, a codeword is `data @ G % 2`."""
        return self._linear.generator

    @property
    def H(self) -> Bits:
        """H is the parity-check matrix.

        Row i is bit i of a syndrome. SECDED's overall parity check is the last row.
        """
        return self._checks.matrix.copy()

    def __repr__(self) -> str:
        return self._name

    def encode(self, bits: ArrayLike) -> Bits:
        """Return the codeword for k data bits, as an array of n bits.

        `bits` is a string such as "1011", a list or an array. An array of shape (..., k) holds the
        data of many codewords, and gives a result of shape (..., n).
        """
        data = as_words(bits, self.k)
        return from_rows(self._linear.encode(to_rows(data)), data.shape[:-1]) ^ self._offset

    def decode(self, bits: ArrayLike, *, correct: bool = True) -> Decoded:
        """Correct a received word of n bits, and return its data and its syndrome as a `Decoded`.

        `bits` is a string, a list or an array. An array of shape (..., n) holds many words.

        With `correct=False`, no bit is changed, and every word that fails a parity check is marked
        as `detected`. That catches all double errors, and with SECDED all triple errors.
        """
        words = as_words(bits, self.n)
        batch = words.shape[:-1]
        found = self._linear.diagnose(to_rows(words ^ self._offset), self._linear.strength)
        flags = from_rows(np.stack([found.corrected, found.detected]), batch).astype(np.bool_)
        corrected, detected = flags[..., 0], flags[..., 1]
        failed = from_rows(found.syndrome[: self._syndrome_bits], batch)
        codeword = words ^ from_rows(found.flips, batch) if correct else words.copy()
        return Decoded(
            data=self._unmixed(codeword[..., self._checks.data_positions]),
            codeword=codeword,
            syndrome=failed @ (1 << np.arange(self._syndrome_bits)),
            corrected=corrected & correct,
            detected=detected | (corrected & (not correct)),
        )

    def decode_soft(self, llrs: ArrayLike) -> Decoded:
        """Find the most likely codewords, from log-likelihood ratios of shape (..., n).

        Each ratio is log(P(0) / P(1)), so a positive ratio stands for a 0. In the result,
        `syndrome` is that of the hard decisions, which are the signs of the ratios. `corrected`
        marks the codewords that differ from those decisions.

        >>> Hamming(7, 4).decode_soft([2.1, -0.3, 1.7, 2.5, -0.2, 1.9, 3.0]).data
        array([0, 0, 0, 0], dtype=uint8)
        """
        if not has_soft_decoder(self._linear):
            raise ArgumentError(f"{self} is too large to decode by maximum likelihood")
        values = as_llrs(llrs, self.n)
        even = np.where(self._offset, -values, values)
        signs = self.decode((even < 0) ^ self._offset, correct=False)
        rows, _ = most_likely(self._linear, np.ascontiguousarray(even.reshape(-1, self.n).T))
        best = self.decode(from_rows(rows, values.shape[:-1]) ^ self._offset)
        return replace(best, syndrome=signs.syndrome, corrected=signs.detected)

    def _unmixed(self, carried: Bits) -> Bits:
        if self._linear.mixing is None:
            return carried
        return from_rows(self._linear.unmix(to_rows(carried)), carried.shape[:-1])

    def encode_bytes(self, data: bytes | bytearray | memoryview) -> bytes:
        """Encode bytes, high bit first, and return the codewords packed with no gaps between them.

        If the last codeword has fewer than k data bits, it is shortened by leaving the missing ones
        out. So the length of the result always determines the length of the data.
        """
        pieces = []
        source = np.frombuffer(data, np.uint8)
        step = self.k * max(1, _BYTES_AT_ONCE // self.k)
        for start in range(0, len(source), step):
            bits = np.unpackbits(source[start : start + step])
            rows = np.pad(bits, (0, -len(bits) % self.k)).reshape(-1, self.k)
            # A codeword can be shortened only if it holds its data bits unmixed.
            if len(bits) % self.k:
                rows[-1] = self._unmixed(rows[-1])
            pieces.append(np.packbits(self.encode(rows)[self._sent(len(bits))]).tobytes())
        return b"".join(pieces)

    def decode_bytes(self, data: bytes | bytearray | memoryview) -> bytes:
        """Return the bytes that were given to `encode_bytes`, with bit errors corrected.

        Raises DataError if a codeword has an error that is detected but cannot be corrected, or if
        `encode_bytes` never gives a result of this length.
        """
        pieces = []
        source = np.frombuffer(data, np.uint8)
        # A group is eight codewords, so its n bytes decode to k bytes.
        groups = max(1, _BYTES_AT_ONCE // self.k)
        for start in range(0, len(source), self.n * groups):
            bits = np.unpackbits(source[start : start + self.n * groups])
            whole, rest = divmod(len(bits), self.n)
            count = (whole * self.k + max(0, rest - self._checks.r)) // 8 * 8
            sent = self._sent(count)
            if len(bits) - sent.sum() >= 8:
                raise DataError(f"{len(source)} bytes is not a length that {self} produces")
            words = np.zeros(sent.shape, np.uint8)
            words[sent] = bits[: sent.sum()]
            decoded = self.decode(words)
            bad = np.flatnonzero(decoded.detected | (decoded.codeword & ~sent).any(axis=1))
            if bad.size:
                word = 8 * start // self.n + int(bad[0])
                raise DataError(
                    f"codeword {word}, at data byte {word * self.k // 8}, has more errors than "
                    f"{self} can correct"
                )
            if count % self.k:
                decoded.data[-1] = decoded.codeword[-1, self._checks.data_positions]
            pieces.append(np.packbits(decoded.data.ravel()[:count]).tobytes())
        return b"".join(pieces)

    def _sent(self, data_bits: int) -> NDArray[np.bool_]:
        """Return a mask of the codeword bits that are sent for `data_bits` bits of data."""
        sent = np.ones((-(-data_bits // self.k), self.n), np.bool_)
        if used := data_bits % self.k:
            sent[-1, self._checks.data_positions[used:]] = False
        return sent


def linear_of(code: Hamming) -> LinearCode:
    """Return the linear code inside, for layers that use bit-sliced codewords or matrices."""
    return code._linear


def hamming_of(linear: LinearCode | SparseCode, *, must_correct: bool = True) -> Hamming:
    """Wrap a linear code. If `must_correct` is false, it may be one that only detects errors."""
    return Hamming._of(linear, "from_parity_check", must_correct=must_correct)
