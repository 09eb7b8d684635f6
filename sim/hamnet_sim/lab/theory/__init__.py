"""What can be calculated and need not be simulated: exact rates, bounds and capacity."""

from hamnet_sim.lab.theory._strata import strata
from hamnet_sim.lab.theory._theory import SOFT_DECODERS, Theory, capacity, theory

__all__ = ["SOFT_DECODERS", "Theory", "capacity", "strata", "theory"]
