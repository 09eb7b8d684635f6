"""This module validates an experiment's arguments, and lists the points to measure."""

import re
import zlib
from collections.abc import Callable, Sequence
from typing import Any

from hamnet import ArgumentError
from hamnet.codes import Shape, is_rateless, tidy
from hamnet.framing import framer
from hamnet_sim.channels import (
    MAX_POINTS,
    Channel,
    Mask,
    Modulated,
    Setting,
    Weight,
    stages,
    sweep,
)
from hamnet_sim.lab._inputs import Amount, amount, choice, could_be_a_list, several, whole
from hamnet_sim.lab._job import Job, Limits, limits_for
from hamnet_sim.lab._line_settings import line_parameters
from hamnet_sim.lab._own_sweeps import with_own_sweeps
from hamnet_sim.lab._planning import planned
from hamnet_sim.lab._point import curve_name
from hamnet_sim.lab.codes import BlockCode, LdpcCode, OwnCode, WordCode, word_code
from hamnet_sim.network import Line, channels_of, with_channels

LEVELS = ("words", "frames", "link")
DECODERS = ("hard", "complete", "detect", "soft", "chase", "bp")
METHODS = ("plain", "stratified")
MAX_INTERLEAVE = 4096
MAX_TRANSFER = 64 << 20
_MAX_COUNT = 1e18
_MAX_FRAME_PAYLOAD = 65535
_MAX_ITERATIONS = 100_000
_MAX_CHASE_DEPTH = 16
_MAX_SAVED_COLUMNS = 1024  # A matrix with more columns is not saved in the results.


