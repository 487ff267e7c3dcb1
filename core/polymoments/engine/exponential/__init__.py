"""`exp(t A) f` for many times at once: by squaring when A is small, and by a series when it is large.

A leading axis holds the value and then its derivative in each parameter. Carrying these by the
product rule is the block triangular exponential, without its repeated blocks.
"""

from .choice import evolve
from .squaring import propagator

__all__ = ["evolve", "propagator"]
