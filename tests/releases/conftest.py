"""Each release, installed from the history, and the working tree beside it."""

import functools
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from versions import RELEASES

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Version:
    """`source` is its tree, and `python` a command that runs Python with it installed."""

    source: Path
    python: list[str]

    @property
    def hamnet(self):
        return [*self.python, "-m", "hamnet"]

    @property
    def firmware(self):
        return self.source / "firmware"


@pytest.fixture(scope="session")
def current():
    return Version(ROOT, [sys.executable])


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A function that gives a release, and installs it the first time that it is asked for."""
    return functools.cache(lambda release: install(release, tmp_path_factory.mktemp("release")))


@pytest.fixture(params=RELEASES)
def released(request, installed):
    return installed(request.param)


def install(release, folder):
    source, site = folder / "source", folder / "site"
    try:
        archive = subprocess.check_output(["git", "archive", RELEASES[release]], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"release {release} is not in this checkout's history")
    source.mkdir()
    subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", site, source], check=True)

    # PYTHONPATH comes before the installed working tree, or the guard would compare it to itself.
    python = ["env", f"PYTHONPATH={site}", sys.executable]
    where = "import hamnet, hamnet_sim; print(hamnet.__file__); print(hamnet_sim.__file__)"
    loaded = subprocess.check_output([*python, "-c", where], cwd=folder, text=True)
    assert [Path(path).parents[1] for path in loaded.splitlines()] == [site, site]
    return Version(source, python)


@pytest.fixture(params=["release first", "release second"])
def pair(request, released, current):
    """The two versions, in each order."""
    return (released, current) if request.param == "release first" else (current, released)
