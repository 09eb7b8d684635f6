"""This module converts a code's name, file or object to a `WordCode`."""

import os
import re
from collections.abc import Callable

from hamnet import ArgumentError, Hamming
from hamnet.codes import LinearCode, SparseCode, is_rateless, linear_of, parse_code, tidy, yardstick
from hamnet.files import load_code
from hamnet_sim.lab.codes._block import BlockCode
from hamnet_sim.lab.codes._komm import KommCode, KommDecoder, komm_code
from hamnet_sim.lab.codes._ldpc import LdpcCode
from hamnet_sim.lab.codes._own import Codec, OwnCode
from hamnet_sim.lab.codes._product import ProductCode
from hamnet_sim.lab.codes._rateless import RatelessCode
from hamnet_sim.lab.codes._word_code import Uncoded, WordCode

GivenCode = str | os.PathLike[str] | Hamming | Codec | KommCode | KommDecoder


def word_code(given: GivenCode, say: Callable[[str], object] = lambda note: None) -> WordCode:
    """Return the code that `given` stands for. `say` gets warnings about guesses in a file."""
    if isinstance(given, Hamming):
        return _of_hamming(given)
    if not isinstance(given, str | os.PathLike):
        return komm_code(given) or OwnCode(given)
    if loaded := load_code(os.fspath(given), say):
        return _of_matrix(*loaded, is_named="[" not in loaded[0])
    return named_code(os.fspath(given))


def named_code(name: str) -> WordCode:
    """Return the code that has this name. Unlike `word_code`, this never reads a file."""
    if named := yardstick(name):
        return _of_matrix(*named, is_named=True)
    if is_rateless(name):
        if not (sizes := re.fullmatch(r"rateless[:=]\(?(\d{1,9}),(\d{1,9})\)?", tidy(name))):
            raise ArgumentError(
                f"{name} needs --level frames. At the words level, give n and k: rateless:2048,1024"
            )
        return RatelessCode(int(sizes[1]), int(sizes[2]))
    row, column = parse_code(name)
    if not row:
        return Uncoded()
    return ProductCode(row, column) if column else _of_hamming(Hamming(row.n, row.k))


def _of_matrix(name: str, code: LinearCode | SparseCode, *, is_named: bool) -> WordCode:
    if isinstance(code, SparseCode):
        return LdpcCode(code, name, is_named=is_named)
    return BlockCode(code, name, is_named=is_named)


def _of_hamming(code: Hamming) -> BlockCode:
    if repr(code) == f"Hamming({code.n}, {code.k}, layout='hsiao')":
        return BlockCode(linear_of(code), f"hsiao:{code.n},{code.k}", is_named=True)
    is_named = repr(code) == f"Hamming({code.n}, {code.k})"
    block = BlockCode(linear_of(code), f"{code.n},{code.k}", is_named=is_named)
    block.name, block.is_hamming = block.identity, is_named
    if block.linear.strength > 1:
        block.name = block.name.replace(
            f"{code.n},{code.k}", f"[{code.n},{code.k},{block.linear.distance}]"
        )
    return block
