"""Each rule of the link is tried on a drawn line that is slow without it.

A share is the mean over several seeds of noise. Each least share lies halfway between the shares
that the line gets with the rule and without it. If `draw` changes, these lines must be found anew.
"""

import statistics

import pytest
from yardstick.cases import draw
from yardstick.runs import Run

SEEDS = range(12)

RULES = [
    ("bytes that a full buffer explains are an overflow", 5000709, 0.566),
    ("a turn that overflowed is followed by a shorter one", 6000543, 0.188),
    ("a long turn that drew no answer lowers the pace", 5000205, 0.456),
    ("a rise in pace has room to act for a round trip", 6000151, 0.327),
    ("a turn may fill a longer queue", 6002326, 0.329),
    ("an overflow on a shared path cuts the rate", 6000165, 0.623),
    ("the wait for an answer allows for the peer's own delay", 6001733, 0.168),
    ("frames that may have crossed are told from an answer", 6000151, 0.321),
    ("a garbled HELLO may have collided", 6000452, 0.009),
    ("an unanswered HELLO may have collided", 6001699, 0.148),
    ("some lost answers to HELLOs are put down to noise", 6000039, 0.026),
    ("no turn starts during the handshake's test", 6001280, 0.141),
    ("the guard time grows with the cost of a lost HELLO", 6001733, 0.159),
    ("a run of answers shortens the guard time", 6000773, 0.115),
    ("a repeated packet shows that the guard time is too short", 6000700, 0.145),
    ("an unanswered frame may have started too soon", 6001649, 0.203),
    ("a turn of plain frames may outrun the ACK's mask", 6000151, 0.327),
    ("turns are short until the line has been timed", 6000800, 0.103),
    ("the peer may have raised its guard time", 5000777, 0.261),
    ("one end gives the other a head start", 6001768, 0.069),
    ("an end listens before its first HELLO", 6002339, 0.420),
    ("HELLOs on a serial line back off by their own factor", 5000539, 0.356),
    ("known damage sends HELLOs in the strongest code", 6002390, 0.206),
    ("a probe that was probably lost whole goes short again", 6000610, 0.163),
    ("a noisy bare wire is expected to slip", 6001380, 0.023),
    ("gaps are not planned for as slips", 6001011, 0.504),
    ("a frame is several times as long as an ACK", 6001019, 0.184),
    ("frames may grow when the ends take turns", 5000944, 0.682),
    ("frames are short while the rate is sought", 5000379, 0.340),
    ("a bare wire's markers resynchronise its UART", 6000094, 0.554),
    ("frames are padded to a radio's packets", 6000254, 0.528),
    ("a little data goes in the hand-over", 5000098, 0.402),
    ("frames on a bare wire leave no gaps for junk", 6001938, 0.044),
    ("the first loss on a long, clean path starts parity at once", 5000044, 0.450),
    ("an end that only sends data reports on the ACKs that it gets", 6001407, 0.573),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "least"), [pytest.param(line, least, id=rule) for rule, line, least in RULES]
)
def test_a_line_that_needs_the_rule_is_kept_full(line, least):
    case = draw(line)
    assert statistics.fmean(Run(case, seed).outcome().share for seed in SEEDS) >= least
