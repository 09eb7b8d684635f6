"""These tests work erasures, polynomials and parity, against textbooks, komm and full searches."""

import re
from itertools import combinations, product
from random import Random

import komm
import numpy as np
import pytest
from samples import text

from hamnet import explain


def worked(*arguments, **options):
    return " ".join(explain(*arguments, **options).split())


def listed_codewords(**options):
    rows = re.findall(r"(?m)^   ([01]+) +([01]+) +(\d+)$", explain(codewords=True, **options))
    assert all(word.count("1") == int(weight) for _, word, weight in rows)
    return {data: word for data, word, _ in rows}


def test_the_codewords_are_those_of_hammings_paper():
    """Table III of Hamming's paper of 1950 lists these, for the numbers 0 to 15."""
    table = """0000000 1101001 0101010 1000011 1001100 0100101 1100110 0001111
               1110000 0011001 1011010 0110011 0111100 1010101 0010110 1111111"""
    assert listed_codewords() == {f"{i:04b}": word for i, word in enumerate(table.split())}


@pytest.mark.parametrize("typed", ["01??011", "01EE011", "0 1 e ? 0 1 1", "0b01\uff1f\uff1f011"])
def test_erasures_are_filled_however_they_are_typed(typed):
    working = worked(typed, received=True)
    assert "From check 1: b3 = 1. From check 4: b4 = 0." in working
    assert working.endswith("Codeword: 0110011 Data: 1011")


def test_an_e_in_hexadecimal_is_no_erasure():
    assert explain("0x72E", received=True) == explain("011100101110", received=True)


