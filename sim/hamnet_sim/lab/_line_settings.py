"""This module converts a line's settings for saved results, tables and plots."""

import contextlib
import math
from typing import Any

from hamnet.cli import printable
from hamnet_sim.channels import Channel
from hamnet_sim.network import BITS_A_BYTE, Change, Line

_CHANGE_WORDS = {
    "channel": "channel {}",
    "back_channel": "back channel {}",
    "rate": "{:.10g} bytes a second",
    "delay": "delay {:g} s",
}


def line_parameters(line: Line) -> dict[str, Any]:
    """Return the line's settings as values that JSON can store."""
    return {name: _plain(value) for name, value in vars(line).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, Change):
        return {name: _plain(new) for name, new in vars(value).items() if new is not None}
    if isinstance(value, Channel):
        return str(value)
    if hasattr(value, "item"):  # The json module does not accept NumPy numbers.
        value = value.item()
    return None if value == math.inf else value


def line_facts(parameters: dict[str, Any]) -> dict[str, str]:
    """Return a phrase for each setting of the saved line, or nothing if there is no line."""
    if not isinstance(saved := parameters.get("line"), dict):
        return {}
    line = line_parameters(Line()) | saved
    noted = ("fade_every", "fade_length", "back_channel", "changes")
    facts = {key: f"{key.replace('_', ' ')} {line[key]}" for key in line if key not in noted}
    with contextlib.suppress(TypeError, ValueError):
        facts["rate"] = f"{line['rate'] * BITS_A_BYTE:,.10g} baud"
        facts["delay"] = f"delay {line['delay']:g} s"
    return facts | {"line": "; ".join(_notes(parameters)) or "steady line"}


def line_notes(runs: list[dict[str, Any]]) -> list[str]:
    """Return the notes about the line if they are the same for all the runs, or else none."""
    notes = list(map(_notes, runs))
    return notes[0] if notes and all(other == notes[0] for other in notes) else []


def _notes(parameters: dict[str, Any]) -> list[str]:
    """Return a phrase for the fades, the back channel and each change, where a line has them."""
    line, notes = parameters.get("line") or {}, []
    try:
        if line.get("fade_length"):
            notes.append(f"fades of {line['fade_length']:g} s every {line['fade_every']:g} s")
        if line.get("back_channel"):
            notes.append(f"back channel {line['back_channel']}")
        for change in line.get("changes", []):
            new = [text.format(change[key]) for key, text in _CHANGE_WORDS.items() if key in change]
            notes.append(f"at {change['at']:g} s: {', '.join(new)}")
    except (AttributeError, LookupError, TypeError, ValueError):
        return ["its saved settings are damaged"]
    return list(map(printable, notes))
