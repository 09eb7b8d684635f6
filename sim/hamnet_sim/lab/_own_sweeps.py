"""This module turns user-defined channels into sweeps over the attributes in which they differ."""

from collections import Counter
from numbers import Real

from hamnet_sim.channels import Channel, Setting, stages
from hamnet_sim.lab._fingerprint import has_own_stage

Attributes = dict[str, float | str]
_MAX_MAGNITUDE = 1e300  # This excludes infinity and NaN, which cannot be plotted on an axis.
_MAX_TEXT_LENGTH = 40


def with_own_sweeps(settings: list[Setting]) -> list[Setting]:
    """Put user-defined channels of the same class on one curve, and give each a unique name."""
    families: dict[tuple[object, ...], list[int]] = {}
    for index, setting in enumerate(settings):
        if has_own_stage(setting.channel):
            family = (type(s) if has_own_stage(s) else str(s) for s in stages(setting.channel))
            families.setdefault(tuple(family), []).append(index)
    swept = dict(enumerate(settings))
    for indices in families.values():
        swept.update(zip(indices, _sweep([settings[i].channel for i in indices]), strict=True))
    return list(swept.values())


def _sweep(channels: list[Channel]) -> list[Setting]:
    """Return a setting for each of the channels, which are all of the same class.

    The axis is the numeric attribute that has the most distinct values. If another attribute varies
    independently of the axis, each of its values gets a separate curve.
    """
    own = [next(filter(has_own_stage, stages(channel))) for channel in channels]
    kind, rows = type(own[0]).__name__, list(map(_attributes, channels))
    keys = [key for key in rows[0] if all(key in row for row in rows)]
    counts = {key: len({row[key] for row in rows}) for key in keys}
    numbers = [key for key in keys if all(isinstance(row[key], float) for row in rows)]
    axis = max((key for key in numbers if counts[key] > 1), key=counts.__getitem__, default="")
    if axis:
        pairs = {key: len({(row[axis], row[key]) for row in rows}) for key in keys}
        keys = [key for key in keys if key == axis or counts[key] == 1 or pairs[key] > counts[axis]]
    has_plain_name = all(str(stage) == kind for stage in own)
    are_names_shared = len(set(map(str, channels))) < len(channels)
    settings, seen = [], Counter[str]()
    for channel, row in zip(channels, rows, strict=True):
        name, shown = str(channel), {key: row[key] for key in keys}
        curve = _spec(name, shown) if has_plain_name else name
        if are_names_shared:
            name = _spec(name, {key: row[key] for key in keys if counts[key] > 1})
        seen[name] += 1
        copy = f" #{seen[name]}" * (seen[name] > 1)
        if axis:
            curve = _spec(str(channel) if has_plain_name else kind, shown | {axis: "*"}) + copy
            settings.append(
                Setting(channel, curve, f"{kind} {axis}", float(row[axis]), name + copy)
            )
        else:
            settings.append(Setting(channel, curve + copy, label=name + copy))
    return settings


def _attributes(channel: Channel) -> Attributes:
    """Return the numeric and short string attributes of the channel's user-defined stages."""
    return {
        key.lstrip("_"): float(value) if isinstance(value, Real) else value
        for stage in filter(has_own_stage, stages(channel))
        for key, value in vars(stage).items()
        if key != "memoryless"
        and (
            (isinstance(value, Real) and abs(float(value)) < _MAX_MAGNITUDE)
            or (isinstance(value, str) and len(value) <= _MAX_TEXT_LENGTH)
        )
    }


def _spec(name: str, attributes: Attributes) -> str:
    values = (
        f"{k}={v if isinstance(v, str) else format(v, '.12g')}" for k, v in attributes.items()
    )
    return f"{name}:{','.join(values)}".removesuffix(":")
