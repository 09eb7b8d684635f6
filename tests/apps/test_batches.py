import os
import sys
import tracemalloc

import pytest
from batches import (
    BEGIN,
    DONE,
    Batch,
    file,
    folder,
    log_text,
    make_tree,
    packed,
    receive,
    snapshot,
)
from samples import golden, noise, unix_only

from hamnet import ArgumentError, LinkError
from hamnet.apps.transfer import _batch_receiver, _batch_sender, _places
from hamnet.formats.batch import MAX_DEPTH, MAX_LISTED_AHEAD, STAMP, Note, Says, name_fault

SIZE = 1_000_000


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").write_bytes(noise(SIZE))
    return tmp_path / "in"


def test_a_folder_arrives_identical_after_one_round_trip_and_is_not_sent_twice(tmp_path, out):
    tree = make_tree(tmp_path / "tree", 500)
    first = Batch([tree], out)
    assert (snapshot(out / "tree"), first.round_trips, first.said) == (snapshot(tree), 1, [])
    again = Batch([tree], out)
    assert (again.tally.stored.kept_files, again.tally.stored.moved) == (500, 0)
    assert len(again.wire) < 8 * 500


def test_more_files_than_may_be_listed_ahead_arrive(tmp_path, out, monkeypatch):
    for module in (_batch_sender, _batch_receiver):
        monkeypatch.setattr(module, "MAX_LISTED_AHEAD", 40)
    (tmp_path / "many").mkdir()
    for number in range(99):
        (tmp_path / "many" / str(number)).touch()
    assert Batch([tmp_path / "many"], out).round_trips == 3
    assert len(os.listdir(out / "many")) == 99


def test_a_dot_sends_a_folders_contents(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("far")
    Batch([f"{source.parent}/."], out)
    assert os.listdir(out) == ["in"]


@pytest.mark.parametrize(("data", "max_ratio"), [(log_text, 0.3), (noise, 1.001)])
def test_compression_pays_or_costs_next_to_nothing(data, max_ratio, source, out):
    source.write_bytes(data(SIZE))
    assert len(Batch([source], out).wire) < max_ratio * SIZE
    assert (out / "in").read_bytes() == data(SIZE)


@pytest.mark.parametrize("name", ["", "copy"])
def test_a_broken_transfer_resumes_where_it_stopped(name, source, out):
    Batch([source], out / name, limit=600_000)
    assert [path.suffix for path in out.iterdir()] == [".part"]
    assert len(Batch([source], out / name).wire) < 0.401 * SIZE
    assert [path.read_bytes() for path in out.iterdir()] == [noise(SIZE)]


@pytest.mark.parametrize("changed", ["source", "part", "shorter source"])
def test_a_part_that_is_not_the_sources_start_is_sent_again_in_full(changed, source, out):
    Batch([source], out, limit=600_000)
    path = next(out.iterdir()) if changed == "part" else source
    before = path.stat()
    with path.open("r+b") as opened:
        opened.truncate(500_000) if changed == "shorter source" else opened.write(b"edit")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Batch([source], out).tally.stored.kept == 0
    assert [path.read_bytes() for path in out.iterdir()] == [source.read_bytes()]


def test_a_different_file_is_replaced_only_by_force_and_the_rest_go_on(source, tmp_path, out):
    (other := tmp_path / "other").write_text("new")
    (out / "in").write_text("precious")
    refused = Batch([source, other], out)
    assert ("--force" in refused.said[0], refused.tally.stored.moved) == (True, 3)
    assert [(out / name).read_text() for name in ("in", "other")] == ["precious", "new"]
    assert Batch([source, other], out, force=True).tally.stored.moved == SIZE
    assert (out / "in").read_bytes() == noise(SIZE)


def test_a_peer_that_ignores_the_answer_replaces_nothing(out):
    (out / "mine").write_text("precious")
    assert "--force" in receive(out, packed(BEGIN, *file(b"mine"), DONE))[0]
    assert [path.read_text() for path in out.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        *((name, "leads out") for name in [b"..", b".", b"", b"../x", b"a/../../x", b"{top}/x"]),
        *((name, "control") for name in [b"a\0b", b"a\nb", b"\x1b[2J", "\x9b".encode()]),
        (b"x" * 256, "255 characters"),
        (b".in.0123abcd.part", "incomplete files"),
    ],
)
def test_a_name_that_is_not_one_path_component_is_refused_with_all_under_it(
    name, words, tmp_path, out
):
    name = name.replace(b"{top}", bytes(tmp_path).replace(b"\\", b"/"))
    notes = [*file(name), folder(name), *file(b"inner", 1), *file(b"good")]
    said = receive(out, packed(BEGIN, *notes, DONE), force=True)
    assert [words in line for line in said] == [True, True]
    assert sorted(tmp_path.rglob("*")) == [out, out / "good"]


