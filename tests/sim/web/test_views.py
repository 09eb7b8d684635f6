"""The answers that the page draws, with no server and no browser."""

import asyncio
import base64
import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import text
from scipy.stats import entropy

from hamnet_sim.web._visitor import Visitor


@pytest.fixture
def ask():
    visitor = Visitor(0)
    return lambda kind, **fields: visitor.answer(json.dumps({"ask": kind, **fields}))


async def ticks(ask, count, ber=0.01, bursts=False, cut=False):
    return [await ask("tick", ber=ber, bursts=bursts, cut=cut) for _ in range(count)]


def arrived(answers, way):
    return b"".join(base64.b64decode(answer["ways"][way]["arrived"]) for answer in answers)


async def test_the_textbook_word_however_it_is_typed(ask):
    for typed in ("1011", " 1 0 1 1 ", "0xB", "[1, 0, 1, 1]"):
        word = await ask("word", code="7,4", data=typed, flips=[6])
        assert (text(word["sent"]), text(word["received"])) == ("0110011", "0110001")
        assert [check["name"] for check in word["checks"] if check["fails"]] == [2, 4]
    half_typed = await ask("word", code="7,4", data="10", flips=[])
    assert (half_typed["missing"], half_typed["data"]) == (2, [1, 0, 0, 0])


@pytest.mark.parametrize(
    ("code", "outcomes"),
    [
        ("7,4", [{"clean"}, {"corrected"}, {"miscorrected"}, {"miscorrected", "missed"}]),
        ("8,4", [{"clean"}, {"corrected"}, {"detected"}, {"miscorrected"}]),
        ("15,11", [{"clean"}, {"corrected"}, {"miscorrected"}]),
        ("16,11", [{"clean"}, {"corrected"}, {"detected"}]),
    ],
)
async def test_each_number_of_flips_has_the_outcome_that_theory_gives(ask, code, outcomes):
    positions = (await ask("word", code=code, data="", flips=[]))["positions"]
    for count, expected in enumerate(outcomes):
        seen = set()
        for flips in combinations(positions, count):
            word = await ask("word", code=code, data="1101", flips=flips)
            assert word["syndrome"] == np.bitwise_xor.reduce([0, *flips])
            seen.add(word["outcome"])
        assert seen == expected


async def test_a_burst_meets_each_row_and_column_once(ask):
    for _ in range(10):
        first, *_, last = (await ask("block", burst=16))["states"]
        assert first["columns"].count("one") == 16
        assert first["rows"].count("one") >= 14  # where it crosses to the next diagonal
        assert last["wrong"] == []


async def test_a_block_can_stall_recover_give_up_or_miss(ask):
    square = (await ask("block", errors=[0, 1, 16, 17]))["states"]
    assert square[0]["rows"][:3] == ["several", "several", "holds"]
    assert (square[1]["rule"], square[-1]["wrong"]) == ("pairs", [])
    assert set((await ask("block", scatter=120))["states"][-1]["rows"]) != {"holds"}
    word = [0, 11, 12, 15]  # the first data bit, and its three checks
    (codeword,) = (await ask("block", errors=[16 * r + c for r in word for c in word]))["states"]
    assert (len(codeword["wrong"]), set(codeword["rows"] + codeword["columns"])) == (16, {"holds"})


