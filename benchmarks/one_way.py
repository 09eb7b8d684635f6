"""How the time and the memory of a one-way transfer grow with its size, and with loss.

The sender writes a recording, in the short frames that UDP would get. The receiver reads that
recording whole, and again with a tenth of its frames left out. It needs 6 GiB of temporary files.
"""

import filecmp
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from random import Random

from measure import HAMNET, heading, row, verdict

from hamnet import FrameEncoder

MIB = 1 << 20
SMALL, LARGE = 100, 1024
LOSS = 0.1
FRAMING = ["--code", "none", "--max-frame", "1200"]
MAX_MB = 200
# Time that is exactly linear would give 10.24. The rest allows for the noise of a machine.
MAX_TIME_RATIO = 12


def measure(arguments, **streams):
    """Return the seconds and the peak megabytes of one command."""
    began = time.perf_counter()
    process = subprocess.Popen([*HAMNET, *arguments], stderr=subprocess.DEVNULL, **streams)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, arguments
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def lose_frames(recording, thinned):
    """Leave out whole frames. Their sizes differ by a byte or two, so each must be found."""
    rng, sync = Random(0), FrameEncoder("none").encode(b"")[:4]
    with recording.open("rb") as source, thinned.open("wb") as target:
        is_kept = True
        while chunk := source.read(MIB):
            first, *frames = chunk.split(sync)
            target.write(first * is_kept)
            for frame in frames:
                is_kept = rng.random() >= LOSS
                target.write((sync + frame) * is_kept)


def receive(recording, sent):
    inbox = sent.with_name("inbox")
    with recording.open("rb") as line:
        figures = measure(["receive", "--one-way", "-", inbox], stdin=line)
    assert filecmp.cmp(sent, inbox / sent.name, shallow=False)
    shutil.rmtree(inbox)
    return figures


def run(mebibytes):
    with tempfile.TemporaryDirectory() as folder:
        sent, recording, thinned = (Path(folder, name) for name in ("sent", "whole", "thinned"))
        with sent.open("wb") as file:
            for _ in range(mebibytes):
                file.write(os.urandom(MIB))
        with recording.open("wb") as line:
            figures = {"send": measure(["send", "--one-way", "-", sent, *FRAMING], stdout=line)}
        figures["receive"] = receive(recording, sent)
        lose_frames(recording, thinned)
        recording.unlink()
        figures["receive, 10% lost"] = receive(thinned, sent)
    return figures


def main():
    small, large = run(SMALL), run(LARGE)
    columns = f"{SMALL} MiB, s", "1 GiB, s", "Ratio", "Target", "Peak MB", "Target"
    heading("One-way transfers", "Command", *columns)
    for name, (seconds, peak) in large.items():
        ratio, peak = seconds / small[name][0], max(peak, small[name][1])
        times = f"{small[name][0]:.1f}", f"{seconds:.1f}", f"{ratio:.1f}"
        row(
            name,
            *times,
            verdict(ratio, most=MAX_TIME_RATIO),
            f"{peak:.0f}",
            verdict(peak, most=MAX_MB),
        )
    ratio = large["receive, 10% lost"][0] / large["receive"][0]
    print(f"\nWith loss, receiving takes {ratio:.2f} times as long ({verdict(ratio, most=3)}).")


if __name__ == "__main__":
    main()
