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

__all__ = [
    "LINEAR", "Basis", "Chebyshev", "Coordinate", "Elements", "Envelope", "Gains", "Grid", "Hermite", "Kinks",
    "Legendre", "Line", "Majorant", "Taylor", "total_degree",
]  # fmt: skip
