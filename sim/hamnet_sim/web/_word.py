"""One word: what was sent, which checks its flips fail, and what the decoder makes of it."""

import numpy as np

from hamnet import ArgumentError
from hamnet.codes import Convention, Decoded, Shape, parse_bits
from hamnet_sim.web._question import Answer, Question

# SECDED's overall bit is at position 0, so that every other bit keeps its number.
_CODES = {
    f"{n},{k}": Convention.of(Shape.of(n, k), from_zero=n % 2 == 0)
    for n, k in ((7, 4), (8, 4), (15, 11), (16, 11))
}


def work_word(question: Question) -> Answer:
    """Data that is too short is filled up with zeros, since it may be only half typed."""
    code, typed = question.choice("code", _CODES), parse_bits(question.field("data", str))
    if len(typed) > code.k:
        raise ArgumentError(f"this code takes {code.k} data bits, and that is {len(typed)}")
    data = np.pad(typed, (0, code.k - len(typed)))
    flips, sent = question.members("flips", code.positions), code.encode(data)
    received = code.flipped(sent, flips)
    decoded = code.decode(received)
    checks = zip(code.check_names, code.H, code.failing(received), strict=True)
    return {
        "missing": code.k - len(typed),
        "data": data.tolist(),
        "positions": code.positions,
        "sent": sent.tolist(),
        "received": received.tolist(),
        "checks": [
            {
                "name": name,
                "covers": np.compress(row, code.positions).tolist(),
                "ones": int((row & received).sum()),
                "fails": bool(fails),
            }
            for name, row, fails in checks
        ],
        "syndrome": int(decoded.syndrome),
        "blamed": code.differences(received, decoded.codeword),
        "repaired": decoded.codeword.tolist(),
        "decoded": decoded.data.tolist(),
        "outcome": _outcome(decoded, is_right=np.array_equal(decoded.data, data)),
    }


def _outcome(decoded: Decoded, is_right: bool) -> str:
    if decoded.detected:
        return "detected"
    if decoded.corrected:
        return "corrected" if is_right else "miscorrected"
    return "clean" if is_right else "missed"
