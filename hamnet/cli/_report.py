"""What noise did to a run, and what became of it, in words for people."""

import dataclasses

from hamnet.framing import Stats


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def corrections(stats: Stats) -> str:
    """`words_corrected` counts whatever is decoded as one, which is nearly always a block."""
    if not stats.bits_corrected:
        return "corrected no bits"
    bits, blocks = count(stats.bits_corrected, "bit"), count(stats.words_corrected, "block")
    return f"corrected {bits} in {blocks}"


def repairs(stats: Stats, *, of_answers: bool = False) -> str:
    """Say what one end of a link did about errors, and leave out what it never had to do.

    Pass `of_answers` for an end that sends the data, and so receives only acknowledgements.
    """
    dropped = stats.frames_failed + stats.frames_cut - stats.frames_repaired
    inward = [corrections(stats)]
    if stats.frames_repaired:
        inward.append(f"repaired {count(stats.frames_repaired, 'failed frame')} with more parity")
    if dropped:
        inward.append(f"recovered from {count(dropped, 'damaged frame')}")
    resent = f"resent {count(stats.retransmissions, 'frame')}"
    if not of_answers:
        return ", ".join(inward + [resent] * bool(stats.retransmissions))
    has_damage = stats.bits_corrected or dropped
    return f"{resent}; in its answers, {', '.join(inward)}" if has_damage else resent


def counters(stats: Stats) -> str:
    """List every counter under its public name."""
    values = dataclasses.asdict(stats).items()
    return " ".join(f"{name}={value}" for name, value in values if type(value) is int)
