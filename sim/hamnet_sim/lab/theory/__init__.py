"""This package calculates exact error rates, bounds and capacity, with no simulation."""

from hamnet_sim.lab.theory._information import SOFT_DECODERS, capacity, normal_approximation
from hamnet_sim.lab.theory._strata import strata
from hamnet_sim.lab.theory._theory import Theory, theory

__all__ = ["SOFT_DECODERS", "Theory", "capacity", "normal_approximation", "strata", "theory"]
