"""These tests compare the experiments' inner loops, in Python and C, with simple definitions."""

import numpy as np
import pytest
from scipy import stats

from hamnet.codes import _checks, _listing
from hamnet_sim.channels import _flips, _gaussian, _model
from hamnet_sim.lab import _counting


@pytest.fixture(params=["Python", "C"])
def kernel(request):
    def find(module, name):
        if request.param == "Python":
            return getattr(module, f"_{name}_in_python")
        return getattr(
            pytest.importorskip("hamnet._native.kernels", reason="built with no compiler"), name
        )

    return find


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("height", [1, 2, 7, 57, 300])
@pytest.mark.parametrize("words", [8, 2048, 5000])
@pytest.mark.parametrize("density", [0, 0.02, 1])
def test_ones_are_counted_per_codeword(kernel, rng, height, words, density):
    bits = rng.random((height, words)) < density
    counts = bits.sum(axis=0)
    found = kernel(_counting, "count_ones")(np.packbits(bits, axis=1), height)
    assert found == (counts.sum(), counts @ counts)


@pytest.mark.parametrize("r", [1, 2, 3, 4, 5, 8])
@pytest.mark.parametrize("words", [8, 9000])
def test_parity_checks_are_summed_and_locate_the_wrong_bit(kernel, rng, r, words):
    columns = rng.permutation(np.arange(1, 1 << r))[: 3 << r >> 2]
    bits = rng.integers(2, size=(len(columns), words))
    syndromes = np.bitwise_xor.reduce(bits * columns[:, None])
    rows, sums = np.packbits(bits, axis=1), np.empty((r, words // 8), np.uint8)
    kernel(_checks, "fold")(rows, columns, r, sums)
    assert ((1 << np.arange(r)) @ np.unpackbits(sums, axis=1) == syndromes).all()
    kernel(_checks, "locate")(sums, columns, r, rows)
    assert (np.unpackbits(rows, axis=1) == (columns[:, None] == syndromes)).all()


@pytest.mark.parametrize(("n", "size", "words"), [(1, 2, 1), (7, 16, 1000), (256, 64, 33)])
def test_a_tie_between_the_likeliest_codewords_goes_to_the_first(kernel, rng, n, size, words):
    codewords = rng.integers(2, size=(size, n), dtype=np.uint8)
    values, best = rng.integers(-3, 4, (n, words)), np.empty(words, np.int32)
    kernel(_listing, "cheapest")(values.astype(np.float32), codewords, n, best)
    assert (best == (codewords @ values).argmin(axis=0)).all()


def test_gaps_between_events_become_bit_errors(kernel):
    positions, errors = np.empty(4, np.int64), np.zeros(2, np.uint8)
    kernel(_model, "place")(np.array([0.05, 0.25, 0.99, 1e300]), 10, -1, positions)
    assert positions.tolist() == [0, 3, 13, 13 + 2**56]
    kernel(_flips, "set_bits")(positions[:3], errors)
    assert errors.tolist() == [0b1001_0000, 0b0000_0100]


def test_split_mix_gives_its_published_outputs():
    first = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert _gaussian._split_mix(1234567, 3).tolist() == first


@pytest.mark.slow
def test_noise_is_the_normal_quantile_of_each_draw_and_the_same_in_both_languages(kernel, rng):
    bits = rng.integers(2, size=200_001, dtype=np.uint8)
    values, twins = np.empty((2, len(bits)), np.float32)
    seed, table = 2**64 - 1, _gaussian._segments()
    kernel(_gaussian, "gaussian")(seed, bits, table, 3.1, 1.7, values)
    _gaussian._gaussian_in_python(seed, bits, table, 3.1, 1.7, twins)
    assert (values == twins).all()
    noise = (np.where(bits, -values, values) - 3.1) / 1.7
    draws = _gaussian._split_mix(seed, len(bits)).view(np.int32)[: len(bits)] | 1
    assert noise == pytest.approx(np.sign(draws) * stats.norm.ppf(abs(draws) / 2**32), abs=1e-5)
    assert stats.kstest(noise, "norm").pvalue > 0.01


def test_the_c_refuses_arrays_that_do_not_fit():
    loops = pytest.importorskip("hamnet._native.kernels", reason="built with no compiler")
    eight, one = np.array([8], np.int64), bytearray(1)
    for name, arguments in {
        "count_ones": (bytes(5), 2),
        "fold": (bytes(2), eight, 4, one),
        "locate": (bytes(2), eight, 4, one),
        "cheapest": (bytes(4), bytes(2), 2, bytearray(4)),
        "place": (bytes(8), 1, 0, one),
        "set_bits": (eight, one),
        "sum_product": (bytes(8), np.int32([0, 1]), np.int32([1]), 1, 1e-9, one, bytearray(1)),
        "gaussian": (0, bytes(1), bytes(8), 1, 1, bytearray(4)),
    }.items():
        with pytest.raises(ValueError, match="do not fit"):
            getattr(loops, name)(*arguments)
