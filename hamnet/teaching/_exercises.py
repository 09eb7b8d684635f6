"""This module draws exercises from a seed, writes their key, and marks answers."""

from collections.abc import Iterator
from itertools import islice
from random import Random
from typing import NamedTuple

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Convention
from hamnet.teaching._course_code import CourseCode
from hamnet.teaching._sheet import Row, Sheet, named, spelt

MAX_EXERCISES = 1000
_CLEAN_FRACTION = 0.1  # This fraction of received words has no error, so nobody can assume one.


class Exercise(NamedTuple):
    """An exercise has data to encode, or a received word to decode."""

    bits: Bits
    is_received: bool

    @property
    def question(self) -> str:
        if self.is_received:
            return f"{spelt(self.bits)} was received. Find any error, and the data."
        return f"Encode {spelt(self.bits)}."


class Mark(NamedTuple):
    """The `comment` on a wrong answer says where to look, but does not give the answer."""

    is_right: bool
    comment: str


def exercise_sheet(code: Convention, count: int, seed: int, *, with_key: bool) -> str:
    if not 1 <= count <= MAX_EXERCISES:
        raise ArgumentError(f"a sheet has 1 to {MAX_EXERCISES} exercises, not {count}")
    sheet = Sheet(code)
    sheet.heading(f"{'Key to the exercises' if with_key else 'Exercises'} of seed {seed}")
    if not (code.by_position or isinstance(code, CourseCode)):
        for name, matrix in (("G", code.G), ("H", code.H)):
            sheet.lines.append("")
            sheet.table([Row(f"{name} row {i}", row) for i, row in enumerate(matrix, 1)])
    for exercise in islice(draw_exercises(code, seed), count):
        sheet.step(exercise.question)
        if with_key:
            sheet.say(_key(code, exercise))
    return str(sheet)


def draw_exercises(code: Convention, seed: int) -> Iterator[Exercise]:
    """Yield exercises without end. Encoding and decoding take turns."""
    rng = Random(seed)  # Only its `random` method is used, which is the same in every Python.
    for number, data in enumerate(_fresh_data(code.k, rng)):
        is_received = number % 2 == 1
        yield Exercise(_damaged(code, data, rng) if is_received else data, is_received)


def mark_encoding(code: Convention, data: Bits, answer: Bits) -> Mark:
    if len(answer) != code.n:
        return Mark(False, f"The codeword has {code.n} bits, and yours has {len(answer)}.")
    if not (wrong := code.differences(code.encode(data), answer)):
        return Mark(True, _key(code, Exercise(data, is_received=False)))
    if set(wrong) <= set(code.check_names):
        return Mark(False, f"The data is in place. Count again for the parity at {named(wrong)}.")
    return Mark(False, f"The data goes in order around the parity at {named(code.check_names)}.")


def mark_decoding(code: Convention, word: Bits, blamed: list[int] | None, data: Bits) -> Mark:
    """`blamed` has the positions that the student would flip, or is None for "not correctable"."""
    decoded = code.decode(word)
    if blamed != (None if decoded.detected else code.differences(word, decoded.codeword)):
        return Mark(False, "That is not what the checks show. Count the ones in each check again.")
    if not (decoded.detected or np.array_equal(data, decoded.data)):
        return Mark(
            False,
            "You are right about the error, but not about the data. Take "
            f"{named(code.check_names)} out of the repaired word, which leaves {code.k} bits.",
        )
    return Mark(True, _key(code, Exercise(word, is_received=True)))


def _fresh_data(k: int, rng: Random) -> Iterator[Bits]:
    """Yield data that is never all zeros, and never repeats until all data has been used."""
    seen: set[bytes] = set()
    while True:
        data = np.array([rng.random() < 1 / 2 for _ in range(k)], np.uint8)
        if len(seen) == 2**k - 1:
            seen.clear()
        if data.any() and data.tobytes() not in seen:
            seen.add(data.tobytes())
            yield data


def _damaged(code: Convention, data: Bits, rng: Random) -> Bits:
    """Return the codeword with no more errors than the code is sure to correct or detect."""
    max_errors = code.linear.distance // 2
    is_clean = rng.random() < _CLEAN_FRACTION
    errors = 0 if is_clean else min(max_errors, 1 + int(max_errors * rng.random()))
    shuffled = sorted(code.positions, key=lambda _: rng.random())
    return code.flipped(code.encode(data), shuffled[:errors])


def _key(code: Convention, exercise: Exercise) -> str:
    if not exercise.is_received:
        return f"The codeword is {spelt(code.encode(exercise.bits))}."
    decoded = code.decode(exercise.bits)
    if decoded.detected:
        return "It has errors that can be detected, but not corrected."
    if blamed := code.differences(exercise.bits, decoded.codeword):
        return f"Flip {named(blamed)}. The data is {spelt(decoded.data)}."
    return f"It has no error. The data is {spelt(decoded.data)}."
