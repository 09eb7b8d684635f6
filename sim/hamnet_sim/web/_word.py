"""This module answers the page's questions about one word: its working, and exercises on it.

Each question holds the whole problem, so the server keeps nothing between them.
"""

from itertools import islice

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Bits, Convention, Decoded, parse_bits
from hamnet.teaching import (
    Exercise,
    draw_exercises,
    explain,
    hamming_convention,
    mark_decoding,
    mark_encoding,
    spelt,
    title_of,
)
from hamnet_sim.web._question import Answer, Question

# The largest code is (72,64) SECDED, which computer memories use.
_MAX_K = 64
_MAX_SECDED_BITS = 72
_SWITCHES = "secded", "odd", "from_right", "from_zero"  # These are options of `explain`.
_DRAWS = 16  # A new exercise is the first of this many that differs from the one on show.


class _Problem:
    """The problem is `bits`, which are data or a received word, and the code that fits them."""

    def __init__(self, question: Question) -> None:
        self.bits = parse_bits(question.field("bits", str))
        self.is_received = question.field("received", bool)
        self.switches = {name: question.field(name, bool) for name in _SWITCHES}
        if not self.bits.size:
            raise ArgumentError("type some bits, such as 10011010")
        max_bits = _MAX_SECDED_BITS - (not self.switches["secded"]) if self.is_received else _MAX_K
        if len(self.bits) > max_bits:
            raise ArgumentError(
                f"the page takes up to {max_bits} bits: for more, run hamnet explain"
            )
        self.code = hamming_convention(
            len(self.bits), is_received=self.is_received, **self.switches
        )

    @property
    def description(self) -> Answer:
        """The description holds nothing that would give an exercise away."""
        code = self.code
        return {
            "title": title_of(code),
            "bits": spelt(self.bits),
            "k": code.k,
            "positions": code.positions,
            "question": Exercise(self.bits, self.is_received).question,
        }

    def working(self, flips: list[int]) -> Answer:
        """Return the working, and the command that prints the same."""
        flags = {"received": self.is_received, **self.switches}
        words = [f"--{name.replace('_', '-')}" for name, is_on in flags.items() if is_on]
        words += [f"--flip {','.join(map(str, sorted(flips)))}"] * bool(flips)
        secded, odd, from_right, from_zero = self.switches.values()
        return {
            "command": " ".join(["hamnet explain", spelt(self.bits), *words]),
            "working": explain(
                self.bits,
                received=self.is_received,
                flip=flips,
                secded=secded,
                odd=odd,
                from_right=from_right,
                from_zero=from_zero,
            ),
        }


def work_word(question: Question) -> Answer:
    """Data is encoded and then damaged by `flips`. For a received word, `sent` is unknown."""
    problem = _Problem(question)
    code = problem.code
    if question.field("exercise", bool):
        return problem.description
    flips = [] if problem.is_received else question.members("flips", code.positions)
    sent = None if problem.is_received else code.encode(problem.bits)
    received = problem.bits if sent is None else code.flipped(sent, flips)
    decoded = code.decode(received)
    return {
        **problem.description,
        **problem.working(flips),
        "sent": None if sent is None else sent.tolist(),
        "received": received.tolist(),
        "checks": _checks(code, received),
        "syndrome": int(decoded.syndrome),
        "blamed": code.differences(received, decoded.codeword),
        "repaired": decoded.codeword.tolist(),
        "decoded": spelt(decoded.data),
        "outcome": _outcome(
            decoded, is_right=sent is None or np.array_equal(decoded.codeword, sent)
        ),
    }


def draw_exercise(question: Question, rng: np.random.Generator) -> Answer:
    """Draw the bits of another problem of the same kind, in the same code."""
    problem = _Problem(question)
    for exercise in islice(draw_exercises(problem.code, int(rng.integers(1 << 32))), _DRAWS):
        is_new = not np.array_equal(exercise.bits, problem.bits)
        if is_new and exercise.is_received == problem.is_received:
            return {"bits": spelt(exercise.bits)}
    return {"bits": spelt(problem.bits)}


def mark_answer(question: Question) -> Answer:
    """`answer` is the student's codeword, or else their data. No `blamed` means "detected"."""
    problem, answer = _Problem(question), parse_bits(question.field("answer", str))
    code = problem.code
    if problem.is_received:
        blamed = question.members("blamed", code.positions) if "blamed" in question else None
        mark = mark_decoding(code, problem.bits, blamed, answer)
    else:
        mark = mark_encoding(code, problem.bits, answer)
    return {"isRight": mark.is_right, "comment": mark.comment}


def _checks(code: Convention, received: Bits) -> list[Answer]:
    checks = zip(code.check_names, code.H, code.failing(received), strict=True)
    return [
        {
            "position": position,
            "isOverall": code.is_secded and position == code.check_names[-1],
            "covers": sorted(np.compress(row, code.positions).tolist()),
            "ones": int((row & received).sum()),
            "fails": bool(fails),
        }
        for position, row, fails in checks
    ]


def _outcome(decoded: Decoded, is_right: bool) -> str:
    if decoded.detected:
        return "detected"
    if decoded.corrected:
        return "corrected" if is_right else "miscorrected"
    return "clean" if is_right else "missed"
