"""This module decides where a peer's files are stored, and prevents path traversal.

Nothing is written outside the destination folder, or through a symbolic link. Each name is one path
component below a folder that was already checked, and a peer cannot create links. So checking each
component once is enough. A name that cannot be stored raises a HamnetError with the cause.
"""

import os
import stat
import sys
from dataclasses import dataclass, field
from pathlib import Path

from hamnet._errors import HamnetError
from hamnet._failures import failing_to
from hamnet.files import is_link, set_modified
from hamnet.formats.batch import fold, name_fault


@dataclass(slots=True)
class Folder:
    path: str
    modified: int | None = None
    # This maps the result of `fold` to each name that this batch has used in the folder.
    names: dict[str, str] = field(default_factory=dict)

    def place_for(self, name: str) -> "Place":
        shown = os.path.join(self.path, "") + name
        if fault := name_fault(name, on_windows=sys.platform == "win32"):
            raise HamnetError(f"cannot write {shown}: {fault}")
        twin = self.names.get(folded := fold(name))
        if twin == name:
            raise HamnetError(f"cannot write {shown}: the peer has sent that name twice")
        self.names[folded] = name
        return Place(shown, self, twin)

    def restamp(self) -> None:
        """Restore the folder's modification time. Call this after each change in the folder."""
        if self.modified is not None:
            set_modified(Path(self.path), self.modified)


@dataclass(slots=True)
class Place:
    """A place is the path at which one entry will be stored.

    `twin` is an earlier name in the same folder that differs only in case or Unicode normalisation.
    """

    path: str
    folder: Folder
    twin: str | None = None

    def existing_file(self) -> os.stat_result | None:
        status = self._status()
        if status and not stat.S_ISREG(status.st_mode):
            raise HamnetError(f"cannot write {self.path}: it exists, and is not a file")
        return status

    def make_folder(self, modified: int) -> Folder:
        status = self._status()
        if not (status and stat.S_ISDIR(status.st_mode)):
            with failing_to(f"make the folder {self.path}", HamnetError):
                os.mkdir(self.path)
        folder = Folder(self.path, modified)
        folder.restamp()
        self.folder.restamp()
        return folder

    def _status(self) -> os.stat_result | None:
        with failing_to(f"write {self.path}", HamnetError):
            if not (status := status_of(self.path)):
                return None
            twin = self.twin and status_of(os.path.join(self.folder.path, self.twin))
        if is_link(status):
            raise HamnetError(f"cannot write {self.path}: it is a link")
        if twin and os.path.samestat(status, twin):
            raise HamnetError(
                f"cannot write {self.path}: this file system treats that name and "
                f"{self.twin} as the same, so rename either"
            )
        return status


def status_of(path: str | Path) -> os.stat_result | None:
    try:
        return os.lstat(path)
    except FileNotFoundError:
        return None
