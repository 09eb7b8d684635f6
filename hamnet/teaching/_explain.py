"""This module holds `explain`, which the command, the web page and users' programs all call."""

import os
import re
from collections.abc import Iterable

from numpy.typing import ArrayLike

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming, Layout
from hamnet.teaching._choice import choose_code
from hamnet.teaching._exercises import exercise_sheet
from hamnet.teaching._message import read_message
from hamnet.teaching._tables import codeword_table, syndrome_table
from hamnet.teaching._working import explain_message


def explain(
    bits: ArrayLike = "",
    *,
    received: bool = False,
    secded: bool = False,
    odd: bool = False,
    from_right: bool = False,
    code: str | os.PathLike[str] | Hamming | None = None,
    text: bool = False,
    flip: int | str | Iterable[int] = (),
    from_zero: bool = False,
    layout: Layout | None = None,
    table: bool = False,
    exercises: int | None = None,
    key: bool = False,
    seed: int | None = None,
    codewords: bool = False,
) -> str:
    """Return the working that `hamnet explain` prints. Each option is the flag of the same name.

    `bits` is a string, a list or an array. `code` is a name, a generator polynomial, the path of a
    matrix file, or a `Hamming`, which is worked with its matrices G and H.

    >>> explain("10011010").splitlines()[-1]
    'Codeword: 011100101010'
    """
    if text and received:
        raise ArgumentError("received words are bits, so leave out --text")
    message, flips = read_message(bits, is_text=text, is_received=received), _positions(flip)
    if exercises is not None and (not message.is_empty or received or flips):
        raise ArgumentError("--exercises draws its own words: give no BITS, --received or --flip")
    if exercises is None and (key or seed is not None):
        raise ArgumentError("--key and --seed need a number of exercises, as in --exercises 10")
    if message.is_empty and (
        received or flips or not (table or codewords or exercises is not None)
    ):
        raise ArgumentError("give some bits to explain, as in: hamnet explain 10011010")
    if flips and message.erased.any():
        raise ArgumentError("a word with erased bits cannot be flipped too: leave out --flip")
    written = choose_code(
        code, message, layout, secded=secded, odd=odd, from_right=from_right, from_zero=from_zero
    )
    sheets = []
    if not message.is_empty:
        sheets.append(explain_message(written, message, flips))
    if codewords:
        sheets.append(codeword_table(written))
    if table:
        sheets.append(syndrome_table(written))
    if exercises is not None:
        sheets.append(exercise_sheet(written, exercises, seed or 0, with_key=key))
    return "\n".join(sheets)


def _positions(flip: int | str | Iterable[int]) -> list[int]:
    if isinstance(flip, Iterable) and not isinstance(flip, str):
        flip = " ".join(map(str, flip))
    given = str(flip)
    numbers = re.split(r"[\s,;]+", given.strip("[]() ,")) if given else []
    if not all(re.fullmatch("[0-9]{1,6}", number) for number in numbers):
        raise ArgumentError(f"--flip takes positions, such as 5 or 3,6, not {given!r}")
    return sorted(set(map(int, numbers)))
