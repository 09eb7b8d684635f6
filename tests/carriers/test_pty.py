import asyncio
import os
import time

import pytest

from hamnet import LinkError
from hamnet.carriers import Port, Pty


def test_a_path_in_use_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "port"
    first = Pty(str(path))
    device = path.readlink()
    os.utime(device, (time.time() + 9,) * 2)  # Traffic and a chmod also update these times.
    with pytest.raises(LinkError, match="in use"):
        Pty(str(path))
    assert path.readlink() == device
    first.remove()
    assert not list(tmp_path.iterdir())


def test_another_programs_path_is_refused(silent_pty, tmp_path):
    (tmp_path / "port").symlink_to(silent_pty)
    with pytest.raises(LinkError, match="in use"):
        Pty(str(tmp_path / "port"))
    assert [str(path.readlink()) for path in tmp_path.iterdir()] == [silent_pty]


@pytest.mark.parametrize("name_reused", [False, True])
def test_a_path_left_by_a_killed_run_is_taken_over(name_reused, silent_pty, tmp_path):
    path, old = tmp_path / "port", silent_pty if name_reused else f"{silent_pty}99999"
    path.symlink_to(old)
    os.utime(path, (time.time() - 60,) * 2, follow_symlinks=False)
    (tmp_path / ".port.lock").touch()
    pty = Pty(str(path))
    assert str(path.readlink()) != old
    pty.remove()
    assert not list(tmp_path.iterdir())


def test_removing_leaves_a_path_that_now_belongs_to_another(silent_pty, tmp_path):
    path = tmp_path / "port"
    pty = Pty(str(path))
    path.unlink()
    path.symlink_to(silent_pty)
    pty.remove()
    assert str(path.readlink()) == silent_pty


async def test_a_burst_that_is_half_read_as_the_link_comes_up_is_kept_whole(monkeypatch):
    monkeypatch.setattr("hamnet.carriers._port._QUIET", 0.3)
    port = Port(None)
    with open(os.open(port.name, os.O_RDWR | os.O_NOCTTY), "wb", buffering=0) as program:
        discarding = asyncio.create_task(port.discard_input())
        program.write(b"first half, ")
        await asyncio.sleep(0.05)
        discarding.cancel()
        await asyncio.wait([discarding])
        program.write(b"second half")
        burst = await port.read()
    port.remove()
    assert burst == b"first half, second half"
