"""An experiment's parameters, checked, and the points that they call for."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

from hamnet import ArgumentError, Hamming
from hamnet.codes import is_rateless, tidy
from hamnet.framing import framer, longest_payload
from hamnet.link import Options
from hamnet_sim.channels import (
    MAX_POINTS,
    Awgn,
    Channel,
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
from hamnet_sim.lab._job import Job
from hamnet_sim.lab._word_code import WordCode
from hamnet_sim.network import Line

Level = Literal["words", "frames", "link"]
Decoder = Literal["hard", "chase", "detect"]
Method = Literal["plain", "stratified"]

DEFAULT_ERRORS = 10_000
MAX_INTERLEAVE = 4096
MAX_TRANSFER = 64 << 20
_STRETCH_BITS = 1 << 16  # on a channel with memory, this much is taken as one independent sample
_MAX_UNIT_BITS = 1 << 26


@dataclass(frozen=True, kw_only=True)
class Experiment:
    codes: Sequence[str | Hamming]
    channels: Sequence[str | Channel]
    level: Level
    decoders: Sequence[Decoder]
    method: Method
    errors: float | None
    bits: float | None
    seconds: float | None
    interleave: int
    payload: int | None
    line: Line
    uncoded: bool
    seed: int

    def __post_init__(self) -> None:
        choices = [("level", self.level, Level), ("method", self.method, Method)]
        for name, value, kind in choices + [("decoder", d, Decoder) for d in self.decoders]:
            if value not in get_args(kind):
                raise ArgumentError(f"{name} is {' or '.join(get_args(kind))}, not {value!r}")
        most = MAX_TRANSFER if self.level == "link" else 65535
        ranges = {
            "errors": (1, 1e18),
            "bits": (1, 1e18),
            "seconds": (1e-3, 1e9),
            "seed": (0, 2**63),
        }
        for name, (low, high) in (
            ranges | {"interleave": (1, MAX_INTERLEAVE), "payload": (1, most)}
        ).items():
            if (given := getattr(self, name)) is not None and not low <= given <= high:
                raise ArgumentError(f"{name} must be from {low:g} to {high:g}, not {given}")
        plain = self.method == "plain" and list(self.decoders) == ["hard"] and self.interleave == 1
        if self.level != "words" and not plain:
            raise ArgumentError("decoder, method and interleave apply only at the words level")
        if (self.level == "words" and self.payload) or (
            self.level != "link" and self.line != Line()
        ):
            raise ArgumentError(
                "payload needs the frames or link level, and the line the link level"
            )
        if not (self.codes and self.channels and self.decoders):
            raise ArgumentError("an experiment needs a code, a channel and a decoder")

    @cached_property
    def jobs(self) -> list[Job]:
        settings = [
            setting
            for given in self.channels
            for setting in (
                sweep(given) if isinstance(given, str) else [Setting(given, str(given))]
            )
        ]
        curves: dict[tuple[str, str], str | Hamming] = {}
        for code in [*self.codes, *["none"] * self.uncoded]:
            if self.level == "link" and isinstance(code, str) and tidy(code) == "auto":
                curves["auto", "hard"] = code
                continue
            if self.level == "frames" and isinstance(code, str) and is_rateless(code):
                curves[framer(code).name, "hard"] = code
                continue
            word = WordCode(code)
            if word.product and "hard" not in self.decoders:
                raise ArgumentError(f"the product {word.name} has only the hard decoder")
            for decoder in self.decoders if word.checks else ["hard"]:
                curves.setdefault((word.name, decoder), code)
        if (count := len(curves) * len(settings)) > MAX_POINTS:
            raise ArgumentError(f"an experiment has at most {MAX_POINTS} points, not {count}")
        return [
            self._job(code, *key, setting) for key, code in curves.items() for setting in settings
        ]

    @property
    def parameters(self) -> dict[str, Any]:
        """All that decides the counts, but for the seed."""
        plain = ("level", "method", "errors", "bits", "seconds", "interleave")
        parts = (stage for job in self.jobs for stage in stages(job.setting.channel))
        masks = {f"crc32 of {s.file}": zlib.crc32(s.pattern) for s in parts if isinstance(s, Mask)}
        return {name: getattr(self, name) for name in plain} | {
            **masks,
            "codes": list(dict.fromkeys(job.name for job in self.jobs)),
            "decoders": list(self.decoders),
            "channels": list(dict.fromkeys(str(job.setting.channel) for job in self.jobs)),
            "payload": None if self.level == "words" else self.jobs[0].payload,
            "line": {k: None if v == math.inf else v for k, v in asdict(self.line).items()}
            if self.level == "link"
            else None,
        }

    def limits(self, job: Job) -> tuple[float, float, float]:
        """The errors, bits and seconds at which a point stops."""
        if (self.errors, self.bits, self.seconds) == (None, None, None):
            return math.inf if job.level == "link" else DEFAULT_ERRORS, job.default_bits, math.inf
        # Some points never meet an error, so a limit on errors is never the only one.
        bits = self.bits or (math.inf if self.seconds else 10 * job.default_bits)
        return self.errors or math.inf, bits, self.seconds or math.inf

    def _job(self, code: str | Hamming, name: str, decoder: str, setting: Setting) -> Job:
        channel, line = setting.channel, self.line
        payload = self.payload or (65536 if self.level == "link" else 256)
        memory = not isinstance(channel, Memoryless)
        if self.level == "link":
            Options(code=code)
            line = replace(line, datagrams=line.datagrams or needs_datagrams(channel))
            k = n = 8 * payload
            unit, first, batch_bits, default_bits = 1, 1, 1, 5 * k
        elif self.level == "frames":
            frames, slow = framer(code), is_rateless(name)
            if payload > (longest := longest_payload(frames, None)):
                raise ArgumentError(
                    f"a frame of {name} carries up to {longest} bytes, not {payload}"
                )
            k, n = 8 * payload, 8 * frames.size(payload)
            unit = math.ceil(_STRETCH_BITS / n) if memory else 1
            first = 32 * unit
            batch_bits, default_bits = (1 << 20, 10**7) if slow else (1 << 23, 10**8)
        else:
            require_stream(channel, "use the frames or link level")
            if decoder == "chase" and (not isinstance(channel, Awgn) or self.method != "plain"):
                raise ArgumentError("the chase decoder needs the awgn channel and the plain method")
            if self.method == "stratified" and memory:
                raise ArgumentError(f"stratified sampling needs bsc or awgn, not {channel}")
            word = WordCode(code)
            k, n = word.k, word.n
            unit = math.lcm(64, self.interleave) if memory else 64
            unit *= math.ceil(_STRETCH_BITS / (unit * n)) if memory else 1
            if unit * n > _MAX_UNIT_BITS:
                raise ArgumentError(f"{name} is too long to interleave {self.interleave} deep")
            first = unit * (32 if memory else max(1, 4096 // n))
            slow = bool(word.product) or decoder == "chase" or self.method == "stratified"
            batch_bits = 1 << (22 if slow else 27 if isinstance(channel, Flips) else 24)
            default_bits = 10**8 if slow or not isinstance(channel, Flips) else 10**9
        span = int(min(reach(channel), _MAX_UNIT_BITS))
        return Job(
            code=code,
            name=name,
            decoder=decoder,
            setting=setting,
            level=self.level,
            stratified=self.method == "stratified",
            interleave=self.interleave if memory else 1,
            payload=payload,
            line=line,
            data_bits=k,
            code_rate=k / n,
            cluster=min(unit, max(span // n + 2, min(span, self.interleave))) if memory else 1,
            unit=unit,
            first_batch=first,
            largest_batch=max(first, batch_bits // (n * unit) * unit),
            default_bits=default_bits,
        )
