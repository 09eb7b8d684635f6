"""This module merges the points of several results, and selects curves from them."""

import contextlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from hamnet import ArgumentError
from hamnet_sim.channels import sweep
from hamnet_sim.lab._labels import Facts, run_facts
from hamnet_sim.lab._measures import level_of
from hamnet_sim.lab._point import Point, label_of
from hamnet_sim.lab.codes import named_code

_MAX_NAMES_SHOWN = 12  # An error message lists up to this many of the available names.


class Entry(NamedTuple):
    """An entry is a point with the parameters of the run that measured it."""

    point: Point
    parameters: dict[str, Any]

    @property
    def facts(self) -> Facts:
        return run_facts(*self)


def merged(runs: Sequence[list[Entry]], say: Callable[[str], object]) -> list[Entry]:
    """Return the entries of all the runs as one list.

    If several runs measured a point under the same conditions, the one with the most bits is kept.
    """
    levels = {level_of(entry.parameters) for entries in runs for entry in entries}
    if len(levels) > 1:
        raise ArgumentError(
            f"results of the {' and '.join(sorted(levels))} levels cannot be merged"
        )
    kept: list[Entry] = []
    places: dict[object, int] = {}  # This maps each point's key to its index in `kept`.
    repeated = []
    for entries in runs:
        earlier = places.copy()
        for entry in entries:
            point = entry.point
            key = label_of(point), point.channel, point.curve, *entry.facts.items()
            if (place := earlier.get(key)) is None:
                places[key] = len(kept)
                kept.append(entry)
                continue
            if kept[place].point != point and point.code != "none":
                repeated.append(f"{label_of(point)} on {point.channel}")
            kept[place] = max(kept[place], entry, key=lambda one: one.point.bits)
    if repeated:
        others = f" and {len(repeated) - 1} more" * (len(repeated) > 1)
        say(f"several files have {repeated[0]}{others}: the run with the most bits is shown")
    return kept


def picked(
    entries: list[Entry],
    *,
    codes: Sequence[str],
    decoders: Sequence[str],
    channels: Sequence[str],
    uncoded: bool,
) -> list[Entry]:
    """Return the entries that match the names, in the order of the names.

    An empty list of names matches everything.
    """
    entries = _matching(entries, "channel", channels, _is_on_channel)
    plain = [entry for entry in entries if entry.point.code == "none"]
    entries = _matching(entries, "code", codes, _is_of_code)
    coded = [entry for entry in entries if entry.point.code != "none"]
    coded = _matching(coded, "decoder", decoders, lambda p, name: p.decoder == name.lower())
    return coded + plain * uncoded


def _matching(
    entries: list[Entry], field: str, names: Sequence[str], matches: Callable[[Point, str], bool]
) -> list[Entry]:
    places: list[int] = []
    for name in names:
        if not (found := [i for i, e in enumerate(entries) if matches(e.point, name.strip())]):
            held = list(dict.fromkeys(getattr(entry.point, field) for entry in entries))
            shown = "; ".join(held[:_MAX_NAMES_SHOWN]) + "; ..." * (len(held) > _MAX_NAMES_SHOWN)
            raise ArgumentError(f"no loaded point has the {field} {name}: there are {shown}")
        places += found
    return [entries[place] for place in dict.fromkeys(places)] if names else entries


def _is_of_code(point: Point, typed: str) -> bool:
    """Return whether `typed` names the point's code. A matrix file's name is enough."""
    file = typed.replace("\\", "/").rpartition("/")[2]
    if typed == point.code or file == point.code.rpartition(" [")[0]:
        return True
    with contextlib.suppress(ArgumentError):
        return named_code(typed).name == point.code
    return False


def _is_on_channel(point: Point, typed: str) -> bool:
    """Return whether `typed` names the point's channel.

    A channel or modulation name with no values, such as "awgn", matches all of its points.
    """
    name, _, rest = point.channel.lower().partition(":")
    modulation = rest.partition("modulation=")[2] or "bpsk" * (name in ("awgn", "rayleigh"))
    if typed.lower() in (point.channel.lower(), name, modulation or name):
        return True
    return point.channel in _names_in(typed)


@lru_cache(maxsize=16)
def _names_in(spec: str) -> set[str]:
    try:
        return {setting.name for setting in sweep(spec)}
    except ArgumentError:
        return set()
