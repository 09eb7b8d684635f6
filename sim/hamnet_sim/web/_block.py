"""This module damages one block of a product code, and lists the steps that correct it.

A cell's number counts along the rows, from 0 at the top left.
"""

import numpy as np

from hamnet.codes import Bits, Shape, product
from hamnet_sim.web._question import Answer, Question

_WORD = Shape.of(16, 11)
_CODE = product(_WORD, _WORD)
_PLACES = _CODE.place.ravel()  # This gives each cell's place on the line.
_PICTURE = """
    ...........
    ..##...##..
    .####.####.
    ###########
    ###########
    ###########
    .#########.
    ..#######..
    ...#####...
    ....###....
    .....#.....
"""


def _sent() -> Bits:
    word = np.zeros(_CODE.n, np.uint8)
    word[_CODE.place[: _WORD.k, : _WORD.k]] = [[c == "#" for c in row] for row in _PICTURE.split()]
    return _CODE.encode(word[_CODE.data_positions, None])[:, 0].astype(np.uint8)


def work_block(question: Question, rng: np.random.Generator) -> Answer:
    """Return the block as it came, and its state after each step.

    The decoder is deterministic, so once it returns to an earlier state it can only go round again.
    The list stops there, and that last state says which one it `repeats`.
    """
    sent = _sent()
    word = sent.copy()
    word[_PLACES[_errors(question, rng)]] ^= 1
    states = [_state(word, sent)]
    seen = {word.tobytes(): 0}
    for number, step in enumerate(_CODE.steps(word), 1):
        cells = sorted(row * _WORD.n + column for row, column in step.cells)
        word[_PLACES[cells]] ^= 1
        states.append(
            _state(word, sent) | {"rule": step.rule, "byRows": step.by_rows, "flipped": cells}
        )
        if (first := seen.setdefault(word.tobytes(), number)) != number:
            states[-1]["repeats"] = first
            break
    return {"n": _WORD.n, "k": _WORD.k, "states": states}


def _errors(question: Question, rng: np.random.Generator) -> list[int]:
    """Return the wrong cells: some at random, a burst on the line, or those that are listed."""
    if "scatter" in question:
        count = int(question.number("scatter", _CODE.n))
        return list(rng.choice(_CODE.n, count, replace=False))
    if "burst" in question:
        count = int(question.number("burst", _CODE.n))
        first = rng.integers(_CODE.n - count + 1)
        return list(np.argsort(_PLACES)[first : first + count])
    return question.members("errors", range(_CODE.n))


def _state(word: Bits, sent: Bits) -> Answer:
    rows, columns = _CODE.failing(word[:, None])
    return {
        "bits": word[_PLACES].tolist(),
        "wrong": np.flatnonzero((word != sent)[_PLACES]).tolist(),
        "rows": _verdicts(rows.ravel().tolist()),
        "columns": _verdicts(columns.ravel().tolist()),
    }


def _verdicts(syndromes: list[int]) -> list[str]:
    """Say of each codeword whether it holds, points to one bit, or has several errors."""
    names_a_bit = _CODE.positions[0]
    return ["holds" if not s else "one" if s in names_a_bit else "several" for s in syndromes]
