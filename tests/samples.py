"""Data that several test modules use."""

import json
import os
import shutil
import sys
from pathlib import Path
from random import Random

import pytest

HERE = Path(__file__).parent
HAMNET = [sys.executable, "-W", "error", "-m", "hamnet"]
unix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix")


def skip_on_windows(reason):
    if sys.platform == "win32":
        pytest.skip(reason)


def vectors(name):
    """Outputs of other people's programs, and textbook examples. Each file names its source."""
    return json.loads((HERE / "vectors" / f"{name}.json").read_text())


def golden(name):
    """A file that a released version wrote. These are never regenerated."""
    return HERE / "golden" / name


def noise(size, seed=0):
    return Random(seed).randbytes(size)


def text(bits):
    return "".join(map(str, bits))


def flipped(data, *positions):
    out = bytearray(data)
    for position in positions:
        out[position // 8] ^= 0x80 >> position % 8
    return bytes(out)


def distance(a, b):
    return (int.from_bytes(a) ^ int.from_bytes(b)).bit_count()


def keystream(key, length):
    """Whitening, as docs/wire-format.md gives it."""
    stream = b""
    for i in range(1, length // 4 + 2):
        x = (key + i * 0x9E3779B9) % 2**32
        x = (x ^ x >> 15) * 0x85EBCA6B % 2**32
        stream += (x ^ x >> 13).to_bytes(4, "little")
    return stream[:length]


def needs(*programs):
    """Skip where a program is missing, except in CI, which installs them all."""
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing) and not os.environ.get("CI"), reason=f"needs {missing}")
