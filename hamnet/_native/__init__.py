"""The optional C for hosts, and whether this installation runs it.

The module `codec` binds the firmware's frame codec, and is built from the files `codec_*`. The
other files make the module `kernels`, whose inner loops each have a twin in Python.
"""

import os
import sys
from importlib import import_module


def accelerated() -> bool:
    """Whether the C codec was built, loads here, and HAMNET_PURE_PYTHON does not forbid it."""
    if os.environ.get("HAMNET_PURE_PYTHON", "").strip().lower() not in ("", "0", "no", "false"):
        return False
    if not getattr(sys, "_is_gil_enabled", lambda: True)():
        return False  # the C needs the GIL, and loading it would turn that on for the whole program
    try:
        import_module("hamnet._native.codec")
        import_module("hamnet._native.kernels")
    except ImportError:
        return False
    return True
