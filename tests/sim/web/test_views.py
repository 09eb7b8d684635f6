"""These tests cover the answers that the page draws, with no server and no browser."""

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

from hamnet.cli._main import build_app
from hamnet_sim.web._visitor import Visitor

SWITCHES = "received", "secded", "odd", "from_right", "from_zero", "exercise"
WORD = {"bits": "1011", "flips": [], **dict.fromkeys(SWITCHES, False)}


def new_page():
    """Return a function that asks questions as one visitor. A word's fields have defaults."""
    visitor = Visitor(0)
    return lambda kind, **fields: visitor.answer(json.dumps({"ask": kind, **WORD, **fields}))


@pytest.fixture
def ask():
    return new_page()


async def ticks(ask, count, ber=0.01, bursts=False, fades=False, cut=False):
    return [await ask("tick", ber=ber, bursts=bursts, fades=fades, cut=cut) for _ in range(count)]


def arrived(answers, way):
    return b"".join(base64.b64decode(answer["ways"][way]["arrived"]) for answer in answers)


async def test_the_textbook_word_however_it_is_typed(ask):
    for typed in ("1011", " 1 0 1 1 ", "0xB", "[1, 0, 1, 1]"):
        word = await ask("word", bits=typed, flips=[6])
        assert (text(word["sent"]), text(word["received"])) == ("0110011", "0110001")
        assert [check["position"] for check in word["checks"] if check["fails"]] == [2, 4]


@pytest.mark.parametrize(
    ("data", "secded", "outcomes"),
    [
        ("1101", False, [{"clean"}, {"corrected"}, {"miscorrected"}, {"miscorrected", "missed"}]),
        ("1101", True, [{"clean"}, {"corrected"}, {"detected"}, {"miscorrected"}]),
        ("0x9A", False, [{"clean"}, {"corrected"}, {"miscorrected", "detected"}]),
        ("11010000000", False, [{"clean"}, {"corrected"}, {"miscorrected"}]),
        ("11010000000", True, [{"clean"}, {"corrected"}, {"detected"}]),
    ],
)
async def test_each_number_of_flips_has_the_outcome_that_theory_gives(ask, data, secded, outcomes):
    positions = (await ask("word", bits=data, from_zero=secded))["positions"]
    for count, expected in enumerate(outcomes):
        seen = set()
        for flips in combinations(positions, count):
            word = await ask("word", bits=data, from_zero=secded, flips=flips)
            assert word["syndrome"] == np.bitwise_xor.reduce([0, *flips])
            seen.add(word["outcome"])
        assert seen == expected


@pytest.mark.parametrize("switch", SWITCHES[:-1])
async def test_the_working_is_what_its_command_prints(ask, switch, capsys):
    word = await ask("word", bits="101 1001", flips=[5, 2], **{switch: True})
    assert f"--{switch.replace('_', '-')}" in word["command"]
    build_app()(word["command"].split()[1:], result_action="return_none")
    assert word["working"] == capsys.readouterr().out


@pytest.mark.parametrize("received", [False, True])
async def test_an_exercise_is_new_keeps_its_code_and_hides_its_solution(ask, received):
    fields = {"bits": "10011010", "secded": True, "received": received, "exercise": True}
    first = await ask("word", **fields)
    assert first.keys() == {"title", "bits", "k", "positions", "question"}
    for _ in range(20):
        drawn = await ask("exercise", **fields)
        assert drawn["bits"] != fields["bits"]
        fields |= drawn
        assert (await ask("word", **fields))["title"] == first["title"]


@pytest.mark.parametrize(
    ("fields", "is_right", "words"),
    [
        ({"answer": "0111 0010 1010"}, True, "The codeword is 011100101010"),
        ({"answer": "0011 0011 1010"}, False, "parity at positions 2, 8"),
        ({"answer": "1001 1010 0110"}, False, "The data goes in order"),
        ({"answer": ""}, False, "has 12 bits, and yours has 0"),
        ({"bits": "011100101110", "blamed": [10], "answer": "0x9A"}, True, "Flip position 10"),
        ({"bits": "011100101110", "blamed": [10], "answer": "10011110"}, False, "not about the"),
        ({"bits": "011100101110", "blamed": [], "answer": "10011010"}, False, "Count the ones"),
        ({"bits": "011100101110", "answer": ""}, False, "Count the ones"),
        ({"bits": "011100101010", "blamed": [], "answer": "10011010"}, True, "no error"),
        ({"bits": "111100101011", "answer": ""}, True, "detected, but not corrected"),
        ({"bits": "111100101011", "blamed": [], "answer": "10011011"}, False, "Count the ones"),
    ],
)
async def test_an_answer_is_marked(ask, fields, is_right, words):
    mark = await ask("mark", **{"bits": "10011010", "received": "bits" in fields, **fields})
    assert mark["isRight"] == is_right
    assert words in mark["comment"]


