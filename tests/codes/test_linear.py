"""Codes that are not Hamming's, against komm and against trying every word."""

import komm
import numpy as np
import pytest
from samples import noise

from hamnet import ArgumentError, Hamming
from hamnet.codes import linear_of, yardstick

CODES = {
    "Golay": komm.GolayCode(),
    "extended Golay": komm.GolayCode(extended=True),
    "BCH (15,7)": komm.BCHCode(4, 5),
    "BCH (31,16)": komm.BCHCode(5, 7),
    "Reed-Muller (16,5)": komm.ReedMullerCode(1, 4),
    "simplex (15,4)": komm.SimplexCode(4),
    "repetition": komm.RepetitionCode(5),
}
each_code = pytest.mark.parametrize("theirs", CODES.values(), ids=CODES)


def with_flips(words, flips, rng):
    return words ^ (rng.random(words.shape).argsort(axis=1) < flips)


@each_code
def test_a_generator_gives_komms_words_and_distance(theirs):
    code = Hamming.from_generator(theirs.generator_matrix)
    data = np.random.default_rng(0).integers(2, size=(50, code.k))
    assert np.array_equal(code.encode(data), theirs.encode(data))
    assert np.array_equal(code.G, theirs.generator_matrix)
    assert linear_of(code).distance == theirs.minimum_distance()


@each_code
def test_a_code_corrects_all_that_its_distance_allows(theirs):
    rng, distance = np.random.default_rng(0), theirs.minimum_distance()
    for code in (
        Hamming.from_generator(theirs.generator_matrix),
        Hamming.from_parity_check(theirs.check_matrix),
    ):
        data = rng.integers(2, size=(500, code.k))
        decoded = code.decode(with_flips(code.encode(data), (distance - 1) // 2, rng))
        assert np.array_equal(decoded.data, data)
        assert decoded.corrected.all()
        beyond = code.decode(with_flips(code.encode(data), (distance + 1) // 2, rng))
        assert beyond.detected.all() or distance % 2


@each_code
@pytest.mark.parametrize("size", [0, 1, 2, 37])
def test_bytes_of_any_length_come_back(theirs, size):
    code = Hamming.from_generator(theirs.generator_matrix)
    assert code.decode_bytes(code.encode_bytes(noise(size))) == noise(size)


@pytest.mark.parametrize("code", [Hamming(7, 4), Hamming(13, 8), Hamming(15, 11, layout="matlab")])
def test_g_and_h_are_those_that_the_code_uses(code):
    assert np.array_equal(code.encode(np.eye(code.k)), code.G)
    assert code.H.shape == (code.n - code.k, code.n)
    assert not (code.G @ code.H.T % 2).any()


def test_golays_words_have_their_published_weights():
    weights = np.bincount(yardstick("golay")[1].codeword_weights)
    known = {0: 1, 7: 253, 8: 506, 11: 1288, 12: 1288, 15: 506, 16: 253, 23: 1}
    assert {weight: count for weight, count in enumerate(weights) if count} == known


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("Golay", "golay:23,12"),
        ("golay24", "golay:24,12"),
        ("[23,12,7]", "golay:23,12"),
        ("rep5", "repetition:5,1"),
        ("Repetition (5, 1)", "repetition:5,1"),
        ("parity:9", "parity:9,8"),
        ("spc(9,8)", "parity:9,8"),
    ],
)
def test_yardsticks_are_named_as_people_type_them(typed, name):
    assert yardstick(typed)[0] == name


@pytest.mark.parametrize(
    ("typed", "words"),
    [("golay:22", "golay:23,12 and"), ("[23,12,5]", r"is \[23,12,7\]"), ("rep", "repetition:5")],
)
def test_a_yardstick_that_does_not_exist_is_refused(typed, words):
    with pytest.raises(ArgumentError, match=words):
        yardstick(typed)
