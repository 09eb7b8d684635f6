"""This package serves `hamnet demo --web`. Python computes each result, and the page draws it."""

from hamnet_sim.web._address import parse_place
from hamnet_sim.web._server import serving

__all__ = ["parse_place", "serving"]
