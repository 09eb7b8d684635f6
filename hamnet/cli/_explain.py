from typing import Annotated

from cyclopts import Parameter

from hamnet._errors import ArgumentError
from hamnet.cli._arguments import read_code
from hamnet.codes import Family, Hamming, Shape, parse_bits, single_shape
from hamnet.contrib import explain_decoding, explain_encoding


def explain(
    *bits: Annotated[str, Parameter(help="Data bits: 10011010, 1001 1010, 0b1001_1010 or 0x9A.")],
    received: bool = False,
    secded: bool = False,
    odd: Annotated[bool, Parameter(negative="--even")] = False,
    from_right: bool = False,
    code: str | None = None,
) -> None:
    """Show the working of a Hamming code, step by step, as a textbook does.

    Parameters
    ----------
    received
        BITS are a received word: find its error, and repair it.
    secded
        Add an overall parity bit, which detects double errors.
    odd
        Use odd parity, or even (the default).
    from_right
        Number the positions from the right.
    code
        A code such as 12,8, or a matrix file (default: the one that fits BITS).
    """
    given = parse_bits(" ".join(bits))
    if not given.size:
        raise ArgumentError("give some bits to explain, as in: hamnet explain 10011010")
    chosen = read_code(code) if code else None
    textbook = not isinstance(chosen, Hamming)
    if isinstance(chosen, Hamming):
        if secded or odd or from_right:
            raise ArgumentError(
                "a matrix fixes the code: leave out --secded, --odd and --from-right"
            )
    else:
        family = Family.SECDED if secded else Family.HAMMING
        if chosen:
            shape = single_shape(chosen)
            shape = Shape(family, shape.k) if secded else shape
        else:
            shape = Shape.of_length(family, len(given)) if received else Shape(family, len(given))
        chosen = Hamming(
            shape.n,
            shape.k,
            parity="odd" if odd else "even",
            first="right" if from_right else "left",
        )
    show = explain_decoding if received else explain_encoding
    print(show(chosen, given, textbook, odd, from_right), end="")
