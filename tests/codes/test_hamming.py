from itertools import combinations

import numpy as np
import pytest
from samples import flipped, noise, text, vectors

from hamnet import ArgumentError, DataError, Hamming
from hamnet.codes import chase, check_bits, linear_of

TEXTBOOK = vectors("textbook")
PEERS = [(peer, code) for peer in ("komm", "octave", "liquid") for code in vectors(peer)["codes"]]


def patterns(n, weight):
    places = np.array(list(combinations(range(n), weight)))
    errors = np.zeros((len(places), n), np.uint8)
    np.put_along_axis(errors, places, 1, axis=1)
    return errors


def a_word(code):
    data = np.random.default_rng(code.n).integers(2, size=code.k)
    return data, code.encode(data)


@pytest.mark.parametrize("case", TEXTBOOK["encode"])
def test_textbook_words_encode(case):
    code = Hamming(case["n"], case["k"], first=case["first"])
    assert text(code.encode(case["data"])) == case["codeword"]


@pytest.mark.parametrize("case", TEXTBOOK["decode"])
def test_textbook_words_decode(case):
    decoded = Hamming(case["n"], case["k"], first=case["first"]).decode(case["received"])
    assert decoded.syndrome == case["bad_position"] == sum(case["failed_checks"])
    assert (text(decoded.codeword), text(decoded.data)) == (case["codeword"], case["data"])
    assert (decoded.corrected, decoded.detected) == (case["bad_position"] > 0, False)


@pytest.mark.parametrize("case", vectors("liquid")["codes"][:3], ids=lambda case: case["scheme"])
def test_bytes_match_liquid_dsp(case):
    code = Hamming(case["n"], case["k"])
    for message in case["messages"]:
        data, encoded = bytes.fromhex(message["data_hex"]), bytes.fromhex(message["encoded_hex"])
        assert (code.encode_bytes(data), code.decode_bytes(encoded)) == (encoded, data)


@pytest.mark.parametrize(("peer", "case"), PEERS)
def test_other_peoples_codes_give_their_words_and_correct_every_single_error(peer, case):
    codes = [Hamming.from_parity_check(case["H"], check_positions=case.get("parity_positions"))]
    if peer != "liquid":
        codes.append(Hamming(case["n"], case["k"], layout=peer))
    for code in codes:
        for word in case["words"]:
            sent = code.encode(word["data"])
            assert text(sent) == word["codeword"]
            assert set(map(text, code.decode(sent ^ patterns(code.n, 1)).data)) == {word["data"]}


@pytest.mark.parametrize("k", [1, 2, 4, 5, 8, 11, 26, 57, 64, 120])
@pytest.mark.parametrize("parity", ["even", "odd"])
@pytest.mark.parametrize("first", ["left", "right"])
def test_every_single_and_double_error(k, parity, first):
    for secded in (0, 1):
        code = Hamming(k + check_bits(k) + secded, k, parity=parity, first=first)
        data, word = a_word(code)
        singles = code.decode(word ^ patterns(code.n, 1))
        assert (singles.data == data).all()
        assert singles.corrected.all()
        positions = [*range(1, code.n + 1 - secded), *[0] * secded]
        assert singles.syndrome.tolist() == positions[:: 1 if first == "left" else -1]
        doubles = code.decode(word ^ patterns(code.n, 2))
        assert (doubles.detected == (secded | (doubles.syndrome > code.n))).all()
        assert (doubles.corrected != doubles.detected).all()


def test_odd_parity_makes_every_check_odd():
    for code in (
        Hamming(12, 8, parity="odd"),
        Hamming(13, 8, parity="odd"),
        Hamming(8, 4, parity="odd"),
    ):
        assert (code.H @ a_word(code)[1] % 2 == 1).all()


@pytest.mark.parametrize(("n", "k", "most"), [(7, 4, 2), (12, 8, 2), (8, 4, 3), (22, 16, 3)])
def test_detect_only_catches_errors_up_to_the_distance_and_changes_nothing(n, k, most):
    code = Hamming(n, k)
    for weight in range(1, most + 1):
        received = a_word(code)[1] ^ patterns(n, weight)
        decoded = code.decode(received, correct=False)
        assert decoded.detected.all()
        assert not decoded.corrected.any()
        assert (decoded.codeword == received).all()


