"""This package is the `hamnet` command. A subcommand is imported only when it runs."""

from hamnet.cli._arguments import Force, Seed
from hamnet.cli._main import main
from hamnet.cli._terminal import printable, progress_bar, say

__all__ = ["Force", "Seed", "main", "printable", "progress_bar", "say"]
