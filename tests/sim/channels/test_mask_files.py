import gzip
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.io

from hamnet import ArgumentError
from hamnet_sim import channel
from hamnet_sim.channels import _mask_file, read_mask

ERRORS = np.random.default_rng(0).random(20_000) < 0.01
MASK = "1000000100000011"


@pytest.mark.parametrize(
    "saved",
    [
        b"\x81\x03",
        "1000 0001\r\n0000 0011\r\n".encode("utf-16"),
        "\n".join(["error", *MASK]).encode("utf-8-sig"),
        "\n".join([",error", *(f"{i},{bit}" for i, bit in enumerate(MASK))]).encode(),
        "\n".join(["# bench 2", *(f"{int(bit):.18e}" for bit in MASK)]).encode(),
        str([bit == "1" for bit in MASK]).encode(),
    ],
    ids=["raw", "UTF-16", "header", "pandas", "savetxt", "booleans"],
)
def test_a_mask_is_read_as_people_save_it(saved, tmp_path):
    (tmp_path / "mask").write_bytes(saved)
    assert channel(f"mask:{tmp_path}/mask").apply(bytes(3)) == b"\x81\x03\x81"


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        ("no errors today", "holds no runs of bits"),
        ("0\n1\n2\n1\n", "line 3: '2' is not a bit"),
        ("0\n1\nlost sync\n0\n", "line 3 is 'lost sync'"),
        ("error\nNaN\n0\n1\n", "line 2 is 'NaN'"),
        ('error\n0\n""\n1\n', "line 3 is 'NaN'"),
        ("error\nabout 0\n0\n1\n", "line 2 is 'about 0'"),
        ("sent,received\n0,0\n1,0\n", "several columns"),
    ],
)
def test_text_is_never_replayed_as_raw_bytes(saved, words, tmp_path):
    (tmp_path / "mask").write_text(saved)
    with pytest.raises(ArgumentError, match=words):
        channel(f"mask:{tmp_path}/mask")


@pytest.mark.parametrize("kind", [bool, np.uint8, np.int64, ">f4", float])
def test_an_array_from_numpy_save_is_read_and_one_from_tofile_gives_a_warning(kind, tmp_path):
    np.save(tmp_path / "saved.npy", np.asfortranarray(ERRORS.astype(kind).reshape(-1, 100)))
    assert read_mask(tmp_path / "saved.npy") == np.packbits(ERRORS).tobytes()
    ERRORS.astype(np.dtype(kind).newbyteorder("<")).tofile(tmp_path / "dumped")
    with pytest.warns(UserWarning, match="tofile"):
        read_mask(tmp_path / "dumped")


@pytest.mark.parametrize(
    ("save", "words"),
    [
        (lambda file: scipy.io.savemat(file, {"errors": ERRORS}), "MATLAB"),
        (lambda file: file.write(gzip.compress(b"0101\n" * 100)), "gzip"),
        (lambda file: np.savez(file, ERRORS), "npz"),
        (lambda file: pickle.dump(ERRORS, file), "pickle"),
        (lambda file: np.save(file, np.packbits(ERRORS)), "not just 0s and 1s"),
        (lambda file: np.save(file, ERRORS.reshape(-1, 2)), "several columns"),
        (lambda file: (np.save(file, ERRORS), file.truncate(1000)), "damaged"),
    ],
)
def test_another_format_is_refused_by_name(save, words, tmp_path):
    with (tmp_path / "mask").open("wb") as file:
        save(file)
    with pytest.raises(ArgumentError, match=words):
        read_mask(tmp_path / "mask")


@pytest.mark.parametrize(
    "written",
    [
        lambda bits: "error\r\n" + "".join(f"{bit}\r\n" for bit in bits) + "The end",
        lambda bits: ",error\n" + "".join(f"{i},{bit}\n" for i, bit in enumerate(bits)),
        lambda bits: "m = " + str([float(bit) for bit in bits]),
        lambda bits: "".join(map(str, bits)),
    ],
    ids=["a title", "labels", "one long line", "packed"],
)
def test_text_reads_the_same_wherever_its_blocks_end(written, monkeypatch):
    bits = ERRORS[:1001].astype(int).tolist()
    monkeypatch.setattr(_mask_file, "_MAX_LINE_LENGTH", 50)
    for size in range(200, 207):
        monkeypatch.setattr(_mask_file, "_BLOCK", size)
        assert _mask_file.parse_mask(written(bits).encode()) == np.packbits(bits * 8).tobytes()


def test_a_fault_far_into_a_mask_is_refused_with_its_line():
    with pytest.raises(ArgumentError, match="line 50001 is 'lost sync'"):
        _mask_file.parse_mask(b"0\n" * 50_000 + b"lost sync\n" + b"0\n" * 50_000)


def test_a_titled_column_takes_little_more_memory_than_its_file():
    saved = b"error\n" + b"0\n" * (1 << 22)
    tracemalloc.start()
    _mask_file.parse_mask(saved)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * len(saved)
