"""This module checks that a point can be measured, and chooses its sample and batch sizes."""

import math
from dataclasses import replace

from hamnet import ArgumentError
from hamnet.codes import is_rateless
from hamnet.framing import framer, longest_payload
from hamnet.link import Options
from hamnet_sim.channels import (
    Channel,
    Erasure,
    Flips,
    Memoryless,
    Modulated,
    Setting,
    Weight,
    gives_soft_values,
    needs_datagrams,
    reach,
    require_stream,
    with_code_rate,
)
from hamnet_sim.lab._job import Job
from hamnet_sim.lab.codes import LdpcCode, WordCode
from hamnet_sim.lab.theory import SOFT_DECODERS
from hamnet_sim.network import Line, channels_of

# On a channel with memory, a stretch of this many bits counts as one independent sample.
_STRETCH_BITS = 1 << 16
_MAX_UNIT_BITS = 1 << 26


def planned(
    code: WordCode,
    decoder: str,
    setting: Setting,
    *,
    frame_code: str,
    level: str,
    stratified: bool,
    interleave: int,
    payload: int,
    line: Line,
) -> Job:
    """Return the job for one point, or raise ArgumentError if the point cannot be measured."""
    channel = setting.channel
    # The bit errors within a symbol are correlated, but codewords that share no symbol are
    # independent.
    has_whole_symbols = (
        isinstance(channel, Modulated)
        and (level, interleave) == ("words", 1)
        and code.n % channel.scheme.bits == 0
    )
    memory = not (channel.memoryless or has_whole_symbols)
    if level != "words" and isinstance(channel, Weight):
        raise ArgumentError(f"{channel} acts on codewords, so it needs the words level")
    if level == "link":
        Options(code=frame_code)
        if not line.packet and any(map(needs_datagrams, [channel, *channels_of(line)])):
            line = replace(line, datagrams=True)
        k = n = 8 * payload
        unit, first, batch_bits, default_bits = 1, 1, 1, 5 * k
    elif level == "frames":
        frames, slow = framer(frame_code), is_rateless(frame_code)
        if payload > (longest := longest_payload(frames, None)):
            raise ArgumentError(
                f"a frame of {code.name} carries up to {longest} bytes, not {payload}"
            )
        k, n = 8 * payload, 8 * frames.size(payload)
        unit = math.ceil(_STRETCH_BITS / n) if memory else 1
        first = 32 * unit
        batch_bits, default_bits = (1 << 20, 10**7) if slow else (1 << 23, 10**8)
    else:
        _check_words(code, decoder, channel, stratified)
        k, n = code.k, code.n
        unit = _words_in_a_stretch(code, channel, interleave) if memory else 64
        first = unit * (32 if memory else max(1, 4096 // n))
        batch_bits, default_bits = _sizes_for_words(code, decoder, channel, stratified)
        if isinstance(coded := with_code_rate(channel, k / n), Memoryless | Modulated):
            code = code.for_crossover(coded.crossover)
    span = int(min(reach(channel), _MAX_UNIT_BITS))
    return Job(
        code=code,
        frame_code=frame_code,
        decoder=decoder,
        setting=setting,
        level=level,
        stratified=stratified,
        interleave=interleave if memory else 1,
        payload=payload,
        line=line,
        data_bits=k,
        code_rate=k / n,
        has_memory=memory,
        cluster=min(unit, max(span // n + 2, min(span, interleave))) if memory else 1,
        unit=unit,
        first_batch=first,
        largest_batch=max(first, batch_bits // (n * unit) * unit),
        default_bits=default_bits,
    )


def _words_in_a_stretch(code: WordCode, channel: Channel, interleave: int) -> int:
    """Return the number of codewords in one independent sample, on a channel with memory."""
    unit = math.lcm(64, interleave)
    if isinstance(channel, Modulated):
        unit = math.lcm(unit, channel.scheme.bits)
    else:
        unit *= math.ceil(_STRETCH_BITS / (unit * code.n))
    if unit * code.n > _MAX_UNIT_BITS:
        raise ArgumentError(f"{code.name} is too long to interleave {interleave} deep")
    return unit


def _check_words(code: WordCode, decoder: str, channel: Channel, stratified: bool) -> None:
    require_stream(channel, "use the frames or link level")
    if decoder in SOFT_DECODERS and (stratified or not gives_soft_values(channel)):
        raise ArgumentError(
            f"the {decoder} decoder needs the awgn or rayleigh channel, or your own with a `soft` "
            "method, and the plain method"
        )
    has_only_bit_errors = isinstance(channel, Memoryless) and not isinstance(channel, Erasure)
    if stratified and not has_only_bit_errors:
        raise ArgumentError(
            f"stratified sampling needs bsc or awgn or rayleigh, with BPSK, not {channel}"
        )
    if isinstance(channel, Erasure) and not (code.fills_erasures and decoder == "hard"):
        raise ArgumentError(
            "erasures are filled by the hard decoder of a linear code or a product, and not by "
            f"the {decoder} decoder of {code.name}"
        )
    if code.needs_erasures and not isinstance(channel, Erasure):
        raise ArgumentError(f"{code.name} only fills erasures, so it needs the bec channel")
    if isinstance(channel, Weight) and channel.bits > code.n:
        raise ArgumentError(f"{channel} flips more bits than a codeword of {code.name} has")


def _sizes_for_words(
    code: WordCode, decoder: str, channel: Channel, stratified: bool
) -> tuple[int, int]:
    """Return the maximum line bits in a batch, and the default limit on a point's data bits."""
    if isinstance(code, LdpcCode):
        return 1 << 20, 10**8
    if code.is_slow and (decoder == "soft" or is_rateless(code.name)):
        return 1 << 20, 10**7
    if code.is_slow or decoder in SOFT_DECODERS or stratified:
        return 1 << 22, 10**8
    is_drawn_by_symbol = isinstance(channel, Modulated) and not channel.memoryless
    if is_drawn_by_symbol or isinstance(channel, Erasure) or not isinstance(channel, Flips):
        return 1 << 24, 10**8
    return 1 << 27, 10**9
