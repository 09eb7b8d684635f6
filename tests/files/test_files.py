import contextlib
import os
import stat

import pytest

from hamnet import ArgumentError
from hamnet.files._files import Sink, read_whole


@pytest.mark.parametrize("mode", [0o600, 0o755, 0o666])
def test_a_replaced_file_keeps_its_mode_and_owner_from_the_first_byte(mode, tmp_path):
    path = tmp_path / "secret"
    path.touch()
    path.chmod(mode)
    with contextlib.suppress(PermissionError):
        os.chown(path, 1234, 5678)
    owner = path.stat().st_uid, path.stat().st_gid
    with contextlib.closing(Sink(path, force=True)) as sink:
        assert stat.S_IMODE(os.fstat(sink.fileno()).st_mode) == mode
        sink.write(b"new")
        sink.commit()
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", mode)
    assert (path.stat().st_uid, path.stat().st_gid) == owner


def test_a_file_over_its_limit_is_refused_and_not_cut(tmp_path):
    (tmp_path / "big").write_bytes(bytes((1 << 20) + 1))
    with pytest.raises(ArgumentError, match="the mask is over the limit of 1 MiB"):
        read_whole(tmp_path / "big", 1 << 20, "the mask")
