"""This module decodes any small linear block code up to half its minimum distance.

Codewords are bit-sliced, as `_checks.py` describes.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes._bits import from_rows, to_rows
from hamnet.codes._checks import Bits, Checks, Diagnosis, Rows, columns_of, eliminated, multiply
from hamnet.codes._cosets import Cosets
from hamnet.codes._listing import likeliest
from hamnet.codes._spectrum import Counts, mac_williams, span_weights

MAX_CHECKS = 20  # A table of every syndrome is built for at most this many parity bits.
# A list of every codeword is built only for a code within both of these sizes.
MAX_LISTED_K = 16
MAX_LISTED_N = 256


def is_small(n: int, k: int) -> bool:
    """Return whether a code of this size can be decoded exactly, by a table or by a list."""
    return n - k <= MAX_CHECKS or (k <= MAX_LISTED_K and n <= MAX_LISTED_N)


def require_small(n: int, k: int) -> None:
    if not is_small(n, k):
        raise ArgumentError(
            f"a ({n},{k}) code is too large to decode exactly: that takes at most {MAX_CHECKS} "
            f"parity bits, or at most {MAX_LISTED_K} data bits in a codeword of {MAX_LISTED_N}. "
            "For belief propagation, give `hamnet ber` a file with its sparse H"
        )


class LinearCode:
    """A linear code is defined by its parity checks and an optional `mixing` matrix.

    A codeword has data · `mixing` at its data positions. Without `mixing`, it has the data itself.
    """

    def __init__(self, checks: Checks, mixing: Bits | None = None) -> None:
        require_small(checks.n, checks.k)
        self.checks, self.mixing = checks, mixing
        self.n, self.k, self.r = checks.n, checks.k, checks.r
        self._cosets: dict[int, Cosets] = {}
        self._unmixing: Bits | None = None
        if mixing is not None:
            beside = np.hstack([mixing, np.eye(self.k, dtype=np.uint8)])
            self._unmixing = eliminated(beside, range(self.k))[:, self.k :]

    @cached_property
    def definition(self) -> str:
        """The definition is a text from which `defined_by` rebuilds this code.

        It lists the columns of H, the parity positions and any columns of `mixing`, in hexadecimal.
        """
        mixing = [] if self.mixing is None else columns_of(self.mixing)
        parts = self.checks.columns, self.checks.check_positions, mixing
        return "/".join(" ".join(f"{number:x}" for number in part) for part in parts)

    def __reduce__(self) -> tuple[Callable[[str], "LinearCode"], tuple[str]]:
        """Pickle the definition, so that a process that gets the code again reuses its tables."""
        return defined_by, (self.definition,)

    def encode(self, data: Rows) -> Rows:
        return self.checks.encode(data if self.mixing is None else multiply(self.mixing.T, data))

    def unmix(self, carried: Rows) -> Rows:
        """Recover the data from the bits at the data positions."""
        return carried if self._unmixing is None else multiply(self._unmixing.T, carried)

    def data_of(self, words: Rows) -> Rows:
        return self.unmix(words[self.checks.data_positions])

    @property
    def generator(self) -> Bits:
        return from_rows(self.encode(to_rows(np.eye(self.k, dtype=np.uint8))), (self.k,))

    @property
    def readout(self) -> Bits:
        """Row i of this matrix marks the codeword bits whose XOR is data bit i."""
        return from_rows(self.data_of(to_rows(np.eye(self.n, dtype=np.uint8))), (self.n,)).T

    @cached_property
    def dual_weights(self) -> Counts:
        return span_weights(self.checks.columns, self.r)

    @cached_property
    def codeword_weights(self) -> Counts:
        """Entry j is the weight of the codeword whose data bit i is bit i of j.

        The array has 2^k entries, so use it only for a code with few data bits.
        """
        return span_weights(columns_of(self.generator), self.k)

    @cached_property
    def distance(self) -> int:
        if self.r > MAX_CHECKS:
            return int(self.codeword_weights[1:].min())
        counts = mac_williams(np.bincount(self.dual_weights, minlength=self.n + 1), self.r)
        return next(weight for weight, count in islice(enumerate(counts), 1, None) if count)

    @property
    def strength(self) -> int:
        """The strength is the number of bit errors that the code always corrects."""
        return (self.distance - 1) // 2

    def cosets(self, most_flips: int) -> Cosets:
        if most_flips not in self._cosets:
            self._cosets[most_flips] = Cosets(self.checks, most_flips)
        return self._cosets[most_flips]

    def diagnose(self, words: Rows, most_flips: int) -> Diagnosis:
        """Find the codeword nearest to each received one.

        If none is within `most_flips` bits, the error is only detected.
        """
        if most_flips == 1 and self.checks.is_dense:
            return self.checks.diagnose(words)
        if self.r <= MAX_CHECKS:
            return self.cosets(most_flips).diagnose(words)
        bits = from_rows(words, (8 * words[0].nbytes,))
        flips = bits ^ self.codewords[likeliest(self.codewords, 1 - 2 * bits.T.astype(np.float32))]
        flips[flips.sum(axis=1) > most_flips] = 0
        syndrome, rows = self.checks.syndrome(words), to_rows(flips).view(words.dtype)
        corrected = np.bitwise_or.reduce(rows)
        return Diagnosis(syndrome, rows, corrected, np.bitwise_or.reduce(syndrome) & ~corrected)

    @cached_property
    def codewords(self) -> Bits:
        """This array lists every codeword, in the order of `codeword_weights`."""
        data = np.arange(1 << self.k)[:, None] >> np.arange(self.k) & 1
        return from_rows(self.encode(to_rows(data.astype(np.uint8))), (1 << self.k,))


@lru_cache(maxsize=32)
def defined_by(definition: str) -> LinearCode:
    """Undo `LinearCode.definition`."""
    try:
        columns, positions, mixed = (
            [int(number, 16) for number in part.split()] for part in definition.split("/")
        )
        n, r = len(columns), len(positions)
        require_small(n, n - r)
        if not (0 < r < n and len(mixed) in (0, n - r)) or any(c >> r for c in columns):
            raise ValueError
        mixing = [[column >> row & 1 for column in mixed] for row in range(len(mixed))]
        return LinearCode(Checks(columns, positions), np.array(mixing, np.uint8) if mixed else None)
    except (ValueError, LookupError, OverflowError):
        raise ArgumentError("the definition of a code is damaged") from None
