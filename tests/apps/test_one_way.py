"""These tests turn files into the pieces of a one-way transfer and back, with no line between."""

import contextlib
import hashlib
import io
import itertools
import math
import os
import sqlite3
import zipfile
from random import Random

import numpy as np
import pytest
from batches import BEGIN, DONE, file, make_tree, packed, snapshot
from samples import golden, noise

from hamnet import HamnetError
from hamnet.apps import Selection, Tally
from hamnet.apps.one_way import Carousel, Collector, PieceStore, pack_contents
from hamnet.formats.one_way import Layout, Piece, _pieces, plan_layout

DATA = noise(5000)


async def pieces_for(*paths, redundancy=0.5, seed=0):
    contents = io.BytesIO()
    with contextlib.closing(Selection([str(path) for path in paths])) as selection:
        transfer_id, size = await pack_contents(selection, Tally(print), contents)
    layout = plan_layout(transfer_id, size, 100, 120)
    return list(Carousel(contents, layout, redundancy, Random(seed)).pieces())


def crafted(batch):
    digest = hashlib.sha256(batch).digest()
    layout = plan_layout(digest[:6], len(batch) + 32, 100, 120)
    return list(Carousel(io.BytesIO(batch + digest), layout, 0, Random(0)).pieces())


async def receive(folder, pieces, force=False):
    """Run a collector and return it, with its messages in `said` and its reports in `tallies`."""
    folder.mkdir(exist_ok=True)
    with contextlib.closing(PieceStore(folder)) as store:
        said, tallies = [], []
        collector = Collector(folder, store, said.append, tallies.append, force=force)
        await collector.resume()
        await collector.take(pieces)
    collector.said, collector.tallies = "\n".join(said), tallies
    return collector


