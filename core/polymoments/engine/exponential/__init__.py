"""`exp(t A) f` for many times at once: by squaring, or for a large A by a series or from its resolvent.

A leading axis holds the value and then its derivative in each parameter. Carrying these by the
product rule is the block triangular exponential, without its repeated blocks.
"""

from .choice import evolve
from .squaring import propagators
from .stepping import Stepper

__all__ = ["Stepper", "evolve", "propagators"]
