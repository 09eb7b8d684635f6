import asyncio
import gc
import os
import subprocess
import threading
from pathlib import Path

import pytest
from hypothesis import settings
from samples import HAMNET, skip_on_windows

from hamnet._native import accelerated

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# Tests run side by side, so NumPy's own threads would only slow each start of the command.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--codec", choices=["C", "Python"], help="fail unless this codec is loaded")
    parser.addoption("--command", help="an installed `hamnet` to serve the page in tests/sim/web")


def pytest_configure(config):
    loaded, wanted = "C" if accelerated() else "Python", config.getoption("--codec")
    if wanted not in (None, loaded):
        raise pytest.UsageError(f"the {loaded} codec is loaded, not the {wanted} codec")


def pytest_collection_finish():
    """A full garbage collection over all the imported libraries would stall real-time tests."""
    gc.freeze()


def pytest_report_header():
    return f"hamnet codec: {'C' if accelerated() else 'Python'}"


@pytest.fixture
def run(tmp_path):
    """Run the command to its end, in an empty folder."""

    def run(*arguments, stdin=b"", **options):
        options.setdefault("stdout", subprocess.PIPE)
        command = [*HAMNET, *map(str, arguments)]
        done = subprocess.run(
            command,
            input=stdin,
            stderr=subprocess.PIPE,
            cwd=tmp_path,
            timeout=150,
            check=False,
            **options,
        )
        done.stderr = done.stderr.decode()
        assert "Traceback" not in done.stderr
        return done

    return run


class Running(subprocess.Popen):
    def wait_for(self, words):
        """The next line on standard error with these words in it."""
        seen, watchdog = [], threading.Timer(60, self.kill)
        watchdog.start()
        try:
            while line := self.stderr.readline():
                seen.append(line.decode().strip())
                if words in seen[-1]:
                    return seen[-1]
        finally:
            watchdog.cancel()
        raise AssertionError(f"{words!r} never came, only {seen}")

    def url(self):
        return self.wait_for("listening on").split()[2].rstrip(",")

    def finish(self, stdin=None):
        self.output, errors = self.communicate(stdin, timeout=150)
        assert b"Traceback" not in errors
        return self.returncode, errors.decode()


@pytest.fixture
def start(tmp_path):
    """Start the command in the background. It is killed at the end of the test."""
    started = []

    def start(*arguments, program=HAMNET, **options):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | options
        started.append(Running([*program, *map(str, arguments)], cwd=tmp_path, bufsize=0, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def noisy_ptys(start, tmp_path):
    """Two serial ports joined by `hamnet channel`. Returns their paths and the process."""
    skip_on_windows("needs ptys")

    def noisy_ptys(*noise):
        a, b = tmp_path / "port-a", tmp_path / "port-b"
        line = start("channel", *noise, "--listen", f"pty://{a}", "--to", f"pty://{b}")
        line.url()
        return a, b, line

    return noisy_ptys


@pytest.fixture
def noisy_bus(start, tmp_path):
    """Serial ports on one bus. Returns the path of the host's, and those of `count` others."""
    skip_on_windows("needs ptys")

    def noisy_bus(count, *noise):
        host, *others = (tmp_path / f"port-{number}" for number in range(count + 1))
        to = [word for port in others for word in ("--to", f"pty://{port}")]
        start("channel", *noise, "--listen", f"pty://{host}", *to).url()
        return host, others

    return noisy_bus


@pytest.fixture
def silent_pty():
    skip_on_windows("needs ptys")
    line, port = os.openpty()
    yield os.ttyname(port)
    os.close(line)
    os.close(port)


@pytest.fixture
async def no_leaks():
    """Fails a test that leaves a task behind, or has an error reach the loop."""
    errors, before = [], asyncio.all_tasks()
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    yield
    if left := asyncio.all_tasks() - before - {asyncio.current_task()}:
        assert not (await asyncio.wait(left, timeout=3))[1]
    assert errors == []


@pytest.fixture
def root():
    return Path(__file__).parent.parent