def disk_use(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").write_bytes(DATA)
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


async def test_a_folder_arrives_with_its_names_times_and_modes(tmp_path, out):
    pieces = await pieces_for(make_tree(tmp_path / "tree", 60))
    assert (await receive(out, pieces[len(pieces) // 4 :])).finished == 1
    assert snapshot(out / "tree") == snapshot(tmp_path / "tree")
    assert os.listdir(out) == ["tree"]


@pytest.mark.parametrize("seed", range(3))
async def test_any_pieces_will_do_in_any_order_over_any_number_of_runs(seed, source, out):
    pieces = await pieces_for(source, redundancy=4, seed=seed)
    needed = pieces[0].layout.data_pieces
    *early, last = Random(seed).sample(pieces, needed)
    assert (await receive(out, early[:20] * 2)).latest.missing == needed - 20
    again = await receive(out, early)
    assert f"kept from before: transfer {last.layout.id.hex()}, with {needed - 20} of" in again.said
    assert (again.finished, again.latest.missing) == (0, 1)
    assert (await receive(out, [last])).finished == 1
    assert (out / "in").read_bytes() == DATA


async def test_a_later_transfer_has_other_repair_pieces(source, out):
    first, later = [await pieces_for(source, seed=seed) for seed in (1, 2)]
    needed = first[0].layout.data_pieces
    assert not (await receive(out, first[needed:])).finished
    assert (await receive(out, later[needed:])).finished


async def test_each_block_needs_its_own_pieces(source, out, monkeypatch):
    monkeypatch.setattr(_pieces, "_MAX_BLOCK_PIECES", 7)
    pieces = await pieces_for(source, redundancy=3)
    layout = pieces[0].layout
    assert layout.blocks > 5
    lone, rest = pieces[2 :: layout.blocks], [p for p in pieces if p.number % layout.blocks != 2]
    assert (await receive(out, rest[20:])).latest.missing == layout.block_pieces
    assert (await receive(out, lone[-layout.block_pieces :])).finished
    assert (out / "in").read_bytes() == DATA


@pytest.mark.parametrize(("redundancy", "repair"), [(0, 0), (0.001, 1), (0.1, 3), (2.5, 75)])
def test_the_redundancy_is_rounded_up_to_whole_pieces(redundancy, repair):
    carousel = Carousel(io.BytesIO(bytes(60)), Layout(b"", 60, 2), redundancy, Random(0))
    numbers = [piece.number for piece in carousel.pieces()]
    assert len(set(numbers)) == len(numbers) == carousel.total == 30 + repair
    assert numbers[:30] == list(range(30))


def test_an_endless_transfer_repeats_no_piece_until_it_has_sent_all():
    carousel = Carousel(io.BytesIO(bytes(9000)), Layout(b"", 9000, 2), math.inf, Random(0))
    with contextlib.closing(carousel.pieces()) as pieces:
        numbers = [piece.number for piece in itertools.islice(pieces, 4500 + 7 * 8192 + 1)]
    assert len(set(numbers)) == len(numbers) - 1
    assert carousel.total is None


@pytest.mark.parametrize("burst", [1, 10, 300])
def test_many_blocks_need_few_more_pieces_than_they_have_at_30_percent_loss(burst):
    """The worst case is just over a whole number of blocks, because they are then shortest."""
    layout, rng = Layout(b"", 2 * (4 * 8192 + 1), 2), np.random.default_rng(burst)
    carousel = Carousel(io.BytesIO(), layout, 0.9, Random(0))
    blocks, ratios = np.array([p.number % layout.blocks for p in carousel.pieces()]), []
    for _ in range(100):
        runs = rng.geometric([0.3 / 0.7 / burst, 1 / burst], (len(blocks) // burst, 2)).ravel()
        received = blocks[np.repeat(np.arange(len(runs)) % 2 == 0, runs)[: len(blocks)]]
        ends = [
            np.flatnonzero(received == b)[layout.block_pieces - 1] for b in range(layout.blocks)
        ]
        ratios.append((max(ends) + 1) / layout.data_pieces)
    assert sorted(ratios)[98] <= 1.03


async def test_transfers_of_the_same_size_never_mix(tmp_path, source, out):
    (tmp_path / "on").write_bytes(noise(5000, 1))
    first, second = await pieces_for(source), await pieces_for(tmp_path / "on")
    assert first[0].layout[1:] == second[0].layout[1:]
    assert not (await receive(out, first[::2] + second[1::2])).finished
    mixed = [piece for pair in zip(first, second, strict=True) for piece in pair]
    assert (await receive(out, mixed)).finished == 2
    assert [(out / name).read_bytes() for name in ("in", "on")] == [DATA, noise(5000, 1)]
    assert sorted(os.listdir(out)) == ["in", "on"]


@pytest.mark.parametrize("place", [0, 20, -1])
async def test_a_wrong_piece_stores_nothing_and_the_next_transfer_works(place, source, out):
    pieces = (await pieces_for(source))[10:]
    wrong = pieces[: pieces[0].layout.data_pieces]
    wrong[place] = wrong[place]._replace(data=bytes(len(wrong[place].data)))
    assert "hash is wrong" in (await receive(out, wrong)).said
    assert os.listdir(out) == []
    assert (await receive(out, pieces)).finished == 1


async def test_headers_claim_no_more_disk_than_their_pieces_take(out):
    huge = (1 << 56) - 1
    pieces = [
        Piece(Layout(number.to_bytes(6), huge, 2), huge - number, b"xx") for number in range(2000)
    ]
    await receive(out, pieces)
    assert disk_use(out) < 300 * len(pieces)


async def test_names_are_checked_as_on_any_link(tmp_path, out):
    names = [b"../escaped", b".one-way.00000000.part", b"good"]
    received = await receive(
        out, crafted(packed(BEGIN, *(n for m in names for n in file(m)), DONE))
    )
    assert received.problems == 2
    assert (os.listdir(tmp_path), (out / "good").read_bytes()) == (["out"], b"theirs")


@pytest.mark.parametrize("batch", [b"", b"junk", packed(BEGIN, *file(b"cut")[:-1])])
async def test_contents_that_are_no_batch_are_a_problem(batch, out):
    assert (await receive(out, crafted(batch))).problems == 1
    assert not (out / "cut").exists()


async def test_a_file_that_is_there_already_counts_as_kept(source, out):
    out.mkdir()
    (out / "in").write_bytes(DATA)
    received = await receive(out, await pieces_for(source))
    assert (received.problems, received.tallies[0].stored.kept_files) == (0, 1)
    assert (out / "in").stat().st_mtime_ns == source.stat().st_mtime_ns


@pytest.mark.parametrize("older", [b"", DATA[:-1], DATA + b"!", DATA[::-1]], ids=len)
async def test_a_file_that_differs_stays_and_force_needs_no_new_transfer(older, source, out):
    out.mkdir()
    (out / "in").write_bytes(older)
    received = await receive(out, await pieces_for(source))
    assert (received.finished, received.problems) == (1, 1)
    assert "use --force" in received.said
    assert (await receive(out, [])).finished == 0
    assert (out / "in").read_bytes() == older
    assert (await receive(out, [], force=True)).finished == 1
    assert (os.listdir(out), (out / "in").read_bytes()) == (["in"], DATA)


async def test_a_full_disk_is_named_and_leaves_the_counts_right(tmp_path, out):
    (tmp_path / "in").write_bytes(noise(50_000))
    pieces = await pieces_for(tmp_path / "in")
    await receive(out, pieces[:10])
    with contextlib.closing(PieceStore(out)) as store:
        store._db.execute("PRAGMA max_page_count = 1")  # This keeps the file at its present size.
        with pytest.raises(HamnetError, match="disk is full"):
            store.add(pieces[0].layout, pieces)
    assert (await receive(out, pieces)).finished == 1


def test_two_receivers_cannot_share_a_folder(tmp_path):
    with contextlib.closing(PieceStore(tmp_path)), pytest.raises(HamnetError, match="another rec"):
        PieceStore(tmp_path)


async def test_a_store_that_cannot_be_read_is_named_and_left_alone(source, out):
    await receive(out, (await pieces_for(source))[:3])
    (database,) = out.glob(".*/*")
    with contextlib.closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(HamnetError, match="later release"):
        PieceStore(out)
    database.write_bytes(noise(1000))
    with pytest.raises(HamnetError, match="damaged, so delete"):
        PieceStore(out)
    assert database.read_bytes() == noise(1000)


def test_a_released_store_and_a_released_recording_make_a_whole_file(run, out):
    recording = golden("one-way-1.bin").read_bytes()
    assert run("receive", "--one-way", "-", "whole", stdin=recording[2500:]).returncode == 0
    zipfile.ZipFile(io.BytesIO(golden("one-way-store-1.zip").read_bytes())).extractall(out)
    assert run("receive", "--one-way", "-", "out", stdin=recording[-4000:]).returncode == 0
    assert snapshot(out) == snapshot(out.with_name("whole"))
    assert (out / "flight" / "photo.bin").read_bytes() == noise(3000)
