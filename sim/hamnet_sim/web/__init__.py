"""This package serves `hamnet demo --web`. The page only draws what it computes."""

from hamnet_sim.web._address import parse_place
from hamnet_sim.web._server import serving

__all__ = ["parse_place", "serving"]
