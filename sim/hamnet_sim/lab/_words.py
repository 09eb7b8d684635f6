"""Random words through the real encoder, a channel and the real decoder, held against the truth."""

import math
from collections import Counter

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Rows, chase, from_rows, to_rows
from hamnet_sim.channels import Awgn, Channel, Flips, Memoryless, flip
from hamnet_sim.lab._job import Job, Tallies
from hamnet_sim.lab._theory import strata
from hamnet_sim.lab._word_code import WordCode

_BITS_AT_ONCE = 1 << 21  # keeps the working arrays in the processor's cache


def run_words(job: Job, channel: Channel, words: int, rng: np.random.Generator) -> Tallies:
    code = WordCode(job.code, correct=job.decoder != "detect")
    if not job.stratified:
        return {"all": _sample(job, code, channel, None, words, rng)}
    assert isinstance(channel, Memoryless)
    chances = strata(code.n, code.sure_flips, channel.crossover)[0]
    # The likelier strata matter most, but the least likely may be the only ones that fail.
    total = sum(map(math.sqrt, chances.values()))
    shares = {w: (math.sqrt(p) / total + 1 / len(chances)) / 2 for w, p in chances.items()}
    return {
        str(weight): _sample(job, code, channel, weight, 64 * math.ceil(share * words / 64), rng)
        for weight, share in shares.items()
    }


def _sample(
    job: Job,
    code: WordCode,
    channel: Channel,
    weight: int | None,
    words: int,
    rng: np.random.Generator,
) -> Counter[str]:
    tally: Counter[str] = Counter()
    soft = job.decoder == "chase"
    step = job.unit * max(1, (_BITS_AT_ONCE >> 3 * soft) // (code.n * job.unit))
    for start in range(0, words, step):
        count = min(step, words - start)
        data = rng.integers(1 << 64, size=(code.k, count // 64), dtype=np.uint64)
        sent = code.encode(data)
        if soft:
            assert isinstance(channel, Awgn)
            assert code.checks
            values = channel.soft(from_rows(sent, (count,)))
            best, failed = chase(code.checks, values)
            received, decoded, (detected,) = (
                to_rows(bits.astype(np.uint8)).view(np.uint64)
                for bits in (values < 0, best, failed[:, None])
            )
        else:
            received = (
                _transmit(sent, channel, job.interleave)
                if weight is None
                else sent ^ _exactly(weight, code.n, count, rng)
            )
            decoded, detected = code.decode(received)
        hit = np.bitwise_or.reduce(received ^ sent)
        changed = np.bitwise_or.reduce(decoded ^ received)
        wrong = code.data(decoded) ^ data
        undetected = np.bitwise_or.reduce(wrong) & ~detected
        tally.update(
            words=count,
            clean=count - _ones(hit),
            corrected=_ones(hit & ~detected & ~undetected),
            detected=_ones(detected),
            miscorrected=_ones(undetected & changed),
        )
        rates = {
            "bit_errors": wrong,
            "word_errors": (detected | undetected)[None],
            "undetected": undetected[None],
        }
        independent = isinstance(channel, Memoryless)
        tally["units"] += count if independent else count // job.unit
        for name, rows in rates.items():
            total, squares = _by_word(rows) if independent else _by_stretch(rows, job.unit)
            tally.update({name: total, f"{name}^2": squares})
    return tally


def _transmit(sent: Rows, channel: Channel, depth: int) -> Rows:
    """Send the words in order, `depth` at a time with their bits taking turns."""
    n, count = len(sent), 64 * sent.shape[1]
    if isinstance(channel, Flips):
        positions = channel.positions(n * count)
        if not isinstance(channel, Memoryless):  # to which the order of the bits is nothing
            group, within = np.divmod(positions, n * depth)
            positions = within // depth * count + group * depth + within % depth
        received = sent.copy()
        flip(received.view(np.uint8).ravel(), positions)
        return received
    wire = np.packbits(from_rows(sent, (count // depth, depth)).swapaxes(1, 2)).tobytes()
    out = channel.apply(wire)
    if len(out) != len(wire):
        raise ArgumentError(
            f"{channel} loses or adds bytes, and bare words cannot resync: use the frames level"
        )
    bits = np.unpackbits(np.frombuffer(out, np.uint8)).reshape(-1, n, depth)
    return to_rows(bits.swapaxes(1, 2)).view(np.uint64)


def _exactly(weight: int, n: int, count: int, rng: np.random.Generator) -> Rows:
    """Error patterns with `weight` flips in each word, all equally likely (Floyd's sampling)."""
    errors, words = np.zeros((n, count), np.bool_), np.arange(count)
    for top in range(n - weight, n):
        picks = rng.integers(top + 1, size=count)
        errors[np.where(errors[picks, words], top, picks), words] = True
    return np.packbits(errors, axis=1).view(np.uint64)


def _ones(rows: Rows) -> int:
    return int(np.bitwise_count(rows).sum())


def _by_word(rows: Rows) -> tuple[int, int]:
    """The sum and the sum of squares of the set bits in each word, by a bit-sliced adder tree."""
    digits = [rows]
    while (size := len(digits[0])) > 1:
        half, carry, sums = (size + 1) // 2, None, []
        for digit in digits:
            low, high = digit[:half], digit[half:]
            if size % 2:
                high = np.concatenate([high, np.zeros_like(digit[:1])])
            total, both = low ^ high, low & high
            sums.append(total if carry is None else total ^ carry)
            carry = both if carry is None else both | (total & carry)
        assert carry is not None
        digits = [*sums, carry] if carry.any() else sums
    total_count = sum(_ones(digit) << i for i, digit in enumerate(digits))
    squares = sum(
        _ones(a & b) << i + j + (i != j)
        for i, a in enumerate(digits)
        for j, b in enumerate(digits[: i + 1])
    )
    return total_count, squares


def _by_stretch(rows: Rows, words: int) -> tuple[int, int]:
    """The same over stretches of consecutive words, for channels whose errors cluster in time."""
    counts = (
        np.bitwise_count(rows).reshape(len(rows), -1, words // 64).sum(axis=(0, 2), dtype=np.int64)
    )
    return int(counts.sum()), int(counts @ counts)
