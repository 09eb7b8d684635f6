"""The link of another commit, loaded beside the working tree's so that one simulator runs both."""

import functools
import importlib
import subprocess
import sys
import tempfile
from pathlib import Path

from versions import RELEASES

ROOT = Path(__file__).parents[2]


def install(revision):
    """Build a release, or any commit, unless that has been done. Return its folder."""
    name = ["git", "rev-parse", "--verify", f"{RELEASES.get(revision, revision)}^{{commit}}"]
    commit = subprocess.check_output(name, cwd=ROOT, text=True).strip()
    folder = ROOT / "build" / "revisions" / commit
    if not (folder / "hamnet").exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", folder, source], check=True)
    return folder


@functools.cache
def link_package(folder):
    """Import `hamnet.link` from this folder, and leave the working tree's modules as they were."""
    own = _take_modules()
    sys.path.insert(0, str(folder))
    try:
        package = importlib.import_module("hamnet.link")
    finally:
        sys.path.remove(str(folder))
        _take_modules()
        sys.modules.update(own)
    assert Path(package.__file__).is_relative_to(folder)
    return package


def _take_modules():
    names = [name for name in sys.modules if name.partition(".")[0] == "hamnet"]
    return {name: sys.modules.pop(name) for name in names}