@pytest.mark.parametrize(("n", "k"), [(4095, 4083), (4096, 4083), (32768, 32752)])
def test_long_words_are_corrected(n, k):
    code = Hamming(n, k)
    data, word = a_word(code)
    word[n // 3] ^= 1
    decoded = code.decode(word)
    assert decoded.syndrome == n // 3 + 1
    assert (decoded.data == data).all()


@pytest.mark.parametrize("shape", [(0,), (1,), (3, 5), (2, 0, 2)])
def test_batches_keep_their_shape(shape):
    data = np.random.default_rng(0).integers(2, size=(*shape, 8))
    words = Hamming(12, 8).encode(data)
    decoded = Hamming(12, 8).decode(words)
    assert (words.shape, words.dtype, decoded.detected.shape) == ((*shape, 12), np.uint8, shape)
    assert np.array_equal(decoded.data, data)


@pytest.mark.parametrize(("n", "k"), [(3, 1), (6, 3), (7, 4), (15, 11), (72, 64), (127, 120)])
def test_every_length_of_bytes_comes_back(n, k):
    code = Hamming(n, k)
    for length in range(35):
        for data in (bytes(length), b"\xff" * length, noise(length)):
            assert code.decode_bytes(code.encode_bytes(data)) == data


def test_long_data_is_packed_without_seams():
    code, data = Hamming(15, 11), noise(11 * 60_000)
    words = code.encode(np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, 11))
    assert code.encode_bytes(data) == np.packbits(words).tobytes()
    assert code.decode_bytes(flipped(code.encode_bytes(data + b"!"), 4_000_000)) == data + b"!"


def test_bytes_beyond_repair_raise_and_say_where():
    code = Hamming(8, 4)
    with pytest.raises(DataError, match="codeword 5, at data byte 2"):
        code.decode_bytes(flipped(code.encode_bytes(b"hello"), 40, 41))
    with pytest.raises(DataError, match="not a length"):
        code.decode_bytes(code.encode_bytes(b"hello")[:-1])


@pytest.mark.parametrize(
    "typed", ["1001 1010", "0b1001_1010", "0x9A", "9Ah", "[1,0,0,1,1,0,1,0]", [*"10011010"]]
)
def test_bits_are_taken_as_people_type_them(typed):
    assert text(Hamming(np.int64(12), np.int64(8)).encode(typed)) == "011100101010"


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Hamming(9, 4), "n is 7, or 8 for SECDED"),
        (lambda: Hamming(3, 0), "1 to 32752"),
        (lambda: Hamming(7.0, 4), "whole numbers"),
        (lambda: Hamming(7, 4, parity="mark"), "even or odd"),
        (lambda: Hamming(12, 8, layout="matlab"), "no shortened codes"),
        (lambda: Hamming(7, 4).encode("101"), "4 bits, not 3"),
        (lambda: Hamming(7, 4).encode([1, 0, 2, 1]), "0 or 1"),
        (lambda: Hamming(7, 4).encode(b"abcd"), "encode_bytes"),
        (
            lambda: Hamming.from_parity_check([[1, 1, 0, 1], [0, 0, 1, 1]]),
            "column 2 equals column 1",
        ),
        (lambda: Hamming.from_parity_check([[1, 0, 1], [0, 1]]), "one length"),
        (
            lambda: Hamming.from_parity_check([[1, 0, 1], [0, 1, 1]], check_positions=[0, 3]),
            "0 to 2",
        ),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(ArgumentError, match=words):
        mistake()


def test_chase_nearly_always_finds_the_most_likely_word():
    code, rng = Hamming(8, 4), np.random.default_rng(0)
    every = code.encode(np.arange(16)[:, None] >> np.arange(4) & 1)
    values = (1 - 2.0 * every[rng.integers(16, size=5000)] + rng.normal(0, 0.7, (5000, 8))).astype(
        "f"
    )
    likeliest = every[(values @ (1 - 2.0 * every.T)).argmax(axis=1)]
    assert (chase(linear_of(code).checks, values)[0] == likeliest).all(axis=1).mean() > 0.998


@pytest.mark.parametrize(
    "code",
    [Hamming(7, 4), Hamming(8, 4, parity="odd", first="right"), Hamming(15, 11, layout="matlab")],
    ids=repr,
)
def test_soft_decoding_finds_the_codeword_that_brute_force_does(code):
    data = np.arange(1 << code.k)[:, None] >> np.arange(code.k) & 1
    llrs = np.random.default_rng(0).normal(0, 2, (3, 33, code.n))
    best = (llrs @ (1.0 - 2 * code.encode(data)).T).argmax(axis=-1)
    decoded = code.decode_soft(llrs)
    assert np.array_equal(decoded.data, data[best])
    assert np.array_equal(decoded.corrected, (decoded.codeword != (llrs < 0)).any(axis=-1))
    assert np.array_equal(code.decode_soft(llrs[0, 0].tolist()).data, data[best[0, 0]])


def test_soft_decoding_takes_certain_bits_and_erased_ones():
    llrs = [-np.inf, 0, np.inf, 0, np.inf, np.inf, -np.inf]
    assert Hamming(7, 4).decode_soft(llrs).codeword.tolist() == [1, 1, 0, 1, 0, 0, 1]


@pytest.mark.parametrize("llrs", [[1.0] * 6, [np.nan] * 7, "0110011", [1j] * 7, [True] * 7, None])
def test_soft_decoding_refuses_what_is_not_a_ratio_for_each_bit(llrs):
    with pytest.raises(ArgumentError, match="log-likelihood ratios"):
        Hamming(7, 4).decode_soft(llrs)
