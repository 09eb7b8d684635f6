"""A combinational Verilog-2001 encoder and decoder for a single code."""

import re

from hamnet._errors import ArgumentError
from hamnet.codes import Hamming, checks_of


def verilog(code: Hamming, name: str | None = None) -> str:
    """Two modules, NAME_encode and NAME_decode. A vector's high bit is the first of the word."""
    checks = checks_of(code)
    n, k, r = checks.n, checks.k, checks.r
    name = name or f"hamming_{n}_{k}"
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,200}", name):
        raise ArgumentError(f"{name!r} is not a Verilog name: use letters, digits and underscores")
    data_bits = [(n - 1 - int(at), k - 1 - i) for i, at in enumerate(checks.data_positions)]
    lines = [
        f"// The ({n},{k}) code, written by hamnet export. Bit {n - 1} is the first of the word.",
        "",
        f"module {name}_encode (",
        f"    input  wire [{k - 1}:0] data,",
        f"    output wire [{n - 1}:0] word",
        ");",
        *(f"    assign word[{at}] = data[{bit}];" for at, bit in data_bits),
        *(
            f"    assign word[{n - 1 - at}] = ^(data & {_constant(f'{mask:0{k}b}'[::-1])});"
            for at, mask in zip(checks.check_positions, checks.coverage, strict=True)
        ),
        "endmodule",
        "",
        f"module {name}_decode (",
        f"    input  wire [{n - 1}:0] word,",
        f"    output wire [{k - 1}:0] data,",
        f"    output wire [{r - 1}:0] syndrome,  // bit i is row i of H",
        "    output wire corrected,  // one bit was flipped back",
        "    output wire detected  // the word is wrong, and is passed on as it came",
        ");",
        f"    wire [{n - 1}:0] flip;",
        *(
            f"    assign syndrome[{i}] = ^(word & {_constant(''.join(map(str, row)))});"
            for i, row in enumerate(checks.matrix)
        ),
        *(
            f"    assign flip[{n - 1 - at}] = syndrome == {r}'d{column};"
            for at, column in enumerate(checks.columns)
        ),
        *(f"    assign data[{bit}] = word[{at}] ^ flip[{at}];" for at, bit in data_bits),
        "    assign corrected = |flip;",
        "    assign detected = |syndrome & ~corrected;",
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def _constant(bits: str) -> str:
    return f"{len(bits)}'h{int(bits, 2):x}"