@pytest.mark.parametrize(
    ("options", "distance"),
    [
        ({"code": "7,4"}, 3),
        ({"code": "8,4", "odd": True, "from_right": True, "from_zero": True}, 4),
        ({"code": "grid:2x2", "odd": True}, 4),
        ({"code": "parity:4"}, 2),
        ({"code": "rep5"}, 5),
    ],
)
def test_erasures_and_errors_end_as_a_search_of_all_codewords_does(options, distance):
    codewords, rng, endings = listed_codewords(**options), Random(1), set()
    for _ in range(40):
        word = list(rng.choice(list(codewords.values())))
        places = rng.sample(range(len(word)), len(word))
        erasures = rng.randint(1, min(distance + 1, len(word) - 1))
        for place in places[:erasures]:
            word[place] = "?"
        if rng.random() < 0.4:
            word[places[-1]] = "10"[int(word[places[-1]])]
        most_errors = max(0, (distance - 1 - erasures) // 2)
        fitting = [
            f"Codeword: {other} Data: {data}"
            for data, other in codewords.items()
            if sum(bit not in ("?", own) for bit, own in zip(word, other, strict=True))
            <= most_errors
        ]
        working = worked("".join(word), received=True, **options)
        assert working.endswith(fitting[0] if len(fitting) == 1 else "cannot be trusted.")
        assert (f"so {len(fitting)} codewords fit" in working) == (len(fitting) > 1)
        endings.add(len(fitting) == 1)
    assert endings == {True, False}


def test_each_of_several_words_may_have_erasures():
    working = worked("01??011 ???0000", received=True, code="7,4")
    assert "Word 2 of 2: ???0000" in working
    assert working.endswith("Data: 1011 ????")


@pytest.mark.parametrize(
    "typed", ["x^3+x+1", "1 + X + X^3", "g(x) = x³ + x + 1", "x**3+x**1+x**0", "7,4:D^3+D+1"]
)
def test_a_polynomial_is_read_however_it_is_typed(typed):
    working = worked("1001", code=typed)
    assert "dividend 1 0 0 1 0 0 0 g(x) 1 0 1 1 leaves 0 1 0 0 0 0 g(x) 1 0 1 1" in working
    assert working.endswith("Codeword: 1001110")


@pytest.mark.parametrize(
    ("data", "polynomial", "remainder"),
    [
        ("1101011011", "x^4+x+1", "1110"),  # This is the example in Tanenbaum's Computer Networks.
        ("101110", "x^3+1", "011"),  # This is the one in Kurose and Ross.
        # The check value of CRC-16/XMODEM is that of the text 123456789.
        ("0x313233343536373839", "x^16+x^12+x^5+1", f"{0x31C3:016b}"),
    ],
)
def test_a_crc_has_its_published_remainder(data, polynomial, remainder):
    working = worked(data, code=polynomial)
    assert "".join(re.findall(r"remainder ([01 ]+)", working)).replace(" ", "") == remainder
    assert working.endswith(remainder)


@pytest.mark.parametrize(
    ("n", "generator", "name"), [(7, 0b1011, "x^3+x+1"), (15, 0b111010001, "x^8+x^7+x^6+x^4+1")]
)
def test_a_cyclic_code_is_komms(n, generator, name):
    """komm writes the lowest power first."""
    theirs = komm.CyclicCode(length=n, generator_polynomial=generator)
    ours = listed_codewords(code=name)
    assert set(ours.values()) == {text(word[::-1]) for word in theirs.codewords()}
    assert all(word.startswith(data) for data, word in ours.items())
    data, strength = list(ours)[5], (theirs.minimum_distance() - 1) // 2
    for flips in list(combinations(range(1, n + 1), strength))[:7]:
        working = worked(data, code=name, flip=flips)
        assert working.endswith(f"Codeword: {ours[data]} Data: {data}")
        assert f"e(x) = x^{n - flips[0]}" in working or flips[0] >= n - 1


def test_a_parity_bit_detects_one_error_and_misses_two():
    assert worked("101", code="parity:4").endswith("Codeword: 1010")
    assert worked("101", code="parity", odd=True).endswith("Codeword: 1011")
    assert worked("1011", code="parity", odd=True, received=True).endswith("Data: 101")
    assert worked("101", code="parity", flip=2).endswith("cannot be trusted.")
    assert worked("101", code="parity", flip=[1, 2]).endswith("nothing shows it: 101 was sent.")


def test_a_matrix_of_distance_two_encodes_and_only_detects(tmp_path):
    (path := tmp_path / "g.m").write_text("G = [1 0 1 1; 0 1 0 1]")
    assert listed_codewords(code=path) == {"00": "0000", "01": "0101", "10": "1011", "11": "1110"}
    for position in range(1, 5):
        assert worked("11", code=path, flip=position).endswith("cannot be trusted.")
    assert "d = 2. It corrects no errors" in worked(code=path, table=True)
    assert "not corrected" in worked(code=path, exercises=10, key=True)


def test_row_and_column_parity_is_kurose_and_rosss():
    codeword = "101011 111100 011101 001010"
    for options in ({"code": "grid"}, {"code": "Grid:3x5"}):
        assert worked("10101 11110 01110", **options).endswith(codeword.replace(" ", ""))
        working = worked("101011 101100 011101 001010", received=True, **options)
        assert "Row 2 and column 2 fail" in working
        assert working.endswith("Data: 101011111001110")


@pytest.mark.parametrize("odd", [False, True])
def test_a_grid_corrects_one_error_detects_two_and_misses_a_rectangle(odd):
    for word in listed_codewords(code="grid:2x4", odd=odd).values():
        grid = np.array(list(word), int).reshape(3, 5)
        assert {*grid.sum(axis=0) % 2, *grid.sum(axis=1) % 2} == {odd}
    options = {"bits": "1011 0010", "code": "grid", "odd": odd}
    for row, column in product(range(3), range(5)):
        working = worked(**options, flip=5 * row + column + 1)
        assert f"Row {row + 1} and column {column + 1} fail" in working
        assert working.endswith("Data: 10110010")
    assert "Failed rows: none. Failed columns: 1, 5." in worked(**options, flip=[1, 5])
    assert "nothing shows it" in worked(**options, flip=[1, 2, 6, 7])


@pytest.mark.parametrize(
    "typed", ["10110010,01110001", "1 0 1 1 0 0 1 0; 0 1 1 1 0 0 0 1", np.eye(2, 8, dtype=int)]
)
def test_a_grid_keeps_the_rows_that_were_typed(typed):
    assert "parity on 2x8 bits" in worked(typed, code="grid")


def test_a_grid_of_text_has_a_character_in_each_row():
    assert "row 1 0 1 0 0 1 0 0 0 0 2 ones" in worked("Hi", code="grid")
    assert "row 2 1 1 0 1 0 0 1 0 4 ones" in worked("Hi", code="grid:2x7")
