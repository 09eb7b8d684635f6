"""This module describes codes, channels and settings in words, for legends and tables."""

import contextlib
import re
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

from hamnet import ArgumentError
from hamnet.codes import Family, Shape
from hamnet_sim.lab._line_settings import line_facts
from hamnet_sim.lab._point import Point, label_of

# Facts are the conditions of a measurement. Each maps a name to a phrase that states its value,
# such as "interleave" to "interleaved 8 deep".
Facts = dict[str, str]
_FAMILIES = {
    "golay": "Golay",
    "hsiao": "Hsiao",
    "parity": "single parity",
    "rateless": "rateless",
    "repetition": "repetition",
    "wimax": "WiMAX LDPC",
}
_CODES = {"none": "uncoded", "auto": "adaptive code"}
_DECODERS = {
    "hard": "",
    "complete": "complete decoding",
    "detect": "detection only",
    "chase": "Chase",
    "bp": "belief propagation",
}
_CHANNELS = {
    "awgn": "AWGN",
    "rayleigh": "Rayleigh fading",
    "bsc": "BSC",
    "bec": "erasures",
    "burst": "bursts",
    "ge": "Gilbert-Elliott",
}
_EBN0, _ESN0 = "$E_b/N_0$ (dB)", "$E_s/N_0$ (dB)"
AXIS_TITLES = {
    "bsc p": "Channel bit error rate $p$",
    "bec p": "Chance of an erasure $p$",
    "awgn ebn0": _EBN0,
    "awgn esn0": _ESN0,
    "rayleigh ebn0": _EBN0,
    "rayleigh esn0": _ESN0,
    "weight bits": "Bit errors in a word",
    "burst rate": "Chance that a burst starts at a bit",
    "burst bits": "Length of a burst (bits)",
    "ge enter": "Chance of entering the bad state at a bit",
    "uart p": "Bit error rate on the wire $p$",
    "slip rate": "Chance of a slip at a byte",
    "loss p": "Chance that a datagram is lost $p$",
}


def name_in_words(point: Point) -> str:
    """Return the point's code and decoder as a legend names them."""
    decoder = _DECODERS.get(point.decoder, point.decoder)
    return _code_in_words(point.code) + f", {decoder}" * bool(decoder)


def _code_in_words(name: str) -> str:
    if sizes := re.fullmatch(r"(\d+,\d+)x(\d+,\d+)", name):
        return f"product ({sizes[1]})\u00d7({sizes[2]})"
    if (named := re.fullmatch(r"(\w+):(\d+,\d+)", name)) and named[1] in _FAMILIES:
        return f"{_FAMILIES[named[1]]} ({named[2]})"
    if sizes := re.fullmatch(r"(\d{1,9}),(\d{1,9})", name):
        with contextlib.suppress(ArgumentError):
            is_secded = Shape.of(int(sizes[1]), int(sizes[2])).family is Family.SECDED
            return f"{'extended ' * is_secded}Hamming ({name})"
    return _CODES.get(name, name)


def setting_in_words(name: str, value: object) -> str:
    if name == "iterations":
        return f"{value} iteration{'s' * (value != 1)}"
    return f"{name.replace('chase', 'Chase').replace('_', ' ')} {value}"


def decoder_facts(point: Point, parameters: dict[str, Any]) -> Facts:
    settings = saved_entry(parameters, "decoding", label_of(point))
    return {name: setting_in_words(name, value) for name, value in settings.items()}


def saved_entry(parameters: dict[str, Any], table: str, name: str) -> dict[str, Any]:
    """Return an entry of a table in the parameters. It is empty if it is missing or damaged."""
    entries = parameters.get(table)
    entry = entries.get(name) if isinstance(entries, dict) else None
    return entry if isinstance(entry, dict) else {}


def run_facts(point: Point, parameters: dict[str, Any]) -> Facts:
    """Return the run's conditions that affect the point's rates but are not in its fields."""
    facts = decoder_facts(point, parameters)
    with contextlib.suppress(LookupError, TypeError):
        definition = str(parameters["matrices"][point.code]).encode(errors="replace")
        facts[f"matrix of {point.code}"] = f"#{zlib.crc32(definition):08x}"
    if identity := saved_entry(parameters, "sizes", point.code).get("identity"):
        facts[f"matrix of {point.code}"] = str(identity).rpartition(" ")[2]
    if point.code != "none":
        depth = parameters.get("interleave", 1)
        facts["interleave"] = "not interleaved" if depth == 1 else f"interleaved {depth} deep"
    if payload := parameters.get("payload"):
        facts["payload"] = f"{payload}-byte payloads"
    return facts | line_facts(parameters)


def channel_facts(point: Point) -> Facts:
    """Return the point's modulation and channel, without the swept parameter."""
    name, _, rest = point.curve.partition(":")
    if name not in _CHANNELS or "+" in rest.replace("e+", ""):
        return {"channel": re.sub(r":\w+=\*$", "", point.curve)}
    values = dict(item.partition("=")[::2] for item in rest.split(","))
    modulation = values.pop("modulation", "bpsk" if name in ("awgn", "rayleigh") else "")
    others = ", ".join(f"{key}={value}" for key, value in values.items() if value != "*")
    channel = {"channel": _CHANNELS[name] + f" ({others})" * bool(others)}
    return {"modulation": modulation.upper(), **channel} if modulation else channel


def with_differences(names: Sequence[str], facts: Sequence[Facts]) -> list[str]:
    """Return each name, followed by those of its facts whose values differ between the names."""
    phrases: dict[str, set[str]] = {}
    for known in facts:
        for key, phrase in known.items():
            phrases.setdefault(key, set()).add(phrase)
    return [
        ", ".join([name, *(phrase for key, phrase in known.items() if len(phrases[key]) > 1)])
        for name, known in zip(names, facts, strict=True)
    ]


def common_axis(axes: Iterable[str]) -> str:
    """Return the first of the axes if they all show the same quantity, or else an empty string."""
    by_title = {AXIS_TITLES.get(axis, axis): axis for axis in reversed(list(axes))}
    return next(iter(by_title.values())) if len(by_title) == 1 else ""
