import subprocess
from itertools import combinations

import numpy as np
import pytest
from samples import needs, text

from hamnet import ArgumentError, Hamming
from hamnet.cli._main import build_app
from hamnet.codes import hamming_of, read_matrix, yardstick
from hamnet.contrib import matrices, verilog

CYCLIC = Hamming.from_generator(["1101000", "0110100", "0011010", "0001101"])
GOLAY = hamming_of(yardstick("golay:24,12")[1])
BENCH = """
module bench;
    reg [{n}-1:0] words [0:{count}-1];
    reg [{n}-1:0] word;
    wire [{n}-1:0] again;
    wire [{k}-1:0] data;
    wire corrected, detected;
    integer i;
    hamming_{n}_{k}_decode decoder(
        .word(word), .data(data), .corrected(corrected), .detected(detected));
    hamming_{n}_{k}_encode encoder(.data(data), .word(again));
    initial begin
        $readmemb("words.txt", words);
        for (i = 0; i < {count}; i = i + 1) begin
            word = words[i];
            #1 $display("%b %b %b %b", data, corrected, detected, again);
        end
    end
endmodule
"""


@pytest.mark.slow
@needs("iverilog")
@pytest.mark.parametrize(
    ("code", "words_for_it"),
    [
        (Hamming(7, 4), "7,4"),
        (Hamming(12, 8), "12,8"),
        (Hamming(72, 64), "72,64"),
        (Hamming(72, 64, layout="hsiao"), "hsiao:72,64"),
        (Hamming(16, 11, layout="komm"), "16,11 --layout KOMM"),
        (CYCLIC, "cyclic.m"),
        (GOLAY, "golay24"),
    ],
    ids=str,
)
def test_verilog_agrees_with_python_on_every_single_and_double_error(
    code, words_for_it, run, tmp_path
):
    n, k = code.n, code.k
    (tmp_path / "cyclic.m").write_text(matrices(CYCLIC, "G", False))
    errors = [list(hit) for weight in (0, 1, 2) for hit in combinations(range(n), weight)]
    words = code.encode(np.random.default_rng(0).integers(2, size=(len(errors), k)))
    for word, hit in zip(words, errors, strict=True):
        word[hit] ^= 1
    run("export", *words_for_it.split(), "--output", "code.v")
    (tmp_path / "words.txt").write_text("\n".join(map(text, words)))
    (tmp_path / "bench.v").write_text(BENCH.format(n=n, k=k, count=len(words)))
    command = "iverilog -g2001 bench.v code.v && vvp a.out"
    shown = subprocess.check_output(command, shell=True, cwd=tmp_path, text=True)
    decoded = code.decode(words)
    rows = zip(
        decoded.data, decoded.corrected, decoded.detected, code.encode(decoded.data), strict=True
    )
    assert shown.splitlines() == [f"{text(a)} {int(b)} {int(c)} {text(d)}" for a, b, c, d in rows]


@pytest.mark.parametrize(
    "code",
    [Hamming(6, 3), Hamming(7, 3), Hamming(8, 4), Hamming(15, 11, layout="matlab"), CYCLIC, GOLAY],
    ids=repr,
)
@pytest.mark.parametrize(("which", "csv"), [("GH", False), ("G", False), ("G", True), ("H", True)])
def test_exported_matrices_read_back_as_what_they_are(code, which, csv):
    again = hamming_of(read_matrix(matrices(code, which, csv).encode()))
    assert np.array_equal(again.H, code.H) if which == "H" else np.array_equal(again.G, code.G)


def test_a_name_cannot_inject_verilog():
    with pytest.raises(ArgumentError, match="not a Verilog name"):
        verilog(Hamming(7, 4), "x; initial $finish")


def test_an_unknown_suffix_causes_a_warning_unless_the_format_is_named(tmp_path, capsys):
    for name, flags, warned in (
        ("h.vhd", [], 1),
        ("h.m", [], 0),
        ("h.txt", ["--format", "matlab"], 0),
    ):
        words = ["export", "7,4", "--output", str(tmp_path / name), *flags]
        build_app()(words, result_action="return_none")
        assert capsys.readouterr().err.count("holds MATLAB") == warned
        assert (tmp_path / name).exists()
