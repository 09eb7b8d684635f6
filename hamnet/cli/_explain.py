from typing import Annotated

from cyclopts import Parameter

from hamnet import teaching
from hamnet.cli._arguments import AnyCase
from hamnet.codes import Layout


def explain(
    *bits: str,
    received: bool = False,
    secded: bool = False,
    odd: Annotated[bool, Parameter(negative="--even")] = False,
    from_right: bool = False,
    code: Annotated[str | None, Parameter(metavar="CODE")] = None,
    text: bool = False,
    flip: Annotated[list[str] | None, Parameter(metavar="POSITIONS", json_list=False)] = None,
    from_zero: bool = False,
    layout: Annotated[Layout | None, AnyCase] = None,
    table: bool = False,
    exercises: Annotated[int | None, Parameter(metavar="N")] = None,
    key: bool = False,
    seed: Annotated[int | None, Parameter(metavar="N")] = None,
    codewords: bool = False,
) -> None:
    """Show the working of a Hamming code, step by step, as a textbook does.

    Examples:
      hamnet explain 10011010
      hamnet explain --received 011100101110
      hamnet explain --exercises 10 --key

    Parameters
    ----------
    bits
        The data bits, such as 10011010, 1001 1010, 0b1001_1010 or 0x9A; or text, such as Hi.
    received
        Treat BITS as received words, and correct their errors. Write an erased bit as ? or E.
    secded
        Add an overall parity bit, for single error correction and double error detection.
    odd
        Use odd or even parity. [default: even]
    from_right
        Number the bit positions from the right.
    code
        A size n,k such as 12,8, a generator polynomial such as x^3+x+1, or a matrix file.
        parity is a single parity bit, and grid is row-and-column parity.
        [default: the Hamming code that fits BITS]
    text
        Treat BITS as text, even if they look like bits.
    flip
        Flip these positions of each codeword, such as 5 or 3,6, and then decode the result.
    from_zero
        Do as --secded does, but put the overall parity bit at position 0.
    layout
        Show the working with the matrices G and H, in the bit order of this tool or author.
    table
        Show the minimum distance and the syndrome table.
    exercises
        Print this many random exercises.
    key
        With --exercises, print the answers too.
    seed
        With --exercises, the random seed. The same seed gives the same exercises. [default: 0]
    codewords
        List every codeword, for a code of up to 12 data bits.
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
