"""Bases for Gaussian factors, in coordinates in which the factors' law at some date is standard normal.

A linear drift and a constant variance never raise a degree, so on Hermite's polynomials the generator is not stiff.
"""

from .basis import tensor_rule
from .box import FramedBox
from .crossings import HermiteCrossings
from .frames import Frame, GaussianTerms
from .gains import WhitenedGains
from .tensor import WhitenedTensor
from .total_degree import Degrees, WhitenedTotalDegree, total_degree_matrices

__all__ = [
    "Degrees", "Frame", "FramedBox", "GaussianTerms", "HermiteCrossings", "WhitenedGains", "WhitenedTensor",
    "WhitenedTotalDegree", "tensor_rule", "total_degree_matrices",
]  # fmt: skip
