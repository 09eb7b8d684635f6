"""Sparse matrices: reading them, encoding with them, and the sum-product decoder."""

import io
import pickle
from itertools import product

import ldpc
import numpy as np
import pytest
from matrices import alist, dense, gallager

from hamnet import ArgumentError
from hamnet.codes import (
    SparseCode,
    _sum_product,
    from_rows,
    hamming_of,
    read_matrix,
    sum_product,
    to_rows,
    yardstick,
)

H = gallager(96)
H[0, :6] = [1, 1, 1, 1, 0, 0]  # This makes it irregular, so that its alist has padding.
ALIST = alist(H)


def saved(save, **options):
    save(file := io.BytesIO(), H, **options)
    return file.getvalue()


def noisy(code, count, sigma):
    rng = np.random.default_rng(1)
    data = rng.integers(2, size=(count, code.k), dtype=np.uint8)
    words = from_rows(code.encode(to_rows(data)), (count,))
    return words, (2 / sigma**2 * rng.normal(1.0 - 2 * words, sigma)).astype(np.float32)


FORMS = {
    "alist": ALIST.encode(),
    "no padding": alist(H, padded=False).encode(),
    "rows first": alist(H.T).encode(),
    "columns only": "\n".join(ALIST.splitlines()[: 4 + 96]).encode(),
    "Windows": ALIST.replace("\n", " \r\n\r\n").encode("utf-16"),
    "titled": f"My code, rate 1/2\n# by Gallager\n{ALIST}".replace(" ", "\t").encode(),
    "text": saved(np.savetxt, fmt="%d"),
    "CSV": saved(np.savetxt, fmt="%d", delimiter=","),
    "NumPy": saved(np.save),
}


@pytest.mark.parametrize("raw", FORMS.values(), ids=FORMS)
def test_a_sparse_matrix_is_read_with_all_its_rows(raw):
    assert np.array_equal(dense(read_matrix(raw)), H)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ALIST[:200], "cut short"),
        (ALIST[:-200], "cut short"),
        (
            "\n".join(ALIST.split("\n")[:100] + alist(H[:, ::-1]).split("\n")[100:]),
            "by column and by row differ",
        ),
    ],
    ids=["in the weights", "in the lists", "two matrices"],
)
def test_a_damaged_alist_is_refused(text, words):
    with pytest.raises(ArgumentError, match=words):
        read_matrix(text.encode())


def test_two_columns_under_their_positions_are_no_alist():
    assert read_matrix(b"1 2\n1 1\n1 0\n0 1\n", kind="H").distance == 3


def test_a_large_matrix_is_only_for_belief_propagation():
    with pytest.raises(ArgumentError, match="parity bits"):
        hamming_of(read_matrix(ALIST.encode()))
    with pytest.raises(ArgumentError, match="its sparse H"):
        read_matrix(FORMS["text"], kind="G")
    said, full = [], np.random.default_rng(0).integers(2, size=(40, 80))
    read_matrix(alist(full).encode(), "full.alist", say=said.append)
    assert "too dense" in said[0]


def test_an_alist_too_large_to_write_out_is_read():
    r = 5000  # Check i covers data bit i, and parity bits i and i - 1.
    columns = [[i] for i in range(1, r + 1)] + [[i, i + 1] for i in range(1, r)] + [[r]]
    lines = [[2 * r, r], [2, 3], map(len, columns), [2] + [3] * (r - 1), *columns]
    code = read_matrix("\n".join(" ".join(map(str, line)) for line in lines).encode())
    data = np.random.default_rng(0).integers(256, size=(r, 1), dtype=np.uint8)
    assert np.array_equal(code.encode(data), np.vstack([data, np.bitwise_xor.accumulate(data)]))


def test_codewords_pass_every_check_and_spare_rows_cost_no_data_bits():
    h = gallager(120)
    code = pickle.loads(pickle.dumps(SparseCode.of(h)))
    words, _ = noisy(code, 50, 1)
    assert code.k == 120 - 60 + 2
    assert words.any()
    assert not (words @ h.T % 2).any()


def test_on_a_tree_belief_propagation_is_exact():
    h = np.array([[1, 1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1, 1]], np.uint8)
    words = np.array([word for word in product((0, 1), repeat=7) if not (h @ word % 2).any()])
    values = np.random.default_rng(0).normal(0, 2, (500, 7)).astype(np.float32)
    likelihoods = np.exp(-values @ words.T)
    by_posterior = likelihoods @ words > likelihoods @ (1 - words)
    decided, failed = sum_product(SparseCode.of(h), values, 10)
    # A word that is flagged has had every iteration. The others stopped at their first codeword.
    assert failed.sum() > 20
    assert np.array_equal(decided[failed], by_posterior[failed])
    assert np.array_equal(failed, (decided @ h.T % 2).any(axis=1))


@pytest.mark.parametrize("iterations", [1, 3, 20])
def test_decisions_are_those_of_the_ldpc_package(iterations):
    h = gallager(120)
    _, values = noisy(code := SparseCode.of(h), 60, 0.8)
    options = {"bp_method": "product_sum", "schedule": "parallel", "max_iter": iterations}
    theirs = ldpc.BpDecoder(h, error_rate=0.1, input_vector_type="received_vector", **options)
    decided, failed = sum_product(code, values, iterations)
    assert failed.any()
    for word, word_failed, row in zip(decided, failed, values.astype(float), strict=True):
        theirs.update_channel_probs(1 / (1 + np.exp(np.abs(row))))
        assert np.array_equal(word, theirs.decode((row < 0).astype(np.uint8)))
        assert word_failed != theirs.converge


@pytest.mark.parametrize("count", [1, 37])
def test_c_and_python_decide_alike(count, monkeypatch):
    kernels = pytest.importorskip("hamnet._native.kernels", reason="built with no compiler")
    _, values = noisy(code := SparseCode.of(H), count, 0.9)
    values[:, :3] = [0, np.inf, -np.inf]
    outcomes = []
    for decode in (kernels.sum_product, _sum_product._decode_in_python):
        monkeypatch.setattr(_sum_product, "_decode", decode)
        outcomes.append([part.tolist() for part in sum_product(code, values, 30)])
    assert outcomes[0] == outcomes[1]


def test_a_wrong_bit_that_the_line_is_sure_of_is_corrected():
    values = np.full((576, 576), 1e4, np.float32)
    np.fill_diagonal(values, -1e4)
    decided, failed = sum_product(yardstick("wimax:576,288")[1], values, 100)
    assert (decided.any(), failed.any()) == (False, False)


@pytest.mark.parametrize("n", [576, 2304])
def test_wimax_codes_have_their_data_first_and_no_cycle_of_four(n):
    code = yardstick(f"wimax:{n},{n // 2}")[1]
    h = dense(code).astype(np.float32)
    assert code.data_positions.tolist() == list(range(n // 2))
    assert (h.sum(), np.triu(h @ h.T, 1).max()) == (76 * n // 24, 1)
