"""Random words through the real encoder, a channel and the real decoder, held against the truth."""

import math
from collections import Counter
from itertools import combinations

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Rows, chase, from_rows, to_rows
from hamnet_sim.channels import Awgn, Channel, Flips, Memoryless, error_bytes
from hamnet_sim.lab._job import Deadline, Job, Tallies
from hamnet_sim.lab._theory import strata
from hamnet_sim.lab._word_code import WordCode

_BITS_AT_ONCE = 1 << 20  # keeps the working arrays in the processor's cache
_PRODUCT_BITS_AT_ONCE = 1 << 18  # decoded between looks at the clock


def run_words(
    job: Job, channel: Channel, words: int, rng: np.random.Generator, deadline: Deadline
) -> Tallies:
    code = WordCode(job.code, correct=job.decoder != "detect")
    if not job.stratified:
        return {"all": _sample(job, code, channel, None, words, rng, deadline)}
    assert isinstance(channel, Memoryless)
    chances = strata(code.n, code.sure_flips, channel.crossover)[0]
    # The likelier strata matter most, but the least likely may be the only ones that fail.
    total = sum(map(math.sqrt, chances.values())) or 1.0
    shares = {w: (math.sqrt(p) / total + 1 / len(chances)) / 2 for w, p in chances.items()}
    tallies: Tallies = {}
    for weight, share in shares.items():
        if not (tallies and deadline.passed()):
            count = 64 * math.ceil(share * words / 64)
            tallies[str(weight)] = _sample(job, code, channel, weight, count, rng, deadline)
    return tallies


def _sample(
    job: Job,
    code: WordCode,
    channel: Channel,
    weight: int | None,
    words: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Counter[str]:
    tally: Counter[str] = Counter()
    soft = job.decoder == "chase"
    step = job.unit * max(1, (_BITS_AT_ONCE >> 2 * soft) // (code.n * job.unit))
    for start in range(0, words, step):
        count = min(step, words - start)
        data: Rows = rng.bit_generator.random_raw((code.k, count // 64))
        sent = code.encode(data)
        if soft:
            assert isinstance(channel, Awgn)
            assert code.checks
            values = channel.soft(from_rows(sent, (count,)))
            likeliest, unanswered = chase(code.checks, values)
            received, best, (failed,) = (
                to_rows(bits.astype(np.uint8)).view(np.uint64)
                for bits in (values < 0, likeliest, unanswered[:, None])
            )
            hit = np.bitwise_or.reduce(received ^ sent)
            wrong, changed, detected = code.verdict(received, best, failed)
        else:
            errors = (
                _errors(sent, channel, job.interleave)
                if weight is None
                else _exactly(weight, code.n, count, rng)
            )
            hit = np.bitwise_or.reduce(errors)
            received = np.bitwise_xor(sent, errors, out=errors)
            if code.product:
                wrong, changed, detected = _decode_until(deadline, code, received)
                data, hit = (rows.view(np.uint8)[..., : len(changed)] for rows in (data, hit))
                count = 8 * len(changed)
            else:
                wrong, changed, detected = code.decode(received)
        wrong ^= data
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
        tally["units"] += count if independent else math.ceil(count / job.unit)
        for name, rows in rates.items():
            total, squares = _by_word(rows) if independent else _by_stretch(rows, job.unit)
            tally.update({name: total, f"{name}^2": squares})
        if deadline.passed():
            break
    return tally


def _decode_until(deadline: Deadline, code: WordCode, received: Rows) -> tuple[Rows, ...]:
    """Decode a product's blocks, or only the first if time runs out: one unit can take seconds."""
    packed, pieces = received.view(np.uint8), []
    step = max(1, _PRODUCT_BITS_AT_ONCE // (8 * code.n))
    for start in range(0, packed.shape[1], step):
        pieces.append(code.decode(packed[:, start : start + step]))
        if deadline.passed():
            break
    return tuple(np.concatenate(rows, axis=-1) for rows in zip(*pieces, strict=True))


def _errors(sent: Rows, channel: Channel, depth: int) -> Rows:
    """The bits that change when the words go in order, `depth` at a time, taking turns."""
    n, count = len(sent), 64 * sent.shape[1]
    if isinstance(channel, Flips):
        positions = channel.positions(n * count)
        if not isinstance(channel, Memoryless):  # to which the order of the bits is nothing
            group, within = np.divmod(positions, n * depth)
            positions = within // depth * count + group * depth + within % depth
        return error_bytes(positions, sent.nbytes).view(np.uint64).reshape(sent.shape)
    wire = np.packbits(from_rows(sent, (count // depth, depth)).swapaxes(1, 2)).tobytes()
    out = channel.apply(wire)
    if len(out) != len(wire):
        raise ArgumentError(
            f"{channel} loses or adds bytes, and bare words cannot resync: use the frames level"
        )
    bits = np.unpackbits(np.frombuffer(out, np.uint8)).reshape(-1, n, depth)
    return sent ^ to_rows(bits.swapaxes(1, 2)).view(np.uint64)


def _exactly(weight: int, n: int, count: int, rng: np.random.Generator) -> Rows:
    """Error patterns with `weight` flips in each word, all equally likely (Floyd's sampling)."""
    errors, words = np.zeros((n, count), np.bool_), np.arange(count)
    for top in range(n - weight, n):
        picks = rng.integers(top + 1, size=count)
        errors[np.where(errors[picks, words], top, picks), words] = True
    return np.packbits(errors, axis=1).view(np.uint64)


def _ones(rows: Rows) -> int:
    return int(np.bitwise_count(rows).sum(dtype=np.uint32))


def _by_word(rows: Rows) -> tuple[int, int]:
    """The sum and the sum of squares of the set bits in each word, by a bit-sliced adder tree."""
    digits = [rows]  # digits[i] has bit i of a count, for each of the rows still to be added up
    while (size := len(digits[0])) > 1:
        half, carry, sums = size // 2, None, []
        for digit in digits:
            total, both = np.empty_like(digit[half:]), np.empty_like(digit[half:])
            np.bitwise_xor(digit[:half], digit[half : 2 * half], out=total[:half])
            np.bitwise_and(digit[:half], digit[half : 2 * half], out=both[:half])
            total[half:], both[half:] = digit[2 * half :], 0
            if carry is not None:
                both |= total & carry
                total ^= carry
            carry = both
            sums.append(total)
        assert carry is not None
        digits = [*sums, carry] if carry.max() else sums
    ones = [_ones(digit) for digit in digits]
    pairs = (
        _ones(digits[i] & digits[j]) << i + j + 1 for i, j in combinations(range(len(digits)), 2)
    )
    return (
        sum(count << i for i, count in enumerate(ones)),
        sum(count << 2 * i for i, count in enumerate(ones)) + sum(pairs),
    )


def _by_stretch(rows: Rows, words: int) -> tuple[int, int]:
    """The same over stretches of consecutive words, for channels whose errors cluster in time."""
    ones = np.bitwise_count(rows).sum(axis=0, dtype=np.int64)
    counts = np.add.reduceat(ones, np.arange(0, len(ones), words // (8 * rows.itemsize)))
    return int(counts.sum()), int(counts @ counts)
