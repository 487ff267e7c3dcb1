"""`exp(t A) f`: by scaling and squaring, or for a large A by a Chebyshev series or a shift-and-invert Krylov method.

`Propagator` chooses among them, and `FactorPropagators` has one for each of two independent factors. Blocks lead with
a *tangent* axis, which holds the value and then its derivative in each parameter. Carrying these by the product rule
is forward-mode differentiation.
"""

from .independent import FactorPropagators
from .propagator import Propagator
from .squaring import exponentials

__all__ = ["FactorPropagators", "Propagator", "exponentials"]
