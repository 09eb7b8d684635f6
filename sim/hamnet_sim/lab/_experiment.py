"""An experiment's parameters, checked, and the points that they call for."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hamnet import ArgumentError
from hamnet.codes import Shape, is_rateless, tidy
from hamnet.framing import framer, longest_payload
from hamnet.link import Options
from hamnet_sim.channels import (
    MAX_POINTS,
    Bpsk,
    Channel,
    Erasure,
    Flips,
    Mask,
    Memoryless,
    Setting,
    needs_datagrams,
    reach,
    require_stream,
    stages,
    sweep,
)
from hamnet_sim.lab._inputs import Amount, amount, choice, could_be_a_list, several, whole
from hamnet_sim.lab._job import Job, Limits, limits_for
from hamnet_sim.lab._line_settings import line_parameters
from hamnet_sim.lab.codes import BlockCode, OwnCode, Uncoded, WordCode, word_code
from hamnet_sim.lab.theory import SOFT_DECODERS
from hamnet_sim.network import Line, channels_of, with_channels

LEVELS = ("words", "frames", "link")
DECODERS = ("hard", "complete", "detect", "soft", "chase")
METHODS = ("plain", "stratified")
MAX_INTERLEAVE = 4096
MAX_TRANSFER = 64 << 20
_MOST_COUNT, _MOST_FRAME_PAYLOAD = 1e18, 65535
_STRETCH_BITS = 1 << 16  # on a channel with memory, this much is taken as one independent sample
_MAX_UNIT_BITS = 1 << 26
_MOST_SAVED_COLUMNS = 1024  # of a matrix, in the results


class Experiment:
    """It takes what `ber` does. `say` is told of whatever had to be guessed, or is left out."""

    def __init__(
        self,
        codes: object,
        channels: object,
        *,
        level: str,
        decoder: object,
        method: str,
        errors: Amount | None,
        bits: Amount | None,
        seconds: Amount | None,
        interleave: Amount,
        payload: Amount | None,
        line: Line,
        uncoded: bool,
        seed: Amount,
        say: Callable[[str], object],
    ) -> None:
        self._level, self._method = (
            choice("level", level, LEVELS),
            choice("method", method, METHODS),
        )
        self._decoders = [choice("decoder", name, DECODERS) for name in several(decoder)]
        self._limits = {
            name: None if given is None else amount(name, given, 1, _MOST_COUNT, counted=True)
            for name, given in (("errors", errors), ("bits", bits))
        } | {"seconds": None if seconds is None else amount("seconds", seconds, 1e-3, 1e9)}
        if could_be_a_list(interleave):
            raise ArgumentError(
                f"interleave takes one depth, with no comma, not {interleave}: run once for each"
            )
        self._interleave = whole("interleave", interleave, 1, MAX_INTERLEAVE)
        most = MAX_TRANSFER if self._level == "link" else _MOST_FRAME_PAYLOAD
        self._payload = None if payload is None else whole("payload", payload, 1, most)
        self.seed, self._say = whole("seed", seed, 0, 2**63), say
        self._line = with_channels(line)
        self._check_level()
        self._settings = [s for given in several(channels) for s in _settings_of(given)]
        if not ((given_codes := several(codes)) and self._settings and self._decoders):
            raise ArgumentError("an experiment needs a code, a channel and a decoder")
        self._curves = self._curves_for([*given_codes, *["none"] * bool(uncoded)])
        self.add_settings([])
        if any(job.code_rate < 1 and _has_own_rate(job.setting) for job in self.jobs):
            say("each code's rate is applied to Eb/N0 already, and rate= comes on top of that")

    def _check_level(self) -> None:
        is_plain = (self._method, self._decoders, self._interleave) == ("plain", ["hard"], 1)
        if self._level != "words" and not is_plain:
            raise ArgumentError("decoder, method and interleave apply only at the words level")
        if self._level == "words" and self._payload:
            raise ArgumentError("payload needs the frames or link level")
        if self._level != "link" and self._line != Line():
            raise ArgumentError(
                "a line's baud, delay, fades, back channel and changes need the link level"
            )

    def add_settings(self, more: Sequence[Setting]) -> None:
        """Measure every code on these channels too, each in its place on its curve."""
        settings = [*self._settings, *more]
        if more:
            curves = [setting.curve for setting in settings]
            settings.sort(key=lambda setting: (curves.index(setting.curve), setting.x or 0))
        if (count := len(self._curves) * len(settings)) > MAX_POINTS:
            raise ArgumentError(f"an experiment has at most {MAX_POINTS} points, not {count}")
        self._settings = settings
        self.jobs = [self._job(*curve, setting) for curve in self._curves for setting in settings]

    def _curves_for(self, codes: list[Any]) -> list[tuple[WordCode, str]]:
        """Each code with each decoder that it has."""
        by_name: dict[str, WordCode] = {}
        for given in codes:
            code = self._code_for(given)
            name, copies = code.name, 1
            while code.name in by_name and not _is_same(code, by_name[code.name]):
                code.name = f"{name} #{(copies := copies + 1)}"
            by_name.setdefault(code.name, code)
        curves = []
        for code in by_name.values():
            decoders = [name for name in dict.fromkeys(self._decoders) if name in code.decoders]
            if isinstance(code, Uncoded):
                decoders = ["hard"]
            elif missing := [name for name in self._decoders if name not in decoders]:
                lacks = f"{code.name} has no {missing[0]} decoder, only {', '.join(code.decoders)}"
                if not decoders:
                    raise ArgumentError(lacks)
                self._say(lacks)
            curves += [(code, decoder) for decoder in decoders]
        return curves

    def _code_for(self, given: Any) -> WordCode:
        if self._level == "words":
            return word_code(given, self._say)
        if self._level == "link" and isinstance(given, str) and tidy(given) == "auto":
            return _FrameCode("auto", "auto")
        if isinstance(given, str) and is_rateless(given):
            return _FrameCode(framer(given).name, given)
        code = word_code(given, self._say)
        if isinstance(code, BlockCode | OwnCode):
            try:
                shape = Shape.of(code.n, code.k)
            except ArgumentError:
                shape = None
            if not shape or isinstance(code, OwnCode):
                raise ArgumentError(f"frames use only Hamming codes: {code.name} is for bare words")
            return _FrameCode(code.name, str(shape), code.identity)
        return _FrameCode(code.name, code.name)

    @property
    def parameters(self) -> dict[str, Any]:
        """All that decides the counts, but for the seed."""
        channels = [*(setting.channel for setting in self._settings), *channels_of(self._line)]
        parts = (stage for channel in channels for stage in stages(channel))
        masks = {f"crc32 of {s.file}": zlib.crc32(s.pattern) for s in parts if isinstance(s, Mask)}
        matrices = {
            code.name: code.linear.definition
            for code, _ in self._curves
            if isinstance(code, BlockCode) and not code.is_named and code.n <= _MOST_SAVED_COLUMNS
        }
        return {
            "level": self._level,
            "method": self._method,
            **self._limits,
            "interleave": self._interleave,
            **masks,
            "codes": list(dict.fromkeys(code.name for code, _ in self._curves)),
            "decoders": self._decoders,
            "channels": list(dict.fromkeys(str(setting.channel) for setting in self._settings)),
            "payload": None if self._level == "words" else self.jobs[0].payload,
            "line": line_parameters(self._line) if self._level == "link" else None,
        } | ({"matrices": matrices} if matrices else {})

    def limits(self, job: Job) -> Limits:
        return limits_for(job, self._limits)

    def _job(self, code: WordCode, decoder: str, setting: Setting) -> Job:
        channel, line = setting.channel, self._line
        payload = self._payload or (65536 if self._level == "link" else 256)
        memory = not isinstance(channel, Memoryless)
        frame_code = code.spec if isinstance(code, _FrameCode) else ""
        if self._level == "link":
            Options(code=frame_code)
            if not line.packet and any(map(needs_datagrams, [channel, *channels_of(line)])):
                line = replace(line, datagrams=True)
            k = n = 8 * payload
            unit, first, batch_bits, default_bits = 1, 1, 1, 5 * k
        elif self._level == "frames":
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
            self._check_words(code, decoder, channel)
            k, n = code.k, code.n
            unit = math.lcm(64, self._interleave) if memory else 64
            unit *= math.ceil(_STRETCH_BITS / (unit * n)) if memory else 1
            if unit * n > _MAX_UNIT_BITS:
                raise ArgumentError(
                    f"{code.name} is too long to interleave {self._interleave} deep"
                )
            first = unit * (32 if memory else max(1, 4096 // n))
            batch_bits, default_bits = self._sizes_for_words(code, decoder, channel)
        span = int(min(reach(channel), _MAX_UNIT_BITS))
        return Job(
            code=code,
            frame_code=frame_code,
            decoder=decoder,
            setting=setting,
            level=self._level,
            stratified=self._method == "stratified",
            interleave=self._interleave if memory else 1,
            payload=payload,
            line=line,
            data_bits=k,
            code_rate=k / n,
            cluster=min(unit, max(span // n + 2, min(span, self._interleave))) if memory else 1,
            unit=unit,
            first_batch=first,
            largest_batch=max(first, batch_bits // (n * unit) * unit),
            default_bits=default_bits,
        )

    def _check_words(self, code: WordCode, decoder: str, channel: Channel) -> None:
        require_stream(channel, "use the frames or link level")
        if decoder in SOFT_DECODERS and not (isinstance(channel, Bpsk) and self._method == "plain"):
            raise ArgumentError(
                f"the {decoder} decoder needs the awgn or rayleigh channel, and the plain method"
            )
        has_flips_only = isinstance(channel, Memoryless) and not isinstance(channel, Erasure)
        if self._method == "stratified" and not has_flips_only:
            raise ArgumentError(f"stratified sampling needs bsc or awgn or rayleigh, not {channel}")
        if isinstance(channel, Erasure) and not (code.fills_erasures and decoder == "hard"):
            raise ArgumentError(
                "erasures are filled by the hard decoder of a linear code or a product, and not by "
                f"the {decoder} decoder of {code.name}"
            )

    def _sizes_for_words(self, code: WordCode, decoder: str, channel: Channel) -> tuple[int, int]:
        """The line bits in a batch, and the data bits in a point with no limit given."""
        if code.is_slow and (decoder == "soft" or is_rateless(code.name)):
            return 1 << 20, 10**7
        if code.is_slow or decoder in SOFT_DECODERS or self._method == "stratified":
            return 1 << 22, 10**8
        if isinstance(channel, Erasure) or not isinstance(channel, Flips):
            return 1 << 24, 10**8
        return 1 << 27, 10**9


class _FrameCode(WordCode):
    """Above the words level only its names count. Frames and links know it as `spec`."""

    def __init__(self, name: str, spec: str, identity: str = "") -> None:
        self.name, self.spec, self._identity = name, spec, identity or name

    @property
    def identity(self) -> str:
        return self._identity


def _settings_of(given: object) -> list[Setting]:
    if isinstance(given, Channel):
        return [Setting(given, str(given))]
    if not isinstance(given, str):
        raise ArgumentError(f"a channel is a spec such as 'bsc:1e-3', or a Channel, not {given!r}")
    return sweep(given)


def _has_own_rate(setting: Setting) -> bool:
    return any(isinstance(stage, Bpsk) and stage.rate < 1 for stage in stages(setting.channel))


def _is_same(code: WordCode, other: WordCode) -> bool:
    if isinstance(code, BlockCode) and isinstance(other, BlockCode):
        return code.linear.definition == other.linear.definition
    return not isinstance(code, OwnCode) and code.identity == other.identity
