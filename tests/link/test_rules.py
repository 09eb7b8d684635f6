"""Each rule of the link is tried on a line that is slow without it.

A share is the mean over several seeds of noise. Each least share lies halfway between the shares
that the line gets with the rule and without it. A number stands for the line that `draw` makes
of it, so if that changes, those lines must be found anew.
"""

import statistics
from dataclasses import replace

import pytest
from yardstick.cases import Case, Conditions, Noise, draw
from yardstick.runs import Run

from hamnet_sim import Line

SEEDS = range(12)


def steady(line, spec="bsc:0", **traffic):
    return Case("wire", Conditions(line, Noise(spec), Noise(spec)), **traffic)


def changing(case, at, line=None, spec="bsc:0"):
    later = Conditions(line or case.first.line, Noise(spec), Noise(spec))
    return replace(case, later=later, change_at=at)


MODEM = Line(rate=960, port_rate=11520, queue=128)
SLOWING_MODEM = changing(steady(MODEM, size=12_000), 5, line=replace(MODEM, rate=240))
AUDIO = steady(Line(rate=120, delay=0.15, half_duplex=True, turnaround=0.1), "bsc:1e-3", size=3000)
LORA = Line(rate=300, port_rate=960, half_duplex=True, packet=58, preamble=0.04, queue=512)
LOSSY_RADIO = steady(LORA, "loss:0.2", size=6000)
BAD_WIRE = steady(Line(), "uart:1e-2", size=64_000)
FADING = steady(Line(), size=64_000, fade_every=1, fade_length=0.02)
FADING_WIRE = steady(Line(), "uart:1e-3", size=64_000, fade_every=0.1, fade_length=0.002)
LONG_FADING_WIRE = steady(Line(), "uart:1e-3", size=40_000, fade_every=0.3, fade_length=0.01)
LIVE_WIRE = steady(Line(delay=0.1), "uart:1e-3", traffic="live", size=300, interval=0.3)
BUSY_WIRE = steady(Line(), "uart:1e-3", traffic="both ways", size=50_000)
BUSY_SLOW_LINE = steady(Line(rate=120), "bsc:1e-3", traffic="both ways", size=6000)
JUMP = changing(steady(Line(rate=5760), size=25_000), 3, spec="bsc:0.1")
PLAIN_JUMP = changing(steady(Line(), size=20_000, max_frame=250), 1, spec="bsc:3e-2")

RULES = [
    ("bytes that a full buffer explains are an overflow", 5000709, 0.653),
    ("a turn that overflowed is followed by a shorter one", 6000543, 0.188),
    ("a long turn that drew no answer lowers the pace", 5000205, 0.534),
    ("a rise in pace has room to act for a round trip", 6000151, 0.327),
    ("a turn may fill a longer queue", 6002326, 0.329),
    ("an overflow on a shared path cuts the rate", 6000165, 0.907),
    ("the wait for an answer allows for the peer's own delay", 6001733, 0.168),
    ("frames that may have crossed are told from an answer", 6000151, 0.321),
    ("a garbled HELLO may have collided", 6000452, 0.009),
    ("an unanswered HELLO may have collided", 6001699, 0.149),
    ("some lost answers to HELLOs are put down to noise", 6000039, 0.026),
    ("no turn starts during the handshake's test", 6001280, 0.141),
    ("the guard time grows with the cost of a lost HELLO", 6001733, 0.159),
    ("a run of answers shortens the guard time", 6000773, 0.115),
    ("a repeated packet shows that the guard time is too short", 6000700, 0.149),
    ("an unanswered frame may have started too soon", 6001649, 0.205),
    ("a turn of plain frames may outrun the ACK's mask", 6000151, 0.326),
    ("turns are short until the line has been timed", 6000800, 0.103),
    ("the peer may have raised its guard time", 5000777, 0.266),
    ("one end gives the other a head start", 6001768, 0.069),
    ("an end listens before its first HELLO", 6002339, 0.420),
    ("HELLOs on a serial line back off by their own factor", 5000539, 0.356),
    ("known damage sends HELLOs in the strongest code", 6002390, 0.202),
    ("a probe that was probably lost whole goes short again", 6000610, 0.162),
    ("a noisy bare wire is expected to slip", 6001380, 0.024),
    ("gaps are not planned for as slips", 6001011, 0.501),
    ("a frame is several times as long as an ACK", 6001019, 0.184),
    ("frames may grow when the ends take turns", 5000944, 0.682),
    ("frames are short while the rate is sought", 5000379, 0.340),
    ("a bare wire's markers resynchronise its UART", 6000094, 0.554),
    ("frames are padded to a radio's packets", 6000254, 0.530),
    ("a little data goes in the hand-over", 5000098, 0.402),
    ("frames on a bare wire leave no gaps for junk", 6001938, 0.044),
    ("the first loss on a long, clean path starts parity at once", 5000044, 0.450),
    ("an end that only sends data reports on the ACKs that it gets", 6001407, 0.576),
    ("a pause is measured in the times of the bytes that were heard", 7000239, 0.305),
    ("a stall starts turns", 7000944, 0.651),
    ("frames that cannot fill gaps fit between them", 7000096, 0.537),
    ("turns that follow the handshake's test last long", 7000502, 0.676),
    ("an end that has heard data waits out the peer's retry", 7000121, 0.663),
    ("a short write gets enough parity to decode at once", LIVE_WIRE, 0.494),
    ("two failed plain frames call for a strong code", PLAIN_JUMP, 0.553),
    ("a first, small overflow leaves the rate", LONG_FADING_WIRE, 0.603),
    ("a line's usual loss is no overflow", LOSSY_RADIO, 0.200),
    ("a failure soon after a gap is another gap", SLOWING_MODEM, 0.507),
    ("bulk data both ways gets fewer ACKs", BUSY_SLOW_LINE, 0.735),
    ("a failed frame is reported at once", BUSY_WIRE, 0.812),
    ("a block goes afresh when that is cheaper", FADING_WIRE, 0.574),
    ("erased bytes count as gaps", FADING_WIRE, 0.584),
    ("the parity follows how many blocks decode", BAD_WIRE, 0.608),
    ("reported slips explain missing bytes", BAD_WIRE, 0.626),
    ("the first long frames are guarded", FADING, 0.860),
    ("what collisions did is forgotten when turns start", AUDIO, 0.671),
    ("data that meets silence draws a probe", JUMP, 0.474),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "least"), [pytest.param(line, least, id=rule) for rule, line, least in RULES]
)
def test_a_line_that_needs_the_rule_is_kept_full(line, least):
    case = line if isinstance(line, Case) else draw(line)
    assert statistics.fmean(Run(case, seed).outcome().share for seed in SEEDS) >= least
