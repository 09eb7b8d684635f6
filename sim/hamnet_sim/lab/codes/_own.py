"""This module adapts a user-defined codec, whose arrays have one row per codeword."""

import operator
from typing import Any, Protocol

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Floats, Rows, from_rows, to_rows
from hamnet_sim.lab.codes._word_code import Decision, WordCode

_MAX_CODE_LENGTH = 1 << 20


class Codec(Protocol):
    """This is the interface of a user-defined codec.

    A codec may also have a `name`, and a `decode_soft` method that takes the log-likelihood ratio
    log(P(0) / P(1)) of each bit.
    """

    @property
    def n(self) -> int: ...

    @property
    def k(self) -> int: ...

    def encode(self, data: Any, /) -> Any: ...

    def decode(self, words: Any, /) -> Any:
        """Return the data bits, or an object with `data` and a `detected` flag per codeword."""


class OwnCode(WordCode):
    is_slow, is_named = True, False

    def __init__(self, codec: Any) -> None:
        if missing := [name for name in ("n", "k", "encode", "decode") if not hasattr(codec, name)]:
            raise ArgumentError(
                "a code is a name, a file, a Hamming, a block code or decoder of komm, or a codec "
                "with n, k, encode and decode: "
                f"this {type(codec).__name__} has no {' or '.join(missing)}"
            )
        try:
            self.n, self.k = operator.index(codec.n), operator.index(codec.k)
        except TypeError:
            raise ArgumentError("a codec's n and k are whole numbers") from None
        if not 1 <= self.k <= self.n <= _MAX_CODE_LENGTH:
            raise ArgumentError(
                f"a codec needs 1 <= k <= n <= {_MAX_CODE_LENGTH}, not ({self.n},{self.k})"
            )
        self._codec, kind = codec, type(codec).__name__.replace("SimpleNamespace", "codec")
        self.name = str(getattr(codec, "name", f"{kind} ({self.n},{self.k})"))
        self.decoders = ("hard", "soft") if hasattr(codec, "decode_soft") else ("hard",)

    def encode(self, data: Rows) -> Rows:
        bits = _as_integers(data)
        return _checked(self._codec.encode(bits), (len(bits), self.n), "encode").view(data.dtype)

    def decode(self, words: Rows, decoder: str) -> Decision:
        bits = _as_integers(words)
        return self._decision(self._codec.decode(bits), len(bits), "decode")

    def decode_soft(self, values: Floats, decoder: str) -> Decision:
        result = self._codec.decode_soft(values.T.astype(np.float64, order="C"))
        return self._decision(result, values.shape[1], "decode_soft")

    def _decision(self, result: Any, count: int, method: str) -> Decision:
        has_verdict = hasattr(result, "detected")
        data, detected = (result.data, result.detected) if has_verdict else (result, [0] * count)
        return Decision(
            _checked(data, (count, self.k), method), _checked(detected, (count, 1), method)[0]
        )


def _as_integers(rows: Rows) -> Any:
    """Return one row per codeword, as 64-bit integers so that a codec's sums do not wrap around."""
    return from_rows(rows, (8 * rows[0].nbytes,)).astype(np.int64)


def _checked(result: Any, shape: tuple[int, int], method: str) -> Rows:
    bits = np.asarray(result)
    if bits.shape not in (shape, (shape[0] * shape[1],)) or not ((bits == 0) | (bits == 1)).all():
        raise ArgumentError(
            f"a codec's {method} takes a row for each word, and must give 0s and 1s of shape "
            f"{shape}, not {bits.dtype} of shape {bits.shape}"
        )
    return to_rows(bits.astype(np.uint8).reshape(shape))
