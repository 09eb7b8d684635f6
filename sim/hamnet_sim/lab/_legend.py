"""The legend of a plot. It states whatever differs between the curves on the axes.

Several results may be drawn on one axes in turn, so each curve's artist keeps its facts, and every
label is worked out again when more curves come.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from hamnet.cli import printable
from hamnet_sim.lab._labels import Facts, with_differences

_MOST_INSIDE = 7  # entries of a legend that go on the axes
_MOST_CHARACTERS_INSIDE = 45
_INCHES_A_CHARACTER = 0.065
_MOST_CHARACTERS = 100  # The figure grows for labels up to this long.


@dataclass
class Key:
    """`label` is the last one that was worked out. A curve that now has another keeps that."""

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
    """The curves come first. A long legend goes beside the axes, unless they are the user's."""
    _relabel(keys_on(axes.containers), numbered=True)
    _relabel(keys_on(axes.lines), numbered=False)
    entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
    entries.sort(key=lambda entry: entry[0] not in axes.containers)
    handles = {label: handle for handle, label in entries}
    longest = max(map(len, handles), default=0)
    beside: dict[str, Any] = {}
    if may_grow and (len(handles) > _MOST_INSIDE or longest > _MOST_CHARACTERS_INSIDE):
        width = _INCHES_A_CHARACTER * min(longest, _MOST_CHARACTERS)
        axes.figure.set_figwidth(axes.figure.get_figwidth() + width)
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    sizes = {"fontsize": "small", "title_fontsize": "small"}
    legend = axes.legend(handles.values(), handles, title=_heading(axes), **sizes, **beside)
    for text in [*legend.get_texts(), legend.get_title()]:
        text.set_parse_math(False)


def _relabel(named: list[tuple[Any, Key]], numbered: bool) -> None:
    """Artists with the same label share an entry, unless they are `numbered`."""
    labels = with_differences([key.name for _, key in named], [key.facts for _, key in named])
    seen = Counter[str]()
    for (artist, key), label in zip(named, labels, strict=True):
        seen[label] += numbered and key.name != "uncoded"
        if artist.get_label() == key.label:
            set_label(artist, label + f" #{seen[label]}" * (seen[label] > 1))
            key.label = artist.get_label()


def _heading(axes: Any) -> str:
    """State the modulation and the channel where all curves share them, as Eb/N0 does not."""
    facts = [key.facts for _, key in keys_on(axes.containers) if "modulation" in key.facts]
    phrases = ({known[name] for known in facts} for name in ("modulation", "channel"))
    return printable(", ".join(shared.pop() for shared in phrases if len(shared) == 1))
