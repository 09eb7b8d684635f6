"""This module builds a plot's legend, which states whatever differs between the curves.

Several results may be drawn on the same axes, one after another. So each curve's Matplotlib artist
stores the curve's facts, and all labels are recomputed when more curves are added.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from hamnet.cli import printable
from hamnet_sim.lab._labels import Facts, with_differences

_MAX_ENTRIES_INSIDE = 7  # A legend with more entries, or with a longer label, goes beside the axes.
_MAX_CHARACTERS_INSIDE = 45
_INCHES_PER_CHARACTER = 0.065
_MAX_CHARACTERS = 100  # The figure grows for labels up to this long.


@dataclass
class Key:
    """A key holds what is needed to recompute a curve's label.

    `label` is the last computed label. If the artist's label differs, the user has set it, and it
    is kept.
    """

    name: str
    facts: Facts
    label: str


def name_artist(artist: Any, name: str, facts: Facts) -> None:
    artist.hamnet_key = Key(name, facts, artist.get_label())


def keys_on(artists: Any) -> list[tuple[Any, Key]]:
    return [(artist, artist.hamnet_key) for artist in artists if hasattr(artist, "hamnet_key")]


def set_label(artist: Any, label: str) -> None:
    # Matplotlib leaves a label out of the legend if it starts with an underscore.
    artist.set_label(" " * label.startswith("_") + printable(label))


def add_legend(axes: Any, may_grow: bool) -> None:
    """Add the legend, with the measured curves first.

    If `may_grow` is set, the figure is widened for a long legend, which goes beside the axes.
    """
    _relabel(keys_on(axes.containers), numbered=True)
    _relabel(keys_on(axes.lines), numbered=False)
    entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
    entries.sort(key=lambda entry: entry[0] not in axes.containers)
    handles = {label: handle for handle, label in entries}
    longest = max(map(len, handles), default=0)
    beside: dict[str, Any] = {}
    if may_grow and (len(handles) > _MAX_ENTRIES_INSIDE or longest > _MAX_CHARACTERS_INSIDE):
        width = _INCHES_PER_CHARACTER * min(longest, _MAX_CHARACTERS)
        axes.figure.set_figwidth(axes.figure.get_figwidth() + width)
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    sizes = {"fontsize": "small", "title_fontsize": "small"}
    legend = axes.legend(handles.values(), handles, title=_heading(axes), **sizes, **beside)
    for text in [*legend.get_texts(), legend.get_title()]:
        text.set_parse_math(False)


def _relabel(named: list[tuple[Any, Key]], numbered: bool) -> None:
    """Recompute the labels. Equal labels share one legend entry, unless `numbered` is set."""
    labels = with_differences([key.name for _, key in named], [key.facts for _, key in named])
    seen = Counter[str]()
    for (artist, key), label in zip(named, labels, strict=True):
        seen[label] += numbered and key.name != "uncoded"
        if artist.get_label() == key.label:
            set_label(artist, label + f" #{seen[label]}" * (seen[label] > 1))
            key.label = artist.get_label()


def _heading(axes: Any) -> str:
    """Return a legend title with the modulation and the channel, if all curves share them.

    An Eb/N0 axis does not show either of them.
    """
    facts = [key.facts for _, key in keys_on(axes.containers) if "modulation" in key.facts]
    phrases = ({known[name] for known in facts} for name in ("modulation", "channel"))
    return printable(", ".join(shared.pop() for shared in phrases if len(shared) == 1))
