"""Building the firmware."""

import subprocess
from pathlib import Path

FIRMWARE = Path(__file__).parent.parent / "firmware"
EXTRAS = FIRMWARE / "extras"
SOURCES = sorted(FIRMWARE.glob("hamnet*.c"))
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror", f"-I{FIRMWARE}"]
AVR = ["avr-gcc", "-mmcu=atmega328p", "-Os", "-mcall-prologues"]
CORTEX_M0 = ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb", "-Os"]
SANITIZERS = ["-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"]


def build(output, *arguments):
    subprocess.run([*arguments, "-o", output], check=True)
    return output


def build_simulator(folder):
    return build(folder / "board", "cc", "-O2", EXTRAS / "simulator" / "board.c", "-lsimavr")


def build_sketch(out, name, folder=FIRMWARE / "examples", library=FIRMWARE):
    """Builds a sketch against a copy of the library. Returns the command that simulates it."""
    targets = [out / "board", out / f"{name}.elf"]
    make = ["make", "-s", "-f", library / "extras" / "simulator" / "Makefile"]
    subprocess.run([*make, f"OUT={out}", f"SKETCHES={folder}", *targets], check=True)
    return targets


def sizes(tool, file):
    """Bytes of flash and of static RAM."""
    code, data, zeroed = map(int, subprocess.check_output([tool, file]).split()[6:9])
    return code + data, data + zeroed