class Experiment:
    """An experiment is a validated set of `ber`'s arguments. `jobs` has one Job per point.

    `say` is called with a warning whenever something has to be guessed or left out.
    """

    def __init__(
        self,
        codes: object,
        channels: object,
        *,
        level: str,
        decoder: object,
        iterations: Amount | None,
        chase_depth: Amount | None,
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
        self._level = choice("level", level, LEVELS)
        self._method = choice("method", method, METHODS)
        self._decoders = [choice("decoder", name, DECODERS) for name in several(decoder)]
        self._limits = {
            name: None if given is None else amount(name, given, 1, _MAX_COUNT, counted=True)
            for name, given in (("errors", errors), ("bits", bits))
        } | {"seconds": None if seconds is None else amount("seconds", seconds, 1e-3, 1e9)}
        if could_be_a_list(interleave):
            raise ArgumentError(
                f"interleave takes one depth, with no comma, not {interleave}: run once for each"
            )
        self._interleave = whole("interleave", interleave, 1, MAX_INTERLEAVE)
        max_payload = MAX_TRANSFER if self._level == "link" else _MAX_FRAME_PAYLOAD
        self._payload = None if payload is None else whole("payload", payload, 1, max_payload)
        self.seed, self._say = whole("seed", seed, 0, 2**63), say
        self._line = with_channels(line)
        self._check_level()
        self._settings = with_own_sweeps(
            [s for given in several(channels) for s in _settings_of(given)]
        )
        # An uncoded "codeword" is a single bit, so it cannot hold a given number of errors.
        uncoded = uncoded and not any(isinstance(s.channel, Weight) for s in self._settings)
        if not ((given_codes := several(codes)) and self._settings and self._decoders):
            raise ArgumentError("an experiment needs a code, a channel and a decoder")
        self._curves = self._curves_for([*given_codes, *["none"] * bool(uncoded)])
        self._tune("iterations", iterations, 1, _MAX_ITERATIONS)
        self._tune("chase_depth", chase_depth, 0, _MAX_CHASE_DEPTH)
        self.add_settings([])
        if any(job.code_rate < 1 and _has_own_rate(job.setting) for job in self.jobs):
            say("each code's rate is already applied to Eb/N0, and rate= is applied in addition")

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

    def _tune(self, name: str, given: Amount | None, low: int, high: int) -> None:
        """Apply the decoder setting `name`, such as "iterations", to each code that uses it."""
        if given is None:
            return
        if isinstance(given, list | tuple) or re.search(r"\d[,\s]+(?!0)\d", str(given)):
            raise ArgumentError(f"{name} takes one number, not {given}: run once for each")
        codes = [code for code, decoder in self._curves if name in code.settings_of(decoder)]
        if not codes:
            takers = "chase" if name == "chase_depth" else "iterative ones, such as bp"
            raise ArgumentError(f"no decoder here takes {name}, which is for {takers}")
        for code in codes:
            setattr(code, name, whole(name, given, low, high))

    def add_settings(self, more: Sequence[Setting]) -> None:
        """Add channels to the experiment, keep each curve sorted, and rebuild `jobs`."""
        settings = [*self._settings, *more]
        if more:
            curves = [setting.curve for setting in settings]
            settings.sort(key=lambda setting: (curves.index(setting.curve), setting.x or 0))
        if (count := len(self._curves) * len(settings)) > MAX_POINTS:
            raise ArgumentError(f"an experiment has at most {MAX_POINTS} points, not {count}")
        self._settings = settings
        self.jobs = [self._job(*curve, setting) for curve in self._curves for setting in settings]

    def _curves_for(self, codes: list[Any]) -> list[tuple[WordCode, str]]:
        """Pair each code with each of the requested decoders that it supports."""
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
            if code.has_one_decoder:
                if code.name != "none" and not decoders and self._decoders != ["hard"]:
                    self._say(f"{code.name} is measured as it is, as a {code.decoders[0]} decoder")
                decoders = list(code.decoders)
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
        if isinstance(code, BlockCode | LdpcCode | OwnCode):
            try:
                shape = Shape.of(code.n, code.k)
            except ArgumentError:
                shape = None
            if not (shape and isinstance(code, BlockCode)) or code.name.startswith("hsiao:"):
                raise ArgumentError(
                    f"frames use only Hamming codes: {code.name} needs the words level"
                )
            return _FrameCode(code.name, str(shape), code.identity)
        return _FrameCode(code.name, code.name)

    @property
    def parameters(self) -> dict[str, Any]:
        """These are all the parameters that determine the counts, except the seed."""
        channels = [*(setting.channel for setting in self._settings), *channels_of(self._line)]
        parts = (stage for channel in channels for stage in stages(channel))
        masks = {f"crc32 of {s.file}": zlib.crc32(s.pattern) for s in parts if isinstance(s, Mask)}
        matrices = {
            code.name: code.linear.definition
            for code, _ in self._curves
            if isinstance(code, BlockCode) and not code.is_named and code.n <= _MAX_SAVED_COLUMNS
        }
        sizes = {
            code.name: {"n": code.n, "k": code.k, "identity": code.identity}
            for code, _ in self._curves
            if not code.is_named and code.name not in matrices
        }
        decoding = {
            curve_name(job.code.name, job.decoder): settings
            for job in self.jobs
            if (settings := job.decoder_settings)
        }
        optional = {"matrices": matrices, "sizes": sizes, "decoding": decoding}
        return {
            "level": self._level,
            "method": self._method,
            **self._limits,
            "interleave": self._interleave,
            **masks,
            "codes": list(dict.fromkeys(code.name for code, _ in self._curves)),
            "decoders": self._decoders,
            "channels": list(dict.fromkeys(setting.name for setting in self._settings)),
            "payload": None if self._level == "words" else self.jobs[0].payload,
            "line": line_parameters(self._line) if self._level == "link" else None,
        } | {name: value for name, value in optional.items() if value}

    @property
    def axes(self) -> list[str]:
        return [setting.axis for setting in self._settings]

    def limits(self, job: Job) -> Limits:
        return limits_for(job, self._limits)

    def _job(self, code: WordCode, decoder: str, setting: Setting) -> Job:
        return planned(
            code,
            decoder,
            setting,
            frame_code=code.spec if isinstance(code, _FrameCode) else "",
            level=self._level,
            stratified=self._method == "stratified",
            interleave=self._interleave,
            payload=self._payload or (65536 if self._level == "link" else 256),
            line=self._line,
        )


class _FrameCode(WordCode):
    """This class stands for a code at the frames and link levels, which need only its names.

    `spec` is the name that is passed to the framer or the link.
    """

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
    return any(isinstance(stage, Modulated) and stage.rate < 1 for stage in stages(setting.channel))


def _is_same(code: WordCode, other: WordCode) -> bool:
    if isinstance(code, BlockCode) and isinstance(other, BlockCode):
        return code.linear.definition == other.linear.definition
    return not isinstance(code, OwnCode) and code.identity == other.identity
