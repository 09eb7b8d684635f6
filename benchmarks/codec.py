"""The frame codec against liquid-dsp, libfec and zlib, from Python on one core."""

import ctypes
import ctypes.util
import statistics
import zlib
from random import Random

from measure import compare, comparisons, in_turns, seconds

from hamnet import FrameDecoder, FrameEncoder
from hamnet._native import accelerated
from hamnet_sim import channel

# Lengths are mixed, as in real traffic.
PAYLOADS = [rng.randbytes(rng.randint(1000, 1048)) for rng in map(Random, range(500))]
MEAN_SIZE = statistics.fmean(map(len, PAYLOADS))


def library(name):
    if not (path := ctypes.util.find_library(name)):
        raise SystemExit(f"this benchmark needs lib{name}: install Debian's lib{name}-dev")
    return ctypes.CDLL(path)


def speed(function, inputs, size=MEAN_SIZE):
    """Return a contender that gives the payload megabytes a second of `function`."""

    def work():
        for item in inputs:
            function(item)

    return lambda: size * len(inputs) / seconds(work) / 1e6


def hamnet_contenders(code, ber):
    encoder, decoder, line = FrameEncoder(code), FrameDecoder(), channel(f"bsc:{ber}")
    received = [line.apply(encoder.encode(payload)) for payload in PAYLOADS]
    assert len(decoder.feed(b"".join(received))) > 0.9 * len(PAYLOADS)
    return speed(encoder.encode, PAYLOADS), speed(decoder.feed, received)


def liquid_contenders(ber):
    liquid, line = library("liquid"), channel(f"bsc:{ber}")
    liquid.fec_create.restype = ctypes.c_void_p
    fec = ctypes.c_void_p(liquid.fec_create(liquid.liquid_getopt_str2fec(b"secded7264"), None))
    out, received = ctypes.create_string_buffer(1200), []
    for payload in PAYLOADS:
        liquid.fec_encode(fec, len(payload), payload, out)
        received.append((len(payload), line.apply(out.raw)))
    liquid.fec_decode(fec, *received[0], out)
    assert out.raw.startswith(PAYLOADS[0])
    encode, decode = liquid.fec_encode, liquid.fec_decode
    return (
        speed(lambda payload: encode(fec, len(payload), payload, out), PAYLOADS),
        speed(lambda item: decode(fec, item[0], item[1], out), received),
    )


def reed_solomon_contender(ber):
    fec, line, received = library("fec"), channel(f"bsc:{ber}"), []
    parity = ctypes.create_string_buffer(32)
    for payload in PAYLOADS:
        fec.encode_rs_8(payload, parity, 0)
        received.append(line.apply(payload[:223] + parity.raw))
    block = ctypes.create_string_buffer(255)

    def decode(wire):
        block.raw = wire
        fec.decode_rs_8(block, None, 0, 0)

    decode(received[-1])
    assert block.raw[:223] == PAYLOADS[-1][:223]
    return speed(decode, received, 223)


def main():
    contenders = {"zlib.crc32": speed(zlib.crc32, PAYLOADS)}
    contenders["72,64 encode"], contenders["72,64 decode at 1e-4"] = hamnet_contenders(
        "72,64", 1e-4
    )
    contenders["liquid secded7264 encode"], contenders["liquid secded7264 decode at 1e-4"] = (
        liquid_contenders(1e-4)
    )
    contenders["64,57x64,57 encode"], contenders["64,57x64,57 decode at 1e-2"] = hamnet_contenders(
        "64,57x64,57", 1e-2
    )
    contenders["libfec RS(255,223) decode at 1e-3"] = reed_solomon_contender(1e-3)
    figures = in_turns(contenders, 41 if accelerated() else 3)

    def target(least):
        return {"least": least} if accelerated() else {}

    comparisons(
        f"Frames of 1,000 to 1,048 bytes, {'C' if accelerated() else 'Python'} codec", "MB/s"
    )
    compare(figures, "72,64 encode", "liquid secded7264 encode", **target(4))
    compare(figures, "72,64 decode at 1e-4", "liquid secded7264 decode at 1e-4", **target(2.5))
    compare(figures, "64,57x64,57 decode at 1e-2", "libfec RS(255,223) decode at 1e-3", **target(2))
    compare(figures, "64,57x64,57 encode", "liquid secded7264 encode")
    compare(figures, "72,64 decode at 1e-4", "zlib.crc32")


if __name__ == "__main__":
    main()