@pytest.mark.parametrize(
    "name", ["C:", "C:x", "C:\\x", "..\\x", "a:stream", "what?", "NUL", "com1.txt", "end.", "end "]
)
def test_what_windows_forbids_is_refused_only_there(name, out):
    assert "Windows" in name_fault(name, on_windows=True)
    said = receive(out, packed(BEGIN, *file(name.encode()), DONE))
    assert (len(said), os.listdir(out)) == ((1, []) if sys.platform == "win32" else (0, [name]))


@pytest.mark.parametrize("names", [("Readme", "README"), ("\u00e9", "e\u0301")])
def test_names_that_the_file_system_folds_do_not_replace_each_other(names, out, monkeypatch):
    def folding_status(path):
        return status_of(str(path).replace(names[1], names[0]))

    status_of = _places.status_of
    monkeypatch.setattr(_places, "status_of", folding_status)
    notes = [*file(names[0].encode(), data=b"first"), *file(names[1].encode())]
    assert "rename either" in receive(out, packed(BEGIN, *notes, DONE), force=True)[0]
    assert [path.read_text() for path in out.iterdir()] == ["first"]


@unix_only
def test_nothing_is_written_through_a_link(tmp_path, out, source):
    (outside := tmp_path / "outside").mkdir()
    (kept := outside / "kept").write_text("precious")
    Batch([source], out, limit=9999)
    (part := next(out.iterdir())).unlink()
    for link, target in [("a", outside), ("b", kept), ("c", outside / "new"), (part, kept)]:
        (out / link).symlink_to(target)
    notes = [folder(b"a"), *file(b"kept", 1), *file(b"b"), *file(b"c"), *file(b"in")]
    assert len(receive(out, packed(BEGIN, *notes, DONE), force=True)) == 4
    assert [path.read_text() for path in outside.iterdir()] == ["precious"]


@unix_only
def test_links_and_pipes_in_a_folder_are_left_out_and_named(tmp_path, out):
    (tree := tmp_path / "tree").mkdir()
    (tree / "link").symlink_to(tmp_path)
    os.mkfifo(tree / "pipe")
    assert [line.split(": ")[-1] for line in Batch([tree], out).said] == [
        "it is a link",
        "it is neither a file nor a folder",
    ]
    assert os.listdir(out / "tree") == []


def test_two_sources_of_one_name_are_refused(source, out):
    (out / "in").touch()
    with pytest.raises(ArgumentError, match="same name"):
        Batch([source, out / "in"], out)


@pytest.mark.parametrize(
    ("notes", "words"),
    [
        ([folder(b"d", depth) for depth in range(MAX_DEPTH + 1)], "64 deep"),
        ([folder(b"%d" % number) for number in range(3001)], "over 3,000 entries"),
        (
            [Note(Says.FILE, 0, b"%d" % n) for n in range(MAX_LISTED_AHEAD + 1)],
            "no sense",
        ),
        ([Note(Says.FILE, 1, b"x")], "no sense"),
        ([Note(Says.FILE, 0, b"x"), Note(Says.START, 5, STAMP.pack(0, False))], "no sense"),
        ([Note(Says.FILE, 0, b"x"), Note(Says.SAME)], "no sense"),
        ([Note(Says.FILE, 0, b"x" * 5000)], "no sense"),
    ],
)
def test_a_batch_that_breaks_a_limit_or_the_format_fails(notes, words, out, monkeypatch):
    monkeypatch.setattr(_batch_receiver, "MAX_ENTRIES", 3000)
    with pytest.raises(LinkError, match=words):
        receive(out, packed(BEGIN, *notes))


def test_data_that_expands_a_thousandfold_takes_little_memory(out):
    wire = packed(BEGIN, *file(b"zeros", data=bytes(20 << 20)), DONE)
    tracemalloc.start()
    receive(out, wire)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ((out / "zeros").stat().st_size, peak < 2 << 20) == (20 << 20, True)


def test_a_golden_batch_still_opens(tmp_path, out):
    assert receive(out, golden("batch-1.bin").read_bytes()) == []
    files = snapshot(make_tree(tmp_path / "tree", 9))
    for path, (modified, contents) in snapshot(out / "tree").items():
        assert files.pop(path) == (modified, contents) or not contents
    assert not files
