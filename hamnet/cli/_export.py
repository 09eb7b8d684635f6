from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from hamnet._errors import ArgumentError
from hamnet.cli._arguments import AnyCase, Force, read_code
from hamnet.cli._terminal import say
from hamnet.codes import Hamming, Layout, single_shape
from hamnet.contrib import matrices, verilog
from hamnet.files import save

_FORMATS = {".m": "matlab", ".csv": "csv", ".v": "verilog", ".sv": "verilog"}


def export(
    code: Annotated[str, Parameter(metavar="CODE")],
    *,
    format: Annotated[Literal["matlab", "csv", "verilog"] | None, AnyCase] = None,
    matrix: Annotated[Literal["G", "H"] | None, AnyCase] = None,
    layout: Annotated[Layout, AnyCase] = "textbook",
    name: Annotated[str | None, Parameter(metavar="PREFIX")] = None,
    output: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    force: Force = False,
) -> None:
    """Write a code's matrices, or a Verilog encoder and decoder for the code.

    Examples:
      hamnet export 7,4 --layout matlab
      hamnet export hsiao:72,64 --name ecc --output ecc.v

    Parameters
    ----------
    code
        A code such as 7,4 or hsiao:72,64 (for ECC memory), or a matrix file.
        A product code cannot be exported.
    format
        The output format. [default: matlab, unless --output ends in .csv, .v or .sv]
    matrix
        Write only the generator matrix G, or only the parity-check matrix H.
    layout
        Order the bits as this tool or author does.
    name
        The start of the Verilog modules' names. [default: hamming_N_K]
    output
        The file to write. [default: standard output]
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
            f"warning: export does not know the suffix {suffix}, so {output} holds MATLAB: "
            "choose with --format matlab, csv or verilog"
        )
