"""This package chooses, builds and writes the frames that a link sends. Start at `_scheduler`."""

from hamnet.link.send._builder import PacketBuilder
from hamnet.link.send._packer import Packer
from hamnet.link.send._runs import Runs
from hamnet.link.send._scheduler import Scheduler
from hamnet.link.send._writer import FrameWriter

__all__ = ["FrameWriter", "Packer", "PacketBuilder", "Runs", "Scheduler"]
