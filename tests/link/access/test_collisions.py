"""The signs of collisions, on a line that is known exactly."""

from types import SimpleNamespace

import pytest

from hamnet.framing import Stats
from hamnet.link.access._collisions import Collisions
from hamnet.link.path import PathModel

RATE, FRAME, ROUND_TRIP = 1000, 100, 0.3


@pytest.fixture
def collisions():
    path = PathModel(RATE, None, is_shared=False)
    path.on_handshake(ROUND_TRIP, FRAME)
    return Collisions(path, SimpleNamespace(likely_rate=RATE), Stats())


def hear(collisions, now):
    collisions.on_frame(FRAME, now, delivered=True, is_whole=True)


@pytest.mark.parametrize("packets", [2, 3, 4])
@pytest.mark.parametrize("round_trips", [1, 3])
def test_an_ack_that_comes_only_after_a_pause_is_a_sign(packets, round_trips, collisions):
    for number in range(packets):
        collisions.on_data_sent(FRAME, number * FRAME / RATE)
    hear(collisions, FRAME / RATE + round_trips * ROUND_TRIP)
    assert collisions.suspected == (round_trips > 1)


@pytest.mark.parametrize("packets", [3, 20, 40])
def test_many_packets_that_draw_no_answer_are_a_sign(packets, collisions):
    for number in range(packets):
        collisions.on_data_sent(FRAME, number * FRAME / RATE)
    assert collisions.suspected == (packets > 3)


@pytest.mark.parametrize(("frames", "is_suspected"), [(2, True), (10, True), (20, False)])
def test_rare_silences_among_many_frames_are_put_down_to_noise(frames, is_suspected, collisions):
    collisions.on_overlap_survived()
    for minute in range(30):
        collisions.on_no_answer(1, met_silence=True)
        for second in range(frames):
            hear(collisions, 60 * minute + second)
    assert collisions.suspected == is_suspected
