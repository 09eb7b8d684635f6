from pathlib import Path
from typing import Annotated, Literal

from hamnet._errors import ArgumentError
from hamnet.cli._arguments import AnyCase, Force, read_code
from hamnet.cli._terminal import say
from hamnet.codes import Hamming, Layout, single_shape
from hamnet.contrib import matrices, verilog
from hamnet.files import save

_FORMATS = {".m": "matlab", ".csv": "csv", ".v": "verilog", ".sv": "verilog"}


def export(
    code: str,
    *,
    format: Annotated[Literal["matlab", "csv", "verilog"] | None, AnyCase] = None,
    matrix: Annotated[Literal["G", "H"] | None, AnyCase] = None,
    layout: Annotated[Layout, AnyCase] = "textbook",
    name: str | None = None,
    output: Path | None = None,
    force: Force = False,
) -> None:
    """Write a single code's matrices, or a Verilog encoder and decoder for it.

    Parameters
    ----------
    code
        A code such as 7,4, hsiao:72,64 for a memory, or a matrix file.
    format
        By default matlab, unless --output ends in .csv, .v or .sv.
    matrix
        Write only this matrix.
    layout
        Whose bit order to use.
    name
        What the Verilog modules' names start with.
    output
        Where to write (default: standard output).
    """
    chosen = read_code(code)
    if not isinstance(chosen, Hamming):
        shape = single_shape(chosen)
        chosen = Hamming(shape.n, shape.k, layout=layout)
    elif layout != "textbook":
        raise ArgumentError("this code has its own bit order: leave out --layout")
    suffix = output.suffix.lower() if output else ""
    kind = format or _FORMATS.get(suffix)
    text = (
        verilog(chosen, name)
        if kind == "verilog"
        else matrices(chosen, matrix or "GH", kind == "csv")
    )
    save(output, text.encode(), force=force)
    if suffix and not kind:
        say(
            f"warning: {suffix} is no suffix that export knows, so {output} holds MATLAB: "
            "choose with --format matlab, csv or verilog"
        )