async def test_a_search_stops_when_it_first_returns_to_an_earlier_block(ask):
    loops = 0
    for _ in range(20):
        *earlier, last = (await ask("block", scatter=35))["states"]
        blocks = [state["bits"] for state in earlier]
        assert len(set(map(tuple, blocks))) == len(blocks)
        assert last.get("repeats") == (
            blocks.index(last["bits"]) if last["bits"] in blocks else None
        )
        loops += "repeats" in last
    assert loops >= 3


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


async def test_fades_cost_the_link_time_and_the_others_their_bytes(ask):
    sent = base64.b64decode((await ask("line"))["sent"]) * 10
    answers = await ticks(ask, 50, ber=0) + await ticks(ask, 100, ber=0, fades=True)
    bare, hamming, link = answers[-1]["ways"]
    assert bare["lost"] == 5 * 576  # Five fades each take a tenth of a second.
    assert hamming["lost"] == pytest.approx(5 * 576 * 8 / 13, rel=0.02)
    assert sent.startswith(arrived(answers, 2))
    assert link["lost"] == 0
    assert answers[49]["share"] > answers[-1]["limit"] == 0.95 > answers[-1]["share"] > 0.8


async def test_a_new_connection_carries_the_line_on_from_its_bookmark(ask):
    sent = base64.b64decode((await ask("line", text="0123456789"))["sent"]) * 20
    before = await ticks(ask, 5, cut=True) + await ticks(ask, 32)
    again = new_page()
    await again("line", text="0123456789", bookmark=before[-1]["bookmark"])
    after = await ticks(again, 40, ber=0)
    assert after[-1]["seconds"] == 7.7
    for way, (old, new) in enumerate(zip(before[-1]["ways"], after[-1]["ways"], strict=True)):
        assert 0 < old["end"] < new["end"]
        assert arrived(after, way) == sent[old["end"] : new["end"]]
        assert new["right"] - old["right"] == new["end"] - old["end"]
        assert [new[name] - old[name] for name in ("flipped", "wrong", "lost")] == [0, 0, 0]


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("word", {"bits": "1" * 65}, "up to 64 bits"),
        ("word", {"bits": "1" * 72, "received": True}, "up to 71 bits"),
        ("exercise", {"bits": "1" * 73, "received": True, "secded": True}, "up to 72 bits"),
        ("word", {"bits": "10110011", "received": True}, "take it as SECDED"),
        ("word", {"bits": " "}, "type some bits"),
        ("word", {"bits": "12"}, "'2' is not a bit"),
        ("word", {"flips": [0]}, "from 1 to 7"),
        ("line", {"bookmark": [1e30] * 28}, "28 whole numbers"),
        ("block", {"scatter": 1e9}, "from 0 to 256"),
        ("block", {"errors": [0] * 257}, "from 0 to 255"),
        ("line", {"text": "x" * 401}, "1 to 400 characters"),
        ("line", {"text": " "}, "1 to 400 characters"),
        ("line", {"pixels": "AAAA"}, "28,800 bytes"),
        ("tick", {"ber": 0.01, "bursts": False, "cut": False}, "and then its ticks"),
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
names = st.sampled_from(
    [*WORD, "answer", "blamed", "errors", "scatter", "burst", "text", "pixels", "bookmark"]
)


@given(
    kind=st.sampled_from(["word", "exercise", "mark", "block", "line"]),
    fields=st.dictionaries(names, scalars | st.lists(scalars | st.lists(scalars), max_size=3)),
)
def test_any_fields_are_answered_or_refused(kind, fields):
    question = {"ask": kind, **WORD, "answer": "1", **fields}
    answer = asyncio.run(Visitor(0).answer(json.dumps(question)))
    assert answer.keys() & {"error", "bits", "isRight", "states", "baud"}
    assert json.dumps(answer, allow_nan=False)
