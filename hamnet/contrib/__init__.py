"""Support for other tools: export to Verilog, MATLAB and CSV, and a Scapy layer.

Only the `hamnet` command imports the exporters. `hamnet.contrib.scapy` needs Scapy, so users import
it themselves.
"""

from hamnet.contrib._matrices import matrices
from hamnet.contrib._verilog import verilog

__all__ = ["matrices", "verilog"]
