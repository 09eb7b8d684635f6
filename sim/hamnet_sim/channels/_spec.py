"""This module parses channel specs, such as `bsc:1e-3` and `burst:rate=1e-4,bits=16`.

A spec can chain several stages, as in `bsc:1e-3+loss:0.1`. One of its values can be a range or a
list, as in `bsc:1e-4..1e-1`. Such a spec is a sweep, and names one channel per value.
"""

import re
from dataclasses import MISSING, fields
from typing import NamedTuple

from hamnet import ArgumentError
from hamnet_sim.channels._bpsk import Awgn, Rayleigh
from hamnet_sim.channels._channel import Chain, Channel, Checksum, Seed
from hamnet_sim.channels._datagrams import Delay, Duplicate, Loss, Reorder
from hamnet_sim.channels._flips import BinarySymmetric, Bursts, Erasure, GilbertElliott
from hamnet_sim.channels._mask import Mask
from hamnet_sim.channels._model import Model
from hamnet_sim.channels._modulated import ModulatedAwgn, ModulatedRayleigh, modulation_named
from hamnet_sim.channels._numbers import number, values
from hamnet_sim.channels._slips import Slips, Uart
from hamnet_sim.channels._weight import Weight

_MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        *(BinarySymmetric, Bursts, GilbertElliott, ModulatedAwgn, ModulatedRayleigh),
        *(Erasure, Weight, Mask, Uart, Slips, Loss, Duplicate, Reorder, Delay),
    )
}
_FOR_BPSK = {"awgn": Awgn, "rayleigh": Rayleigh}
_TEXT_KEYS = ("file", "modulation")
LINEAR_KEYS = ("ebn0", "esn0", "bits")  # These are swept and plotted on a linear scale.
_NAMES = [*_MODELS, "checksum"]
_ALIASES = {
    "bursts": "burst",
    "gilbert": "ge",
    "gilbert-elliott": "ge",
    "dup": "duplicate",
    "erasure": "bec",
    "fading": "rayleigh",
}


class Setting(NamedTuple):
    """A setting is one channel of a sweep.

    Settings that have the same `curve` differ in only one parameter. `axis` is the name of that
    parameter, and `x` is its value.
    """

    channel: Channel
    curve: str
    axis: str = ""
    x: float | None = None
    label: str = ""  # A label distinguishes channels that have the same `str`.

    @property
    def name(self) -> str:
        return self.label or str(self.channel)


def channel(spec: str, *, seed: Seed = 0) -> Channel:
    """Return the built-in channel (noise model) that `spec` describes, ready for use.

    >>> channel("bsc:0.05", seed=1).apply(b"hello, world") != b"hello, world"
    True

    A spec is `name:value` or `name:key=value,...`. Join several with `+` to apply them in order.

        bsc:1e-3              Independent bit errors, with this probability
        burst:1e-4,bits=16    Bursts of bit errors
        awgn:6                Gaussian noise, at this Eb/N0 in dB
        uart:1e-3             Bit errors on a UART wire, in start and stop bits too
        bsc:1e-3+loss:0.1     Bit errors, and lost datagrams

    docs/experiments.md lists all the channels and their parameters.

    The same `seed` always gives the same noise. An invalid spec raises ArgumentError. So does a
    sweep such as `bsc:1e-4..1e-1`, which only `ber` accepts.
    """
    settings = sweep(spec)
    if len(settings) > 1:
        raise ArgumentError(f"{spec} is a sweep, and one channel is needed here")
    return settings[0].channel.seeded(seed)


def as_channel(given: str | Channel) -> Channel:
    return channel(given) if isinstance(given, str) else given


def sweep(spec: str) -> list[Setting]:
    """Return every channel that a spec names. A range or a list of values gives several."""
    parts = [_stage(part) for part in re.split(r"\+(?=\s*[A-Za-z-]+\s*(?:[:+]|$))", spec)]
    numbers = [
        (i, key) for i, (_, given) in enumerate(parts) for key in given if key not in _TEXT_KEYS
    ]
    read = {(i, key): _values(parts[i][0], key, parts[i][1][key]) for i, key in numbers}
    swept = [(i, key) for i, key in numbers if len(read[i, key]) > 1 or ".." in parts[i][1][key]]
    if len(swept) > 1:
        raise ArgumentError(f"{spec} sweeps {len(swept)} values: sweep one at a time")
    if not numbers:
        return [Setting(built := _build(parts), str(built))]
    index, key = (swept or numbers)[0]
    name, given = parts[index]
    given[key] = "*"
    curve = "+".join(
        f"{name}:{','.join(f'{k}={v}' for k, v in given.items())}".removesuffix(":")
        for name, given in parts
    )
    settings = []
    for value in read[index, key]:
        given[key] = repr(value)
        settings.append(Setting(_build(parts), curve, f"{name} {key}", value))
    return settings


def _values(name: str, key: str, text: str) -> list[float]:
    numbers = values(text, key in LINEAR_KEYS)
    if name != "weight":
        return numbers
    whole = [value for value in numbers if value.is_integer()]
    if whole != numbers and not (whole and ".." in text):
        raise ArgumentError(f"weight takes whole numbers of bits, not {text}")
    return whole


def _stage(text: str) -> tuple[str, dict[str, str]]:
    """Parse one stage of a spec. Return its name, and the text of each parameter that it sets."""
    name, _, rest = (part.strip() for part in text.strip().strip("'\"").partition(":"))
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in _NAMES:
        raise ArgumentError(
            f"unknown channel {name!r}: write name:value, as in bsc:1e-3, "
            f"with one of {', '.join(_NAMES)}"
        )
    parameters = fields(_MODELS[name]) if name in _MODELS else ()
    keys = [parameter.name for parameter in parameters]
    given: dict[str, str] = {}
    for index, item in enumerate(
        re.split(r",(?=\s*(?:\w+|(?i:e[bs]/n0))\s*=)", rest) if rest else []
    ):
        named = re.fullmatch(r"\s*(\w+|(?i:e[bs]/n0))\s*=(.*)", item)
        key = (
            named[1].lower().replace("/", "") if named else keys[0] if keys and not index else item
        )
        if key not in keys or key in given:
            raise ArgumentError(f"{name} takes {', '.join(keys) or 'nothing'} once, not {item!r}")
        given[key] = (named[2] if named else item).strip()
    if "modulation" in given:
        given["modulation"] = modulation_named(given["modulation"])
        if given["modulation"] == "bpsk":
            del given["modulation"]
    elif "modulation" in keys and (bare := re.search(r"(?i)[\w-]*(?:psk|qam|pam)[\w-]*", rest)):
        raise ArgumentError(f"{name} takes its modulation by name: write modulation={bare[0]}")
    for parameter in parameters:
        if parameter.default is MISSING and parameter.name not in given:
            raise ArgumentError(f"{name} needs its {parameter.name}: write {name}:VALUE")
    return name, {key: given[key] for key in keys if key in given}


def _build(parts: list[tuple[str, dict[str, str]]]) -> Channel:
    built: list[Channel] = []
    for name, given in parts:
        if name == "checksum":
            built.append(Checksum())
            continue
        model = _MODELS[name] if "modulation" in given else _FOR_BPSK.get(name, _MODELS[name])
        kinds = {parameter.name: parameter.type for parameter in fields(model)}
        built.append(model(**{key: _converted(text, kinds[key]) for key, text in given.items()}))
    return built[0] if len(built) == 1 else Chain(built)


def _converted(text: str, kind: object) -> str | float:
    return text if kind is str else round(number(text)) if kind is int else number(text)
