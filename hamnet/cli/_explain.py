from typing import Annotated

from cyclopts import Parameter

from hamnet import teaching
from hamnet.cli._arguments import AnyCase
from hamnet.codes import Layout

_HELP = "Data bits, such as 10011010, 1001 1010, 0b1001_1010 or 0x9A; or text, such as Hi."
_CODE_HELP = (
    "A size such as 12,8, a generator polynomial such as x^3+x+1, parity for one parity bit, grid "
    "for row-and-column parity, or a matrix file (default: the Hamming code that fits BITS)."
)


def explain(
    *bits: Annotated[str, Parameter(help=_HELP)],
    received: bool = False,
    secded: bool = False,
    odd: Annotated[bool, Parameter(negative="--even")] = False,
    from_right: bool = False,
    code: Annotated[str | None, Parameter(help=_CODE_HELP)] = None,
    text: bool = False,
    flip: Annotated[list[str] | None, Parameter(json_list=False)] = None,
    from_zero: bool = False,
    layout: Annotated[Layout | None, AnyCase] = None,
    table: bool = False,
    exercises: int | None = None,
    key: bool = False,
    seed: int | None = None,
    codewords: bool = False,
) -> None:
    """Show the working of a Hamming code, step by step, as a textbook does.

    Parameters
    ----------
    received
        BITS are received words: find and correct their errors. Write an erased bit as ? or E.
    secded
        Add an overall parity bit, which detects double errors.
    odd
        Use odd parity, or even (the default).
    from_right
        Number the positions from the right.
    text
        BITS are text, even if they look like bits.
    flip
        Flip these positions of each codeword, such as 5 or 3,6, and then decode it.
    from_zero
        Use SECDED, with its overall bit at position 0.
    layout
        Work with the matrices G and H, in the bit order of the named tool.
    table
        Show the minimum distance and the syndrome table.
    exercises
        Set this many exercises.
    key
        Give the answers to the exercises too.
    seed
        The same seed sets the same exercises (default 0).
    codewords
        List every codeword of a small code.
    """
    working = teaching.explain(
        " ".join(bits),
        received=received,
        secded=secded,
        odd=odd,
        from_right=from_right,
        code=code,
        text=text,
        flip=" ".join(flip or []),
        from_zero=from_zero,
        layout=layout,
        table=table,
        exercises=exercises,
        key=key,
        seed=seed,
        codewords=codewords,
    )
    print(working, end="")
