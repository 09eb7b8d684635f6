"""This module writes the report on errors that a command prints when it ends."""

import dataclasses

from hamnet._errors import HamnetError
from hamnet.framing import Stats


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def corrections(stats: Stats) -> str:
    """Describe the bits that FEC corrected.

    `words_corrected` counts units that are decoded together, which are nearly always blocks.
    """
    if not stats.bits_corrected:
        return "corrected no bits"
    bits, blocks = count(stats.bits_corrected, "bit"), count(stats.words_corrected, "block")
    return f"corrected {bits} in {blocks}"


def repairs(stats: Stats, *, of_acks: bool = False) -> str:
    """Describe what one end of a link did about errors, and leave out counts of zero.

    Pass `of_acks` for the end that sends the data, and so receives only ACKs.
    """
    dropped = stats.frames_failed + stats.frames_cut - stats.frames_repaired
    received = [corrections(stats)]
    if stats.frames_repaired:
        received.append(f"repaired {count(stats.frames_repaired, 'failed frame')} with more parity")
    if dropped:
        received.append(f"recovered from {count(dropped, 'damaged frame')}")
    retransmitted = f"retransmitted {count(stats.retransmissions, 'frame')}"
    if not of_acks:
        return ", ".join(received + [retransmitted] * bool(stats.retransmissions))
    has_damage = stats.bits_corrected or dropped
    return f"{retransmitted}; in its ACKs, {', '.join(received)}" if has_damage else retransmitted


def counters(stats: Stats) -> str:
    """List every counter under its public name."""
    values = dataclasses.asdict(stats).items()
    return " ".join(f"{name}={value}" for name, value in values if type(value) is int)


def incomplete(verb: str, problems: int) -> HamnetError:
    """Return the error for a transfer in which some files were not "sent" or "received"."""
    return HamnetError(f"not all was {verb}, because of {count(problems, 'problem')}")
