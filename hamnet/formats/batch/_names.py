"""Which of a peer's names may be stored. Each is one step of a path, and never a whole one."""

import hashlib
import re
import unicodedata

_MOST_CHARACTERS = 255
_KEPT_IN_PART = 60  # characters, which leave room in 255 bytes for the rest of a part's name
_PART = re.compile(r"(?is)\..*\.[0-9a-f]{8}\.part")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NOT_UTF_8 = re.compile(r"[\udc80-\udcff]")
_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*\\]')
_WINDOWS_DEVICE = re.compile(r"(?i)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?")


def name_fault(name: str, *, on_windows: bool) -> str:
    """Why nothing may be stored under this name, if so.

    >>> name_fault("C:notes.txt", on_windows=True)
    "Windows forbids ':' in a name"
    """
    if name in ("", ".", "..") or "/" in name:
        return "the name leads out of its folder"
    if _CONTROL.search(name):
        return "the name has a control character"
    if len(name) > _MOST_CHARACTERS:
        return f"the name has over {_MOST_CHARACTERS} characters"
    if _PART.fullmatch(name):
        return "hamnet keeps such names for files that are not yet whole"
    return _fault_on_windows(name) if on_windows else ""


def _fault_on_windows(name: str) -> str:
    if forbidden := _NOT_ON_WINDOWS.search(name):
        return f"Windows forbids '{forbidden[0]}' in a name"
    if name.endswith((".", " ")):
        return "Windows forbids a dot or a space at the end of a name"
    if _WINDOWS_DEVICE.fullmatch(name):
        return "Windows keeps that name for a device"
    if _NOT_UTF_8.search(name):
        return "the name is not UTF-8, so Windows cannot spell it"
    return ""


def fold(name: str) -> str:
    """The same for any names that some file system takes for one."""
    return unicodedata.normalize("NFD", name).upper().casefold()


def part_name(name: str, tag: str | None = None) -> str:
    """For a file that is not yet whole. With no `tag` of 8 hex digits, it is the same each time."""
    tag = tag or hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]
    return f".{name[:_KEPT_IN_PART]}.{tag}.part"
