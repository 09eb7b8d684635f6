"""The package installs with other Pythons and compilers than this one."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from samples import needs

from hamnet._native import accelerated

AS_FREE_THREADED = """
import sysconfig
sysconfig.get_config_vars()["Py_GIL_DISABLED"] = 1
from setuptools import build_meta
build_meta.build_wheel("dist")
"""


@pytest.mark.slow
def test_a_wheel_builds_for_free_threaded_python(root, tmp_path):
    made = shutil.ignore_patterns(".*", "*.so", "build")  # Wine keeps a link to / in the last
    copy = shutil.copytree(root, tmp_path / "copy", symlinks=True, ignore=made)
    no_compiler = os.environ | {"CC": "false"}
    subprocess.run([sys.executable, "-c", AS_FREE_THREADED], cwd=copy, env=no_compiler, check=True)
    (wheel,) = (copy / "dist").iterdir()
    with zipfile.ZipFile(wheel) as archive:
        assert ("abi3" in wheel.name, "hamnet/_native/__init__.py" in archive.namelist()) == (
            False,
            True,
        )


def test_the_c_is_not_loaded_where_it_would_turn_the_gil_on(monkeypatch):
    monkeypatch.setattr(sys, "_is_gil_enabled", lambda: False, raising=False)
    assert not accelerated()


@pytest.mark.slow
@needs("clang")
def test_the_c_needs_nothing_that_msvc_lacks(root):
    """That is C11, less arrays of variable length, with none of GNU's extensions."""
    flags = ["-fsyntax-only", "-std=c11", "-fgnuc-version=0", "-Werror=gnu", "-Werror=vla"]
    includes = ["-isystem", sysconfig.get_path("include"), f"-I{root / 'firmware'}"]
    sources = sorted((root / "hamnet").rglob("*.c"))
    assert subprocess.run(["clang", *flags, *includes, *sources], check=False).returncode == 0
