"""Exercises drawn from a seed, and their key."""

from collections.abc import Iterator
from random import Random

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Convention
from hamnet.teaching._sheet import Row, Sheet, named, spelt

MAX_EXERCISES = 1000
_CLEAN_SHARE = 0.1  # of received words, so that nobody can count on an error


def exercises(code: Convention, count: int, seed: int, *, with_key: bool) -> str:
    """Encoding and decoding take turns. A longer sheet starts as a shorter one does."""
    if not 1 <= count <= MAX_EXERCISES:
        raise ArgumentError(f"a sheet has 1 to {MAX_EXERCISES} exercises, not {count}")
    sheet, rng = Sheet(code), Random(seed)  # whose `random` is the same in every Python
    sheet.heading(f"{'Key to the exercises' if with_key else 'Exercises'} of seed {seed}")
    if not code.by_position:
        for name, matrix in (("G", code.G), ("H", code.H)):
            sheet.lines.append("")
            sheet.table([Row(f"{name} row {i}", row) for i, row in enumerate(matrix, 1)])
    for number, data in zip(range(count), _fresh_data(code.k, rng), strict=False):
        question, answer = _decoding(code, data, rng) if number % 2 else _encoding(code, data)
        sheet.step(question)
        if with_key:
            sheet.say(answer)
    return str(sheet)


def _fresh_data(k: int, rng: Random) -> Iterator[Bits]:
    """None is all zeros, and none comes again until all have come."""
    seen: set[bytes] = set()
    while True:
        data = np.array([rng.random() < 1 / 2 for _ in range(k)], np.uint8)
        if len(seen) == 2**k - 1:
            seen.clear()
        if data.any() and data.tobytes() not in seen:
            seen.add(data.tobytes())
            yield data


def _encoding(code: Convention, data: Bits) -> tuple[str, str]:
    return f"Encode {spelt(data)}.", f"The codeword is {spelt(code.encode(data))}."


def _decoding(code: Convention, data: Bits, rng: Random) -> tuple[str, str]:
    """It has no more errors than the code is sure to correct or detect."""
    most = code.linear.distance // 2
    errors = 0 if rng.random() < _CLEAN_SHARE else 1 + int(most * rng.random())
    shuffled = sorted(code.positions, key=lambda _: rng.random())
    word = code.flipped(code.encode(data), shuffled[:errors])
    decoded = code.decode(word)
    if decoded.detected:
        answer = "It has errors that can be detected, but not corrected."
    elif blamed := code.differences(word, decoded.codeword):
        answer = f"Flip {named(blamed)}. The data is {spelt(decoded.data)}."
    else:
        answer = f"It has no error. The data is {spelt(decoded.data)}."
    return f"{spelt(word)} was received. Find any error, and the data.", answer
