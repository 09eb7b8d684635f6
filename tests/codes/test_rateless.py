from itertools import product

import numpy as np
import pytest
from samples import noise

from hamnet.codes import Beliefs, _beliefs, rateless_checks, rateless_words
from hamnet.codes._rateless import GROUP

UPDATES = list(
    dict.fromkeys([_beliefs._update_check_nodes_in_python, _beliefs._update_check_nodes])
)


def test_checks_do_not_depend_on_how_they_are_asked_for():
    data = noise(300)
    pieces = [rateless_checks(data, range(a, b)) for a, b in ((0, 1), (1, 40), (40, 900))]
    assert b"".join(pieces) == rateless_checks(data, range(900))


@pytest.mark.parametrize("spans", [(range(8),), (range(16), range(40, 64)), (range(400),)])
def test_data_and_checks_satisfy_every_word_even_with_a_span_missing(spans):
    data = noise(50)
    sent = data + b"".join(rateless_checks(data, span) for span in spans)
    bits = np.unpackbits(np.frombuffer(sent, np.uint8))
    for dimension in rateless_words(len(data), spans):
        group, syndrome, word = np.unravel_index(dimension.cells, (dimension.groups, 16, GROUP))
        totals = np.zeros((dimension.groups, GROUP), int)
        np.bitwise_xor.at(totals, (group, word), syndrome * bits[dimension.bits])
        assert not totals.any()
        assert set(dimension.bits.tolist()) >= set(range(8 * len(data)))


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("seed", range(3))
def test_a_word_gives_the_odds_that_enumeration_does(update, seed):
    rng, syndromes = (
        np.random.default_rng(seed),
        np.array([1, 2, 4, 8, 3, 5, 9, 14, 15, 7, 7], np.int32),
    )
    line_odds = np.exp(rng.normal(0, 1.5, len(syndromes))).astype(np.float32)
    patterns = np.array(list(product((0, 1), repeat=len(syndromes))))
    words = patterns[np.bitwise_xor.reduce(patterns * syndromes, axis=1) == 0]
    weights = (line_odds.astype(float) ** words).prod(axis=1)
    odds, bits = line_odds.copy(), np.arange(len(syndromes), dtype=np.int32)
    update(odds, np.ones_like(odds), bits, GROUP * syndromes, 1)
    assert odds == pytest.approx((weights @ words) / (weights @ (1 - words)), rel=2e-3)


def test_erased_bytes_are_filled_in():
    data = noise(200)
    sent = np.unpackbits(np.frombuffer(data + rateless_checks(data, range(40)), np.uint8))
    odds = np.where(sent, np.float32(1e4), np.float32(1e-4))
    odds[400:560] = 1
    beliefs = Beliefs(rateless_words(len(data), (range(40),)), odds)
    assert beliefs.decisions(len(data)) != data
    for _ in range(10):
        beliefs.iterate()
    assert beliefs.decisions(len(data)) == data
