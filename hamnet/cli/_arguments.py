"""Arguments that several commands share, so that each has one name and one meaning."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, get_args

from cyclopts import Parameter, Token

from hamnet._errors import ArgumentError
from hamnet.cli._terminal import say

if TYPE_CHECKING:
    from hamnet.codes import Hamming

Force = Annotated[bool, Parameter(help="Replace output files that exist.")]
Seed = Annotated[int, Parameter(help="The same seed gives the same noise.")]
PathOrDash = Annotated[str, Parameter(allow_leading_hyphen=True)]


def _in_any_case(kind: Any, tokens: Sequence[Token]) -> str:
    choices = [choice for part in (kind, *get_args(kind)) for choice in get_args(part)]
    choices = [choice for choice in choices if isinstance(choice, str)]
    for choice in choices:
        if choice.lower() == tokens[0].value.strip().lower():
            return str(choice)
    raise ValueError(f"choose from {', '.join(choices)}")


AnyCase = Parameter(converter=_in_any_case)


def read_code(text: str) -> "str | Hamming":
    """A code's name as it is, or the code in a matrix file, or Golay's or a repetition code."""
    from hamnet.codes import hamming_of
    from hamnet.files import load_code

    if not (loaded := load_code(text, say)):
        return text
    try:
        return hamming_of(loaded[1])
    except ArgumentError as error:
        raise ArgumentError(f"{text}: {error}; only `hamnet ber` takes such a code") from None
