"""This module decides which file names from a peer are safe to store.

Each name is a single path component, never a whole path.
"""

import hashlib
import re
import unicodedata

_MAX_CHARACTERS = 255
# A part file's name keeps this many characters of the final name, so that it fits in 255 bytes.
_KEPT_IN_PART = 60
_PART = re.compile(r"(?is)\..*\.[0-9a-f]{8}\.part")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NOT_UTF_8 = re.compile(r"[\udc80-\udcff]")
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*\\]')
_WINDOWS_DEVICE = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?")


def name_fault(name: str, *, on_windows: bool) -> str:
    """Return the reason why this name cannot be stored, or an empty string if it can be.

    >>> name_fault("C:notes.txt", on_windows=True)
    "Windows forbids ':' in a name"
    """
    if name in ("", ".", "..") or "/" in name:
        return "the name leads out of its folder"
    if _CONTROL.search(name):
        return "the name has a control character"
    if len(name) > _MAX_CHARACTERS:
        return f"the name has over {_MAX_CHARACTERS} characters"
    if _PART.fullmatch(name):
        return "hamnet reserves such names for incomplete files"
    return _fault_on_windows(name) if on_windows else ""


def _fault_on_windows(name: str) -> str:
    if forbidden := _NOT_ON_WINDOWS.search(name):
        return f"Windows forbids '{forbidden[0]}' in a name"
    if name.endswith((".", " ")):
        return "Windows forbids a dot or a space at the end of a name"
    if _WINDOWS_DEVICE.fullmatch(name):
        return "Windows reserves that name for a device"
    if _NOT_UTF_8.search(name):
        return "the name is not UTF-8, so Windows cannot store it"
    return ""


def fold(name: str) -> str:
    """Return a key that is equal for names that differ only in case or Unicode normalisation."""
    return unicodedata.normalize("NFD", name).upper().casefold()


def part_name(name: str, tag: str | None = None) -> str:
    """Return the name of the hidden part file that holds the file `name` until it is complete.

    `tag` has 8 hex digits. By default it is a hash of the name, so the result is the same in every
    run.
    """
    tag = tag or hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]
    return f".{name[:_KEPT_IN_PART]}.{tag}.part"
