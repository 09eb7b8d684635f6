"""Hsiao's codes, against the counts that define them and against every triple error."""

from itertools import combinations
from math import comb

import numpy as np
import pytest

from hamnet import ArgumentError, Hamming
from hamnet.codes import check_bits, yardstick


@pytest.mark.parametrize("k", [1, 4, 8, 16, 26, 27, 32, 64, 100, 128, 256, 512])
def test_columns_are_odd_and_distinct_with_the_fewest_ones_and_even_rows(k):
    r = check_bits(k) + 1
    h = yardstick(f"hsiao:{k + r},{k}")[1].checks.matrix.astype(int)
    lightest = [weight for weight in range(1, r + 1, 2) for _ in range(comb(r, weight))]
    assert sorted(h.sum(axis=0)) == lightest[: k + r]
    assert len(np.unique(h, axis=1).T) == k + r
    assert np.ptp(h.sum(axis=1)) <= 1
    assert np.array_equal(h[:, k:], np.eye(r))


@pytest.mark.parametrize(
    ("layout", "low", "high"), [("hsiao", 0.55, 0.57), ("textbook", 0.75, 0.77)]
)
def test_the_share_of_triple_errors_that_72_64_miscorrects(layout, low, high):
    triples = np.array(list(combinations(range(72), 3)))
    errors = np.zeros((len(triples), 72), np.uint8)
    np.put_along_axis(errors, triples, 1, axis=1)
    assert low < Hamming(72, 64, layout=layout).decode(errors).corrected.mean() <= high


@pytest.mark.parametrize(
    ("name", "words"),
    [("hsiao", "n and k"), ("hsiao:64", "n and k"), ("hsiao:71,64", r"use \(72,64\)")],
)
def test_a_size_that_hsiao_has_no_code_for_is_refused(name, words):
    with pytest.raises(ArgumentError, match=words):
        yardstick(name)
