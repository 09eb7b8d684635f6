"""This package holds the optional C modules, and decides whether this installation uses them.

The module `codec` binds the firmware's frame codec, and is built from the files `codec_*`. The
other files make the module `kernels`. Each of its inner loops has an equivalent in Python.
"""

import os
import sys
from importlib import import_module


def accelerated() -> bool:
    """Return whether the C modules were built, load here, and HAMNET_PURE_PYTHON allows them."""
    if os.environ.get("HAMNET_PURE_PYTHON", "").strip().lower() not in ("", "0", "no", "false"):
        return False
    if not getattr(sys, "_is_gil_enabled", lambda: True)():
        # The C modules need the GIL. Loading them would turn it on for the whole program.
        return False
    try:
        import_module("hamnet._native.codec")
        import_module("hamnet._native.kernels")
    except ImportError:
        return False
    return True
