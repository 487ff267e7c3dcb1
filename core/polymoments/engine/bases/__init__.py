"""Each basis is one class: it projects functions and generators, and evaluates itself."""

from .basis import Basis, total_degree
from .chebyshev import Chebyshev
from .coordinate import LINEAR, Coordinate
from .elements import Elements
from .gains import Gains, Kinks
from .grid import Grid
from .hermite import Hermite
from .legendre import Legendre
from .line import Envelope, Line
from .taylor import Majorant, Taylor
from .whitened import Degrees, Frame, FramedBox, GaussianTerms, WhitenedGains, WhitenedTensor, WhitenedTotalDegree

__all__ = [
    "LINEAR", "Basis", "Chebyshev", "Coordinate", "Degrees", "Elements", "Envelope", "Frame", "FramedBox", "Gains",
    "GaussianTerms", "Grid", "Hermite", "Kinks", "Legendre", "Line", "Majorant", "Taylor", "WhitenedGains",
    "WhitenedTensor", "WhitenedTotalDegree", "total_degree",
]  # fmt: skip
