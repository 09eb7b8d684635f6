"""Leaves that only the command imports, and `hamnet.contrib.scapy`, which needs Scapy."""

from hamnet.contrib._matrices import matrices
from hamnet.contrib._verilog import verilog

__all__ = ["matrices", "verilog"]
