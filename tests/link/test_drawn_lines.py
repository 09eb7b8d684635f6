import math
import statistics
from dataclasses import replace

import numpy as np
import pytest
from yardstick.bound import least_seconds
from yardstick.cases import (
    EVENTS,
    KINDS,
    MAX_BULK,
    MIN_BULK,
    TRAFFIC,
    Case,
    Conditions,
    Noise,
    draw,
)
from yardstick.report import relative_difference
from yardstick.runs import Run

from hamnet_sim import Line

WIRE = Conditions(Line(rate=1000, delay=0.5))


def test_every_kind_of_line_traffic_and_event_is_drawn():
    cases = [draw(seed) for seed in range(400)]
    for field, values in [("kind", KINDS), ("traffic", TRAFFIC), ("event", EVENTS)]:
        assert {getattr(case, field) for case in cases} == set(values)


def test_the_bound_is_a_round_trip_and_then_the_data_at_capacity():
    case, noisy = Case("wire", WIRE, size=10_000), replace(WIRE, forward=Noise("bsc:0.11", 0.5))
    assert least_seconds(case) == 1 + 10 + 0.5
    assert least_seconds(replace(case, first=noisy)) == 1 + 20 + 0.5
    assert least_seconds(replace(case, later=noisy, change_at=5.5)) == 1 + 5 + 10 + 0.5
    shared = Conditions(replace(WIRE.line, half_duplex=True))
    assert least_seconds(replace(case, first=shared, traffic="both ways")) == 1 + 20 + 0.5


def test_the_interval_of_a_difference_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        theirs = rng.uniform(0, 1, 200)
        difference, margin = relative_difference(theirs * rng.normal(0.97, 0.2, 200), theirs)
        covered += abs(difference + 0.03) < margin
    assert 925 < covered < 970


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 50])
def test_drawn_lines_stay_within_the_bound_and_do_as_the_limits_say(first):
    """docs/limits.md gives the figures, from more lines."""
    shares = [Run(draw(seed), seed).outcome().share for seed in range(first, first + 50)]
    assert max(shares) < 1
    assert shares.count(0) <= 1
    assert statistics.fmean(shares) > 0.55


def radio(rate, port_rate, queue, packet, preamble, delay=0.002, **fields):
    return Line(
        rate=rate,
        port_rate=port_rate,
        queue=queue,
        packet=packet,
        preamble=preamble,
        delay=delay,
        **fields,
    )


HARD_LINES = {
    "a slow radio behind a fast port": (radio(240, 1920, 256, 128, 0.086), "bsc:8e-5", 128, 0.6),
    "a radio that splits a HELLO": (
        radio(120, 240, 512, 58, 0.12, half_duplex=True),
        "loss:0.02",
        None,
        0.55,
    ),
    "noise that needs long headers": (Line(rate=480), "bsc:0.039", None, 0.45),
    "a half-duplex modem with a small buffer": (
        Line(rate=120, port_rate=480, queue=128, half_duplex=True, turnaround=0.07),
        "bsc:3e-3",
        None,
        0.4,
    ),
    "a fast radio far away, whose first turn must show its rate": (
        radio(11520, 92160, 1024, 240, 0.0008, 0.95, half_duplex=True, turnaround=0.08),
        "bsc:0",
        None,
        0.35,
    ),
    "a lossy radio with a small buffer, far away": (
        radio(11520, 92160, 480, 240, 0.00185, 0.344, half_duplex=True, turnaround=0.196),
        "bsc:0+loss:0.0353",
        None,
        0.22,
    ),
    "a radio at 300 baud": (
        radio(30, 60, 1024, 58, 1.0, 0.36, half_duplex=True, turnaround=0.1),
        "bsc:5e-4",
        58,
        0.4,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "spec", "max_frame", "least"), HARD_LINES.values(), ids=HARD_LINES
)
def test_a_hard_line_keeps_its_share_over_several_seeds(line, spec, max_frame, least):
    size = MAX_BULK if line.rate > 10_000 else MIN_BULK
    case = Case("radio", Conditions(line, Noise(spec), Noise(spec)), size=size, max_frame=max_frame)
    outcomes = [Run(case, seed).outcome() for seed in range(5)]
    assert max(outcome.seconds for outcome in outcomes) < math.inf
    assert statistics.median(outcome.share for outcome in outcomes) > least