async def test_the_line_counts_what_arrives_and_the_link_stays_under_shannon(ask):
    sent = base64.b64decode((await ask("line"))["sent"]) * 10
    answers = await ticks(ask, 80) + await ticks(ask, 80, 0.03) + await ticks(ask, 80, 1e-3, True)
    for way, counts in enumerate(answers[-1]["ways"]):
        got = arrived(answers, way)
        wrong = sum(a != b for a, b in zip(got, sent, strict=False))
        assert (counts["wrong"], counts["right"]) == (wrong, len(got) - wrong)
        assert (wrong == 0) == (way == 2)
    bare, hamming, _ = answers[79]["ways"]
    assert (bare["end"], hamming["end"]) == (8 * 5760, 8 * 5760 // 13 * 8)
    assert bare["wrong"] == pytest.approx(bare["end"] * (1 - 0.99**8), rel=0.06)
    assert hamming["detected"] == pytest.approx(hamming["end"] * 78 * 1e-4 * 0.99**11, rel=0.25)
    assert answers[0]["limit"] == pytest.approx(1 - entropy([0.01, 0.99], base=2))
    assert all((answer["share"] or 0) < answer["limit"] for answer in answers)
    assert all(answers[end]["share"] > 0.8 * answers[end]["limit"] for end in (79, 159, 239))


@pytest.mark.parametrize(("subject", "bytes_a_tick"), [({}, 576), ({"text": "Hi"}, 96)])
async def test_every_tick_carries_all_of_its_bytes(ask, subject, bytes_a_tick):
    await ask("line", **subject)
    for tick, answer in enumerate(await ticks(ask, 100, ber=0), start=1):
        bare, hamming, _ = answer["ways"]
        carried = tick * bytes_a_tick
        assert (bare["end"], hamming["end"]) == (carried, carried // 13 * 8), tick


@pytest.mark.parametrize(("cut_ticks", "gives_up"), [(30, False), (350, True)])
async def test_a_cut_costs_the_link_no_byte(ask, cut_ticks, gives_up):
    sent = base64.b64decode((await ask("line", text="Grüße,\n 世界"))["sent"])
    assert sent.startswith("Grüße, 世界 Grüße".encode())
    answers = await ticks(ask, 30) + await ticks(ask, cut_ticks, cut=True)
    assert ("nothing valid from the peer" in answers[-1]["link"]["error"]) == gives_up
    assert answers[-1]["share"] == answers[-1]["limit"] == 0
    before = arrived(answers, 2)
    answers += await ticks(ask, 150)
    bare, hamming, link = answers[-1]["ways"]
    assert (bare["lost"], link["lost"], answers[-1]["link"]["error"]) == (96 * cut_ticks, 0, "")
    assert hamming["lost"] == pytest.approx(96 * cut_ticks * 8 / 13, abs=8)
    assert len(got := arrived(answers, 2)) > len(before) + 3000
    assert (sent * 100).startswith(got)


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("word", {"code": "7,4", "data": "10110", "flips": []}, "takes 4 data bits"),
        ("word", {"code": "7,4", "data": "12", "flips": []}, "'2' is not a bit"),
        ("word", {"code": "7,4", "data": "1", "flips": [0]}, "from 1 to 7"),
        ("word", {"code": "4096,4083", "data": "1", "flips": []}, "one of 7,4"),
        ("block", {"scatter": 1e9}, "from 0 to 256"),
        ("block", {"errors": [0] * 257}, "from 0 to 255"),
        ("line", {"text": "x" * 401}, "1 to 400 characters"),
        ("line", {"text": " "}, "1 to 400 characters"),
        ("line", {"pixels": "AAAA"}, "28,800 bytes"),
        ("tick", {"ber": 0.01, "bursts": False, "cut": False}, "and then for its ticks"),
    ],
)
async def test_work_beyond_the_bounds_is_refused(ask, kind, fields, words):
    assert words in (await ask(kind, **fields))["error"]


async def test_what_is_no_question_is_refused():
    visitor = Visitor(0)
    await visitor.answer('{"ask": "line"}')
    not_a_number = '{"ask": "tick", "ber": NaN, "bursts": true, "cut": true}'
    for nonsense in ("", "[]", "[" * 60_000, "9" * 5000, b"\xff", not_a_number):
        assert list(await visitor.answer(nonsense)) == ["error"]


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
names = st.sampled_from(["code", "data", "flips", "errors", "scatter", "burst", "text", "pixels"])


@given(
    kind=st.sampled_from(["word", "block", "line"]),
    fields=st.dictionaries(names, scalars | st.lists(scalars | st.lists(scalars), max_size=3)),
)
def test_any_fields_are_answered_or_refused(kind, fields):
    question = {"ask": kind, "code": "8,4", "data": "1", "flips": [], **fields}
    answer = asyncio.run(Visitor(0).answer(json.dumps(question)))
    assert answer.keys() & {"error", "outcome", "states", "baud"}
    assert json.dumps(answer, allow_nan=False)
