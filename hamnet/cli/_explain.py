import re
from typing import Annotated

from cyclopts import Parameter

from hamnet import teaching
from hamnet._errors import ArgumentError
from hamnet.cli._arguments import AnyCase, read_code
from hamnet.codes import Convention, Family, Hamming, Layout, Shape, single_shape

_TEXT_K, _USUAL_K = 8, 4  # data bits in a word: for text, and where nothing is given
_HELP = "Data bits, such as 10011010, 1001 1010, 0b1001_1010 or 0x9A; or text, such as Hi."


def explain(
    *bits: Annotated[str, Parameter(help=_HELP)],
    received: bool = False,
    secded: bool = False,
    odd: Annotated[bool, Parameter(negative="--even")] = False,
    from_right: bool = False,
    code: str | None = None,
    text: bool = False,
    flip: Annotated[list[str] | None, Parameter(json_list=False)] = None,
    from_zero: bool = False,
    layout: Annotated[Layout | None, AnyCase] = None,
    table: bool = False,
    exercises: int | None = None,
    key: bool = False,
    seed: int | None = None,
) -> None:
    """Show the working of a Hamming code, step by step, as a textbook does.

    Parameters
    ----------
    received
        BITS are received words: find their errors, and repair them.
    secded
        Add an overall parity bit, which detects double errors.
    odd
        Use odd parity, or even (the default).
    from_right
        Number the positions from the right.
    code
        A code such as 12,8, or a matrix file (default: the one that fits BITS).
    text
        BITS are text, even if they look like bits.
    flip
        Flip these positions of each codeword, such as 5 or 3,6, and then decode it.
    from_zero
        Use SECDED, with its overall bit at position 0.
    layout
        Work with the matrices G and H, in this tool's order of bits.
    table
        Show the minimum distance and the syndrome table.
    exercises
        Set this many exercises.
    key
        Give the answers to the exercises too.
    seed
        The same seed sets the same exercises (default 0).
    """
    if text and received:
        raise ArgumentError("received words are bits, so leave out --text")
    message = teaching.read_message(" ".join(bits), is_text=text, may_be_text=not received)
    has_message = bool(message.text or message.bits.size)
    if exercises is not None and (has_message or received or flip):
        raise ArgumentError("--exercises draws its own words: give no BITS, --received or --flip")
    if exercises is None and (key or seed is not None):
        raise ArgumentError("--key and --seed need a number of exercises, as in --exercises 10")
    if not has_message and (received or flip or not (table or exercises is not None)):
        raise ArgumentError("give some bits to explain, as in: hamnet explain 10011010")
    chosen = read_code(code) if code else None
    if isinstance(chosen, Hamming):
        if secded or odd or from_right or from_zero or layout:
            raise ArgumentError(
                "a matrix fixes the code: leave out --secded, --odd, --from-right, --from-zero "
                "and --layout"
            )
        written = Convention(chosen)
    else:
        if layout and odd:
            raise ArgumentError("d·G gives even parity: leave out --odd or --layout")
        if from_zero and layout not in (None, "textbook"):
            raise ArgumentError(f"the {layout} layout has no position 0: leave out --from-zero")
        shape = _shape(chosen, message, received=received, secded=secded or from_zero)
        written = Convention.of(shape, layout, odd=odd, from_right=from_right, from_zero=from_zero)
    sheets = []
    if has_message:
        flips = _positions(flip or [])
        sheets.append(teaching.explain_message(written, message, is_received=received, flips=flips))
    if table:
        sheets.append(teaching.syndrome_table(written))
    if exercises is not None:
        sheets.append(teaching.exercises(written, exercises, seed or 0, with_key=key))
    print("\n".join(sheets), end="")


def _shape(name: str | None, message: teaching.Message, *, received: bool, secded: bool) -> Shape:
    family = Family.SECDED if secded else Family.HAMMING
    if name:
        shape = single_shape(name)
        return Shape(family, shape.k) if secded else shape
    if received:
        return Shape.of_length(family, len(message.bits))
    return Shape(family, _TEXT_K if message.text else len(message.bits) or _USUAL_K)


def _positions(given: list[str]) -> list[int]:
    numbers = re.split(r"[\s,;]+", " ".join(given).strip("[]() ,")) if given else []
    if not all(re.fullmatch("[0-9]{1,6}", number) for number in numbers):
        raise ArgumentError(f"--flip takes positions, such as 5 or 3,6, not {' '.join(given)!r}")
    return sorted(set(map(int, numbers)))
