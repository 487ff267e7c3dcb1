"""Vectorised Euler simulation, with a standard error and a measured step bias."""

from .processes import Process, black_karasinski, cir, square_root_factors
from .simulation import Control, Simulation, simulate

__all__ = ["Control", "Process", "Simulation", "black_karasinski", "cir", "simulate", "square_root_factors"]
