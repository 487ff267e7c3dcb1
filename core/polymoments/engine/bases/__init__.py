"""Each basis is one class: it projects functions and generators, and evaluates itself."""

from .basis import Basis, total_degree
from .chebyshev import Chebyshev
from .coordinate import LINEAR, Coordinate
from .hermite import Hermite
from .line import Envelope, Line
from .taylor import Taylor

__all__ = ["LINEAR", "Basis", "Chebyshev", "Coordinate", "Envelope", "Hermite", "Line", "Taylor", "total_degree"]
