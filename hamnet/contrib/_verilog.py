"""Export a combinational Verilog-2001 encoder and decoder for one block code."""

import re

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Hamming, LinearCode, linear_of

_MAX_ERROR_PATTERNS = 1 << 16


def verilog(code: Hamming, name: str | None = None) -> str:
    """Return the source of two modules, NAME_encode and NAME_decode.

    The most significant bit of a vector is the first bit of the codeword.
    """
    linear = linear_of(code)
    checks, n, k, r = linear.checks, linear.n, linear.k, linear.r
    name = name or f"hamming_{n}_{k}"
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,200}", name):
        raise ArgumentError(f"{name!r} is not a Verilog name: use letters, digits and underscores")
    encoding, reading = (
        _systematic_logic(linear) if linear.mixing is None else _non_systematic_logic(linear)
    )
    flipped = "one bit was" if linear.strength == 1 else "bits were"
    lines = [
        f"// The ({n},{k}) code, written by hamnet export. Bit {n - 1} is the first of the word.",
        "",
        f"module {name}_encode (",
        f"    input  wire [{k - 1}:0] data,",
        f"    output wire [{n - 1}:0] word",
        ");",
        *encoding,
        "endmodule",
        "",
        f"module {name}_decode (",
        f"    input  wire [{n - 1}:0] word,",
        f"    output wire [{k - 1}:0] data,",
        f"    output wire [{r - 1}:0] syndrome,  // bit i is row i of H",
        f"    output wire corrected,  // {flipped} flipped back",
        "    output wire detected  // the word is wrong, and is passed on as it came",
        ");",
        f"    wire [{n - 1}:0] flip;",
        *(
            f"    assign syndrome[{i}] = ^(word & {_constant(row)});"
            for i, row in enumerate(checks.matrix)
        ),
        *(
            f"    assign flip[{n - 1 - at}] = {' || '.join(tests)};"
            for at, tests in enumerate(_syndrome_tests(linear))
        ),
        *reading,
        "    assign corrected = |flip;",
        "    assign detected = |syndrome & ~corrected;",
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def _systematic_logic(code: LinearCode) -> tuple[list[str], list[str]]:
    """Return the lines that encode and that extract the data, if a codeword contains its data."""
    n, k, checks = code.n, code.k, code.checks
    data_bits = [(n - 1 - int(at), k - 1 - i) for i, at in enumerate(checks.data_positions)]
    encoding = [f"    assign word[{at}] = data[{bit}];" for at, bit in data_bits]
    encoding += [
        f"    assign word[{n - 1 - at}] = ^(data & {_constant(f'{mask:0{k}b}'[::-1])});"
        for at, mask in zip(checks.check_positions, checks.coverage, strict=True)
    ]
    return encoding, [f"    assign data[{bit}] = word[{at}] ^ flip[{at}];" for at, bit in data_bits]


def _non_systematic_logic(code: LinearCode) -> tuple[list[str], list[str]]:
    """Return the lines that encode and that extract the data, for any generator matrix."""
    encoding = [
        f"    assign word[{code.n - 1 - at}] = ^(data & {_constant(column)});"
        for at, column in enumerate(code.generator.T)
    ]
    return encoding, [
        f"    assign data[{code.k - 1 - bit}] = ^((word ^ flip) & {_constant(row)});"
        for bit, row in enumerate(code.readout)
    ]


def _syndrome_tests(code: LinearCode) -> list[list[str]]:
    """Return, for each bit, a comparison with every syndrome whose error pattern has that bit."""
    cosets = code.cosets(code.strength)
    if sum(cosets.counts) > _MAX_ERROR_PATTERNS:
        raise ArgumentError(
            f"Verilog is written for up to {_MAX_ERROR_PATTERNS:,} patterns of errors"
        )
    syndromes = np.flatnonzero(cosets.known).astype(np.int32)
    tests: list[list[str]] = [[] for _ in range(code.n + 1)]
    for bits in cosets.flips(syndromes):
        for bit, syndrome in zip(bits, syndromes, strict=True):
            tests[bit].append(f"syndrome == {code.r}'d{syndrome}")
    return tests[:-1]


def _constant(bits: str | Bits) -> str:
    return f"{len(bits)}'h{int(''.join(map(str, bits)), 2):x}"
