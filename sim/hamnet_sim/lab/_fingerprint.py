"""A fingerprint distinguishes codes and channels that have the same name.

A saved run must not be resumed after its code or channel has changed. A built-in channel's name
includes all its parameters, but a user-defined channel is named only after its class. So its
fingerprint covers its attributes, the numeric constants in its methods, and its effect on a fixed
sample. A user-defined codec's fingerprint covers only its effect on a sample, because codecs often
fill caches as they run.

A user-defined channel can hold a built-in channel as an attribute. Renaming a built-in channel's
class or attributes therefore changes fingerprints, and stops such saved runs from resuming.
"""

import contextlib
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from numbers import Number
from pathlib import PurePath

import numpy as np

from hamnet_sim.channels import Bpsk, Channel, stages
from hamnet_sim.lab._job import Job
from hamnet_sim.lab.codes import BlockCode, OwnCode
from hamnet_sim.network import channels_of

_SAMPLE = bytes(range(256))
_SAMPLE_BITS = 1 << 14
_MAX_SAMPLE_BER = 0.2
_DEPTH = 10  # This depth is enough for objects in lists in objects. It also ends any cycle.
_PLAIN = (Number, str, bytes, PurePath, np.generic, range, type(None))
_SET_BY_SEEDING = ("rng", "counts")


def fingerprint(job: Job) -> str | None:
    """Return a digest of the job's code and channels, or None if their names identify them."""
    code, channels = job.code, [job.setting.channel, *channels_of(job.line)]
    own = [stage for one in channels for stage in stages(one) if not _is_built_in(type(stage))]
    facts: list[object] = []
    if isinstance(code, OwnCode):
        facts.append(_codec_behaviour(code, job.decoder))
    elif isinstance(code, BlockCode) and not code.is_named:
        facts.append(code.linear.definition)
    elif not code.is_named:
        facts.append(code.identity)
    elif not own:
        return None
    for stage in own:
        attributes = {k: v for k, v in vars(stage).items() if k not in _SET_BY_SEEDING}
        facts += [attributes, type(stage), _behaviour(stage)]
    return hashlib.sha256(b"\0".join(_describe(facts, _DEPTH))).hexdigest()[:16]


def has_own_stage(channel: Channel) -> bool:
    return not all(_is_built_in(type(stage)) for stage in stages(channel))


def _is_built_in(kind: type) -> bool:
    return kind is object or kind.__module__.startswith("hamnet_sim.")


@functools.lru_cache(maxsize=8)
def _codec_behaviour(code: OwnCode, decoder: str) -> object:
    """Return sample codewords, and the result of decoding them in increasing noise.

    The decoded result is left out if it is not repeatable.
    """
    rng, size = np.random.default_rng(0), max(1, _SAMPLE_BITS // (8 * code.n))
    words = code.encode(rng.integers(256, size=(code.k, size), dtype=np.uint8))
    flips = rng.random((code.n, 8 * size)) < np.linspace(0, _MAX_SAMPLE_BER, 8 * size)
    received = words ^ np.packbits(flips, axis=1)
    values = rng.uniform(1, 4, flips.shape).astype(np.float32)
    values[np.unpackbits(received, axis=1) > 0] *= -1
    first, second = (
        code.decode_soft(values, decoder) if decoder == "soft" else code.decode(received, decoder)
        for _ in range(2)
    )
    return words, np.array_equal(first.data, second.data) and first


def _behaviour(stage: Channel) -> object:
    """Return the stage's output for a sample, or None if it raises or is not repeatable."""
    try:
        first, second = (stage.seeded(0).deliver(_SAMPLE) for _ in range(2))
    except Exception:
        return None
    return first if first == second else None


def _describe(value: object, depth: int) -> Iterator[bytes]:
    """Yield bytes that depend on the value's contents, and not on its address in memory."""
    if isinstance(value, _PLAIN):
        yield repr(value).encode(errors="replace")
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield repr(value.shape).encode() + value.tobytes()
    elif depth:
        described = [b"\0".join(_describe(part, depth - 1)) for part in _parts(value)]
        unordered = isinstance(value, set | frozenset | Mapping)
        yield from [b"(", *(sorted(described) if unordered else described), b")"]


def _parts(value: object) -> list[object]:
    """Return the values inside a container, a class, a function or another object."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple | set | frozenset | bytearray | np.ndarray):
        return list(value)
    if isinstance(value, type):
        own = (kind for kind in value.__mro__ if not _is_built_in(kind))
        return [
            {k: v for k, v in vars(kind).items() if not _is_python_internal(k, v)} for kind in own
        ]
    if isinstance(value, types.FunctionType):
        return [value.__code__, value.__defaults__, *_referenced_values(value)]
    if isinstance(value, types.CodeType):
        return [c for c in value.co_consts if isinstance(c, Number | tuple | types.CodeType)]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    # Leave out the two fields that release 1.1.0 lacks, so that its fingerprints still match.
    if isinstance(value, Bpsk) and value.esn0 is None:
        kept = {k: v for k, v in vars(value).items() if k not in ("esn0", "modulation")}
        return [type(value).__name__, kept]
    return [type(value).__name__, getattr(value, "__dict__", {})]


def _is_python_internal(name: str, value: object) -> bool:
    """Return whether Python itself put this entry in a class. Some such entries change with use."""
    return name.startswith("__") and not isinstance(value, types.FunctionType)


def _referenced_values(function: types.FunctionType) -> list[object]:
    """Return the globals and closure variables that a function uses.

    Classes and functions from other modules are left out.
    """
    values = [function.__globals__.get(name) for name in _names(function.__code__)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable may not be assigned yet.
            values.append(cell.cell_contents)
    return [
        value
        for value in values
        if not isinstance(value, type | types.FunctionType | None)
        or getattr(value, "__module__", None) == function.__module__
    ]


def _names(code: types.CodeType) -> list[str]:
    inner = (c for c in code.co_consts if isinstance(c, types.CodeType))
    return [*code.co_names, *(name for c in inner for name in _names(c))]
