"""This module simulates batches at the words level.

It passes random data through the real encoder, a channel and the real decoder, and compares the
result with the data that was sent.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hamnet import ArgumentError
from hamnet.codes import Bits, Floats, Rows, from_rows, to_rows
from hamnet_sim.channels import (
    Bpsk,
    Channel,
    Erasure,
    Flips,
    Memoryless,
    Weight,
    error_bytes,
    soft_values,
)
from hamnet_sim.lab._counting import Outcome, tally_of
from hamnet_sim.lab._job import Deadline, Job, Tallies
from hamnet_sim.lab.codes import Decision, WordCode
from hamnet_sim.lab.theory import SOFT_DECODERS, strata

_BITS_AT_ONCE = 1 << 20  # This size keeps the working arrays in the processor's cache.
_SLOW_BITS_AT_ONCE = 1 << 18  # A slow decoder checks the deadline after this many bits.


def run_words(
    job: Job, channel: Channel, words: int, rng: np.random.Generator, deadline: Deadline
) -> Tallies:
    """Simulate about `words` codewords, and return the counts for each stratum."""
    if not job.stratified:
        weight = channel.bits if isinstance(channel, Weight) else None
        return {"all": _sample(job, channel, weight, words, rng, deadline)}
    assert isinstance(channel, Memoryless)
    chances = strata(job.code.n, job.code.guaranteed_corrections(job.decoder), channel.crossover)[0]
    # Half of the samples favour the likelier strata, which matter most. The other half are spread
    # evenly, because the least likely strata may be the only ones that fail.
    total = sum(map(math.sqrt, chances.values())) or 1.0
    fractions = {w: (math.sqrt(p) / total + 1 / len(chances)) / 2 for w, p in chances.items()}
    tallies: Tallies = {}
    for weight, fraction in fractions.items():
        if not (tallies and deadline.passed()):
            count = 64 * math.ceil(fraction * words / 64)
            tallies[str(weight)] = _sample(job, channel, weight, count, rng, deadline)
    return tallies


def _sample(
    job: Job,
    channel: Channel,
    weight: int | None,
    words: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Counter[str]:
    """Simulate codewords. If `weight` is not None, each gets exactly that many bit errors."""
    tally: Counter[str] = Counter()
    code, is_soft = job.code, job.decoder in SOFT_DECODERS
    step = job.unit * max(1, (_BITS_AT_ONCE >> 2 * is_soft) // (code.n * job.unit))
    for start in range(0, words, step):
        count = min(step, words - start)
        data: Rows = rng.bit_generator.random_raw((code.k, count // 64))
        sent = code.encode(data)
        if isinstance(channel, Erasure):
            outcome = _erasure_outcome(code, channel, data, sent)
        elif is_soft:
            outcome = _soft_outcome(job, channel, data, sent, deadline)
        elif weight is None:
            outcome = _hard_outcome(
                job, _errors(sent, channel, job.interleave), data, sent, deadline
            )
        else:
            outcome = _hard_outcome(
                job, _patterns_of_weight(weight, code.n, count, rng), data, sent, deadline
            )
        tally.update(tally_of(outcome, job.unit if job.has_memory else None))
        if deadline.passed():
            break
    return tally


def _hard_outcome(job: Job, errors: Rows, data: Rows, sent: Rows, deadline: Deadline) -> Outcome:
    hit = np.bitwise_or.reduce(errors)
    received = np.bitwise_xor(sent, errors, out=errors)
    if not job.code.is_slow:
        return _outcome_of(job.code, job.code.decode(received, job.decoder), data, received, hit)
    decision = _decode_until(deadline, job, job.code.decode, received.view(np.uint8), 1)
    return _outcome_of(job.code, decision, data, received, hit)


def _soft_outcome(
    job: Job, channel: Channel, data: Rows, sent: Rows, deadline: Deadline
) -> Outcome:
    values = _values(job, channel, np.unpackbits(sent.view(np.uint8), axis=1))
    received = np.ascontiguousarray(np.packbits(values < 0, axis=1)).view(sent.dtype)
    decision = _decode_until(deadline, job, job.code.decode_soft, values, 8)
    return _outcome_of(job.code, decision, data, received, np.bitwise_or.reduce(received ^ sent))


def _values(job: Job, channel: Channel, bits: Bits) -> Floats:
    """Return the soft values of codewords that are sent in order, interleaved as the job says."""
    if isinstance(channel, Bpsk):  # This channel is memoryless, so the bit order does not matter.
        return channel.soft_word_by_word(bits) if job.decoder == "chase" else channel.soft(bits)
    on_line = bits.reshape(len(bits), -1, job.interleave).swapaxes(0, 1)
    values = soft_values(channel, on_line.ravel()).reshape(on_line.shape)
    return np.ascontiguousarray(values.swapaxes(0, 1)).reshape(bits.shape)


def _erasure_outcome(code: WordCode, channel: Erasure, data: Rows, sent: Rows) -> Outcome:
    """Erase bits and decode. An unrecovered bit counts as wrong, and its codeword as detected."""
    erased = error_bytes(channel.erasures(8 * sent.nbytes), sent.nbytes)
    gaps = erased.view(sent.dtype).reshape(sent.shape)
    filled, unknown = code.fill(sent & ~gaps, gaps)
    hit = np.bitwise_or.reduce(gaps)
    return Outcome(hit, filled ^ data | unknown, hit, np.bitwise_or.reduce(unknown))


def _decode_until(
    deadline: Deadline,
    job: Job,
    decode: Callable[[Any, str], Decision],
    received: NDArray[Any],
    columns_per_byte: int,
) -> Decision:
    """Decode in pieces, and stop early at the deadline, because one unit can take seconds."""
    pieces = []
    step = columns_per_byte * max(1, _SLOW_BITS_AT_ONCE // (8 * job.code.n))
    for start in range(0, received.shape[1], step):
        pieces.append(decode(np.ascontiguousarray(received[:, start : start + step]), job.decoder))
        if deadline.passed():
            break
    data, detected, changed = zip(*pieces, strict=True)
    return Decision(
        np.hstack(data), np.hstack(detected), None if changed[0] is None else np.hstack(changed)
    )


def _outcome_of(
    code: WordCode, decision: Decision, data: Rows, received: Rows, hit: Rows
) -> Outcome:
    """Compare the decoder's decision with the data that was sent.

    The decision may cover only the first codewords. Its rows may be bytes and not 64-bit integers.
    """
    decoded, detected, changed = decision
    if decoded.dtype != data.dtype:
        data, received, hit = (
            rows.view(np.uint8)[..., : len(detected)] for rows in (data, received, hit)
        )
    if changed is None:
        changed = np.bitwise_or.reduce(received ^ code.encode(np.ascontiguousarray(decoded)))
    decoded ^= data
    return Outcome(hit, decoded, changed, detected)


def _errors(sent: Rows, channel: Channel, depth: int) -> Rows:
    """Return the bit errors in codewords that are sent in order, interleaved `depth` deep."""
    n, count = len(sent), 64 * sent.shape[1]
    if isinstance(channel, Flips):
        positions = channel.positions(n * count)
        # The bit order matters only on a channel with memory.
        if not isinstance(channel, Memoryless):
            group, within = np.divmod(positions, n * depth)
            positions = within // depth * count + group * depth + within % depth
        return error_bytes(positions, sent.nbytes).view(np.uint64).reshape(sent.shape)
    wire = np.packbits(from_rows(sent, (count // depth, depth)).swapaxes(1, 2)).tobytes()
    out = channel.apply(wire)
    if len(out) != len(wire):
        raise ArgumentError(
            f"{channel} loses or adds bytes, and codewords cannot resync: use the frames level"
        )
    bits = np.unpackbits(np.frombuffer(out, np.uint8)).reshape(-1, n, depth)
    return sent ^ to_rows(bits.swapaxes(1, 2)).view(np.uint64)


def _patterns_of_weight(weight: int, n: int, count: int, rng: np.random.Generator) -> Rows:
    """Return `count` uniformly random patterns of `weight` bit errors, by Floyd's sampling."""
    errors, words = np.zeros((n, count), np.bool_), np.arange(count)
    for top in range(n - weight, n):
        picks = rng.integers(top + 1, size=count)
        errors[np.where(errors[picks, words], top, picks), words] = True
    return np.packbits(errors, axis=1).view(np.uint64)
