"""A release's examples and the programs in its manual run, unchanged, on the working tree."""

import re
import subprocess

import pytest
from compilers import AVR, FIRMWARE, build, build_simulator
from samples import flipped, needs
from versions import since

from hamnet import FrameEncoder

pytestmark = pytest.mark.slow


def test_the_examples_run(released, current, start):
    examples = [
        path for path in released.source.glob("examples/*.py") if "sys.argv" not in path.read_text()
    ]
    assert len(examples) >= 6
    for path in sorted(examples):
        example = start(path, program=current.python)
        assert (example.finish(), bool(example.output)) == ((0, ""), True), path.name


def test_the_serial_example_greets_the_release(released, current, noisy_ptys, start):
    *ports, _ = noisy_ptys("bsc:1e-2")
    new = start(serial_example(released), ports[0], "new", program=current.python)
    old = start(serial_example(released), ports[1], "old", program=released.python)
    assert (new.finish(), old.finish()) == ((0, ""), (0, ""))
    assert (new.output[:14], old.output[:14]) == (b"hello from old", b"hello from new")


@since("1.1.0")
@needs("ssh-keygen")
@pytest.mark.parametrize(
    ("name", "client", "keys", "shown"),
    [
        ("ssh", "call", ["key"], "HELLO OVER SSH\n"),
        ("web", "get", [], "hello, alice\nhello, bob\n"),
    ],
    ids=["ssh", "web"],
)
def test_the_examples_of_other_libraries_talk_to_the_release(
    name, client, keys, shown, released, pair, noisy_ptys, start, tmp_path
):
    subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", tmp_path / "key"], check=True)
    a, b, _ = noisy_ptys("bsc:1e-3")
    example = released.source / "examples" / f"{name}_over_serial.py"
    start(example, "serve", a, *keys, program=pair[0].python)
    calling = start(example, client, b, *keys, program=pair[1].python)
    assert (calling.finish()[0], calling.output.decode()) == (0, shown)


def test_the_programs_in_the_manual_print_the_same(released, current, start):
    pages = [released.source / "README.md", *sorted(released.source.glob("docs/*.md"))]
    manual = "".join(page.read_text() for page in pages)
    programs = re.findall(r"^```python\n(.*?)^```", manual, re.M | re.S)
    assert len(programs) >= 7
    for program in programs:
        new, old = (start("-c", program, program=v.python) for v in (current, released))
        assert (new.finish(), old.finish()) == ((0, ""), (0, ""))
        if "noisy_pair" in program:  # It runs in real time, so its counts vary.
            new.output, old.output = (re.sub(rb"\d+", b"", one.output) for one in (new, old))
        assert new.output == old.output


def serial_example(version):
    return version.source / "examples" / "serial_link.py"


@needs("avr-gcc", "simavr")
@pytest.mark.parametrize("options", [[], ["-DHAMNET_PRODUCTS=1", "-DHAMNET_MAX_SIDE=32"]])
def test_the_firmware_example_builds_as_it_did_and_answers_the_same(
    released, options, start, tmp_path
):
    simulator, answers = build_simulator(tmp_path), []
    question = flipped(FrameEncoder().encode(b"hello, board"), 5, 60, 170)
    for folder in (released.firmware, FIRMWARE):
        sources = [*released.firmware.rglob("echo.c"), folder / "hamnet.c"]
        program = build(tmp_path / "echo.elf", *AVR, f"-I{folder}", *options, *sources)
        board = start(program, program=[simulator])
        board.stdin.write(question)
        answers.append(b"".join(board.stdout.read(1) for _ in question))
    assert answers == [FrameEncoder().encode(b"HELLO, BOARD")] * 2
