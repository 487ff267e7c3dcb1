"""Each basis is one class: it projects functions and generators, and evaluates itself."""

from .basis import Basis
from .chebyshev import Chebyshev
from .hermite import Hermite
from .line import Envelope, Line
from .taylor import Taylor

__all__ = ["Basis", "Chebyshev", "Envelope", "Hermite", "Line", "Taylor"]
