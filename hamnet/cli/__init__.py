"""The `hamnet` command. Subcommands load only when run, so that help is quick."""

from hamnet.cli._arguments import Force, Seed
from hamnet.cli._main import main
from hamnet.cli._terminal import printable, progress_bar, say

__all__ = ["Force", "Seed", "main", "printable", "progress_bar", "say"]
