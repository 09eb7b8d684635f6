from itertools import combinations

import numpy as np
import pytest

from hamnet import ArgumentError, Hamming
from hamnet.codes import data_first, parse_code, product


def repaired(code, errors):
    """Whether each error pattern, a column of `errors`, is undone."""
    sent = code.encode(
        np.random.default_rng(0).integers(2, size=(code.k, errors.shape[1]), dtype="B")
    )
    received = sent ^ errors
    detected = code.repair(received)[1]
    return (received == sent).all(axis=0) & ~detected


def cells(code, *patterns):
    errors = np.zeros((code.n, len(patterns)), np.uint8)
    for index, pattern in enumerate(patterns):
        for row, column in pattern:
            errors[(row - column) % code.column.n * code.row.n + column, index] = 1
    return errors


@pytest.mark.parametrize("name", ["7,4x7,4", "16,11x8,4", "13,8x32,26", "64,57x5,4"])
def test_every_row_and_column_is_a_word(name):
    code = product(*parse_code(name))
    word = code.encode(np.random.default_rng(0).integers(2, size=(code.k, 1), dtype="B"))
    rows, columns = np.indices((code.column.n, code.row.n))
    block = word.reshape(rows.shape)[(rows - columns) % code.column.n, columns].astype(int)
    assert block.any()
    assert not (data_first(code.row).matrix @ block.T % 2).any()
    assert not (data_first(code.column).matrix @ block % 2).any()


def test_a_secded_product_corrects_every_pattern_of_three_flips():
    code = product(*parse_code("8,4x8,4"))
    every = [(row, column) for row in range(8) for column in range(8)]
    patterns = [pattern for weight in (1, 2, 3) for pattern in combinations(every, weight)]
    assert repaired(code, cells(code, *patterns)).all()


def test_stalls_that_defeat_row_and_column_passes_are_cleared():
    code = product(*parse_code("64,57x64,57"))
    square = [(3, 5), (3, 40), (20, 5), (20, 40)]
    hexagon = [(1, 2), (1, 9), (7, 9), (7, 30), (44, 30), (44, 2)]
    three_in_a_row = [(10, 0), (10, 1), (10, 2), (11, 0), (11, 1)]
    assert repaired(code, cells(code, square, hexagon, three_in_a_row)).all()


def test_a_burst_as_long_as_a_row_is_corrected_anywhere():
    code = product(*parse_code("64,57x64,57"))
    errors, rng = np.zeros((code.n, 400), np.uint8), np.random.default_rng(0)
    for index in range(400):
        errors[10 * index : 10 * index + 64, index] = rng.integers(2, size=64)
    assert repaired(code, errors).all()


@pytest.mark.parametrize("name", ["7,4x7,4", "16,11x16,11", "15,11x8,4", "13,8x32,26"])
def test_one_error_in_every_row_or_in_every_column_is_always_corrected(name):
    code, rng = product(*parse_code(name)), np.random.default_rng(0)
    height, width, patterns = code.column.n, code.row.n, []
    for share in [1] * 100 + [0.9, 0.5] * 50:
        rows = np.flatnonzero(rng.random(height) < share)
        columns = np.flatnonzero(rng.random(width) < share)
        patterns.append([(row, rng.integers(width)) for row in rows])
        patterns.append([(rng.integers(height), column) for column in columns])
    assert repaired(code, cells(code, *patterns)).all()


def test_junk_is_not_searched():
    code = product(*parse_code("64,57x64,57"))
    junk = np.random.default_rng(0).integers(2, size=(20, code.n), dtype=np.uint8)
    assert [code.steps(block) for block in junk] == [[]] * 20


@pytest.mark.parametrize(
    "typed",
    ["7,4", " 7, 4 ", "(7,4)", "Hamming(7, 4)", "hamming 7 4", "[7,4]", "H7/4", "'7,4'", "７，４"],  # noqa: RUF001
)
def test_a_code_is_taken_as_people_type_it(typed):
    assert parse_code(typed) == parse_code(Hamming(7, 4))


def test_products_are_taken_as_people_type_them():
    for typed in (
        "64,57x64,57",
        "(64, 57) X (64, 57)",
        "64,57\u00d764,57",
        "Hamming(64,57)*Hamming(64,57)",
    ):
        assert str(parse_code(typed)) == "64,57x64,57"


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("7", "not a code"),
        ("auto", "return path"),
        ("9,8x8,4", "goes second"),
        ("2048,2036x8,4", "at most"),
    ],
)
def test_impossible_codes_are_refused(typed, words):
    with pytest.raises(ArgumentError, match=words):
        parse_code(typed)
