"""This module defines and parses the arguments that several commands share."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, get_args

from cyclopts import Parameter, Token

from hamnet._errors import ArgumentError
from hamnet.cli._terminal import say

if TYPE_CHECKING:
    from hamnet.codes import Hamming

Force = Annotated[bool, Parameter(help="Overwrite output files that already exist.")]
Seed = Annotated[
    int, Parameter(metavar="N", help="The random seed. The same seed gives the same noise.")
]
PathOrDash = Annotated[str, Parameter(allow_leading_hyphen=True)]

_MULTIPLES = {"": 1, "%": 0.01, "k": 1e3, "m": 1e6, "g": 1e9}


def _in_any_case(kind: Any, tokens: Sequence[Token]) -> str:
    choices = [choice for part in (kind, *get_args(kind)) for choice in get_args(part)]
    choices = [choice for choice in choices if isinstance(choice, str)]
    for choice in choices:
        if choice.lower() == tokens[0].value.strip().lower():
            return str(choice)
    raise ValueError(f"choose from {', '.join(choices)}")


AnyCase = Parameter(converter=_in_any_case)


def read_nodes(text: str) -> list[int]:
    """Read the addresses of nodes, written as in `3`, `1-5` or `1-5,9`."""
    from hamnet.bus import check_node

    nodes: list[int] = []
    for item in re.split(r"[,;\s]+", re.sub(r"\s*(-|\u2013|\.\.)\s*", "-", text.strip(" ,;"))):
        if not (bounds := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", item)):
            raise ArgumentError(f"{text!r} is not a list of nodes: write 3, or 1-5,9")
        first, last = sorted([int(bounds[1]), int(bounds[2] or bounds[1])])
        check_node(first)
        check_node(last)
        nodes += range(first, last + 1)
    return list(dict.fromkeys(nodes))


def read_amount(text: str, flag: str) -> float:
    """Read a number of 0 or more, written as in `0.5`, `50%`, `200k`, `1.5M` or `inf`."""
    digits = r"inf(?:inity)?|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
    if not (parts := re.fullmatch(rf"({digits})\s*([%kmg]?)", text.strip().lower())):
        raise ArgumentError(f"{flag} takes a number such as 0.5, 50%, 200k or inf, not {text!r}")
    return float(parts[1]) * _MULTIPLES[parts[2]]


def read_code(text: str) -> "str | Hamming":
    """Return the code in a matrix file, or a Golay or repetition code, or else `text` itself."""
    from hamnet.files import load_code, loaded_as_hamming

    if not (loaded := load_code(text, say)):
        return text
    return loaded_as_hamming(text, loaded[1], must_correct=True)
