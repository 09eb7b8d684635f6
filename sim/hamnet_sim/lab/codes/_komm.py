"""This module adapts the block codes and decoders of the komm library.

It recognises them by their attributes, so it never imports komm.
"""

import sys
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Rows, SparseCode, from_generator, is_small
from hamnet_sim.lab.codes._block import BlockCode
from hamnet_sim.lab.codes._ldpc import LdpcCode
from hamnet_sim.lab.codes._own import OwnCode
from hamnet_sim.lab.codes._word_code import WordCode, sliced, spread

# If a code of one of these classes is too large for hamnet's decoders, it gets this komm decoder.
_DEFAULT_DECODERS = {
    "BCHCode": "BerlekampDecoder",
    "ReedSolomonCode": "BerlekampDecoder",
    "ReedMullerCode": "ReedDecoder",
    "PolarCode": "SCDecoder",
    "TerminatedConvolutionalCode": "ViterbiDecoder",
}
# These decoders have no `input_type`, and take something other than bits.
_INPUT_TYPES = {
    "BCJRDecoder": "soft",
    "ExhaustiveBitwiseDecoder": "soft",
    "SCDecoder": "soft",
    "WagnerDecoder": "soft",
    "GaussianEliminationDecoder": "erasure",
    "PeelingDecoder": "erasure",
}
_ERASED = 2  # komm marks an erased bit with this value.


class KommCode(Protocol):
    @property
    def dimension(self) -> int: ...

    def encode(self, input: Any) -> Any: ...


class KommDecoder(Protocol):
    @property
    def code(self) -> KommCode: ...

    def decode(self, input: Any) -> Any: ...


def komm_code(given: Any) -> WordCode | None:
    """Adapt a komm block code or decoder. Return None if `given` is anything else."""
    if hasattr(given, "n") and hasattr(given, "k"):  # This is a user-defined codec.
        return None
    if hasattr(given, "decode") and _is_block_code(getattr(given, "code", None)):
        return _WithDecoder(given)
    if not _is_block_code(given):
        return None
    name = _name_of(given)
    # hamnet's decoders correct bit errors, but a Reed-Solomon code corrects symbol errors.
    is_binary = type(given).__name__ != "ReedSolomonCode"
    if is_binary and given.dimension < given.length and is_small(given.length, given.dimension):
        return BlockCode(
            from_generator(given.generator_matrix.astype(np.uint8)), name, is_named=False
        )
    if default := _looked_up(given, _DEFAULT_DECODERS):
        return _WithDecoder(getattr(sys.modules["komm"], default)(given))
    if not (sparse := SparseCode.of(given.check_matrix)).is_sparse:
        raise ArgumentError(
            f"{name} is too large to decode exactly, and its H is not sparse: "
            "give one of komm's decoders for it"
        )
    return LdpcCode(sparse, name, is_named=False)


def _is_block_code(given: object) -> bool:
    return all(hasattr(given, name) for name in ("length", "dimension", "encode"))


def _name_of(code: Any) -> str:
    return f"{type(code).__name__.removesuffix('Code')} ({code.length},{code.dimension})"


def _looked_up(given: object, by_class: dict[str, str]) -> str | None:
    names = (kind.__name__ for kind in type(given).__mro__ if kind.__module__.startswith("komm"))
    return next(filter(None, map(by_class.get, names)), None)


class _WithDecoder(OwnCode):
    """This wraps a komm decoder.

    The decoder gets the kind of input that it takes, whichever decoders the experiment names.
    """

    has_one_decoder = True

    def __init__(self, decoder: Any) -> None:
        self._decoder, code = decoder, decoder.code
        super().__init__(
            SimpleNamespace(
                n=code.length,
                k=code.dimension,
                name=f"{_name_of(code)} {type(decoder).__name__.removesuffix('Decoder')}",
                encode=code.encode,
                decode=self._decode,
                decode_soft=self._decode,
            )
        )
        takes = getattr(decoder, "input_type", None) or _looked_up(decoder, _INPUT_TYPES)
        self.decoders = ("soft",) if takes == "soft" else ("hard",)
        self.fills_erasures = self.needs_erasures = takes == "erasure"

    def _decode(self, received: Any) -> Any:
        decoder = self._decoder
        if self.decoders == ("hard",) and hasattr(decoder, "decode_to_codeword"):
            # When an algebraic decoder fails, its output is not a codeword.
            words = decoder.decode_to_codeword(received)
            detected = decoder.code.check(words).any(axis=1)
            return SimpleNamespace(data=decoder.code.project_word(words), detected=detected)
        data = decoder.decode(received)
        return data < 0 if getattr(decoder, "output_type", "hard") == "soft" else data

    def fill(self, words: Rows, erased: Rows) -> tuple[Rows, Rows]:
        received = np.where(spread(erased), _ERASED, spread(words)).T.astype(np.int64)
        data = np.ascontiguousarray(self._decoder.decode(received).T)
        return sliced(data == 1).view(words.dtype), sliced(data == _ERASED).view(words.dtype)
