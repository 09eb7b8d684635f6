import ctypes
import re
import subprocess
from ctypes import c_size_t
from pathlib import Path

import pytest
from compilers import (
    AVR,
    CORTEX_M0,
    EXTRAS,
    FIRMWARE,
    SANITIZERS,
    STRICT,
    build,
    build_simulator,
    sizes,
)
from samples import flipped, needs, noise

from hamnet import FrameDecoder, FrameEncoder
from hamnet.codes import parse_code
from hamnet.framing import code_number
from hamnet_sim import channel

HERE = Path(__file__).parent
PRODUCTS = [
    "-DHAMNET_PRODUCTS=1",
    "-DHAMNET_MAX_SIDE=32",
    "-DCODE=HAMNET_PRODUCT(HAMNET_SECDED(26),HAMNET_FAMILY_SECDED,26)",
    "-DFRAME_SIZE=140",
]


@needs("avr-gcc", "arm-none-eabi-gcc")
@pytest.mark.parametrize("compiler", [AVR[:3], CORTEX_M0], ids=["AVR", "Cortex-M0"])
@pytest.mark.parametrize("options", [[], ["-DHAMNET_MAX_PAYLOAD=1024"], PRODUCTS[:1]])
def test_it_builds_without_warnings_or_globals(compiler, options, tmp_path):
    built = build(tmp_path / "hamnet.o", *compiler, *STRICT, *options, "-c", FIRMWARE / "hamnet.c")
    flash, static = sizes(compiler[0].replace("gcc", "size"), built)
    assert static == 0
    assert options or flash <= 4096


@pytest.mark.slow
@needs("avr-gcc", "simavr")
@pytest.mark.parametrize(
    ("options", "code", "spec"), [([], "72,64", "bsc:1e-3"), (PRODUCTS, "32,26x32,26", "bsc:1e-2")]
)
def test_an_arduino_exchanges_damaged_frames_with_python(options, code, spec, start, tmp_path):
    sources = [EXTRAS / "frames" / "echo.c", FIRMWARE / "hamnet.c"]
    program = build(tmp_path / "echo.elf", *AVR, *STRICT, *options, *sources)
    board = start(program=[build_simulator(tmp_path), program])
    line, decoder, asked = channel(spec), FrameDecoder(), 0
    with open(board.stdout.fileno(), "rb", closefd=False) as answers:
        for length in [*range(0, 64, 3), 64]:
            message, encoder = noise(length, length), FrameEncoder(code if length % 2 else "none")
            wire = encoder.encode(message)
            wire = (
                flipped(line.apply(wire), 3, 50, 8 * len(wire) - 9)
                if length % 2
                else flipped(wire, 40)
            )
            if not FrameDecoder().feed(wire):
                continue  # beyond the code
            board.stdin.write(b"boot\r\n" + encoder.encode(bytes(40))[:30] + wire)
            expected = FrameEncoder(code).encode(message.upper())
            assert (answer := answers.read(len(expected))) == expected
            assert decoder.feed(flipped(answer, 70, 170))[0].payload == message.upper()
            asked += 1
    stack = int(re.search(r"stack (\d+)", board.finish()[1])[1])
    flash, static = sizes("avr-size", program)
    print(f"{code}: {flash} bytes of flash, {static} of static RAM and {stack} of stack")
    assert asked >= 20
    assert options or (flash <= 4096 and static + stack <= 300)


@needs("cc")
@pytest.mark.parametrize("most", [64, 255, 2000])
@pytest.mark.parametrize("code", ["none", "3,1", "7,4", "72,64", "4096,4083"])
def test_the_small_codec_writes_the_same_frames_as_python(most, code, tmp_path):
    options = ["-shared", "-fPIC", f"-DHAMNET_MAX_PAYLOAD={most}", FIRMWARE / "hamnet.c"]
    library = ctypes.CDLL(build(tmp_path / "hamnet.so", "cc", *STRICT, *options))
    out, size, number = ctypes.create_string_buffer(9000), c_size_t(), code_number(parse_code(code))
    for length in [*range(60), most - 1, most]:
        arguments = (ctypes.byref(size), number, 0, noise(length), c_size_t(length))
        assert library.hamnet_encode(out, c_size_t(len(out)), *arguments) == 0
        assert out.raw[: size.value] == FrameEncoder(code).encode(noise(length))


class Decoded(ctypes.Structure):
    """A `hamnet_frame` of the small codec."""

    _fields_ = (
        ("header", ctypes.c_uint32 * 2),
        ("payload", ctypes.c_void_p),
        ("size", ctypes.c_uint16),
        ("bits_corrected", ctypes.c_uint16),
    )


@needs("cc")
@pytest.mark.parametrize("code", ["none", "3,1", "7,4", "8,4", "15,11", "72,64", "128,120"])
def test_the_small_codec_corrects_what_python_does(code, tmp_path):
    options = ["-shared", "-fPIC", FIRMWARE / "hamnet.c"]
    library = ctypes.CDLL(build(tmp_path / "hamnet.so", "cc", *STRICT, *options))
    decoder, buffer, frame = *map(ctypes.create_string_buffer, (99, 999)), Decoded()
    line, delivered = channel("bsc:4e-3"), 0
    for length in [*range(65)] * 3:
        wire = line.apply(FrameEncoder(code).encode(noise(length)))
        library.hamnet_decoder_init(decoder, buffer, c_size_t(len(buffer)))
        arguments = map(ctypes.byref, (ctypes.c_char_p(wire), c_size_t(len(wire)), frame))
        is_good = library.hamnet_decode(decoder, *arguments) == 0
        found = [(buffer[:length], frame.bits_corrected)] * is_good
        assert found == [(f.payload, f.corrected) for f in FrameDecoder().feed(wire)]
        delivered += is_good
    assert delivered > 40


@pytest.mark.slow
@needs("clang")
@pytest.mark.parametrize(
    "options", [[], ["-DHAMNET_MAX_PAYLOAD=255"], ["-DHAMNET_MAX_PAYLOAD=2000", PRODUCTS[0]]]
)
def test_a_short_seeded_fuzz_run_finds_nothing(options, tmp_path):
    sources = [HERE.parent / "fuzz" / "decoder.c", FIRMWARE / "hamnet.c"]
    fuzzer = build(tmp_path / "fuzz", "clang", *SANITIZERS, *STRICT, *options, *sources)
    done = subprocess.run(
        [fuzzer, "-seed=1", "-runs=30000", "-max_len=400"], cwd=tmp_path, check=False
    )
    assert done.returncode == 0
