"""The page of `hamnet demo --web`. It only draws: every word and count comes from here."""

from hamnet_sim.web._address import parse_place
from hamnet_sim.web._server import serving

__all__ = ["parse_place", "serving"]
