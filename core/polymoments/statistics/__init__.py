"""Other uses of moments: cumulants, densities and estimation."""

from .cycles import CycleFit, fit_cycle
from .densities import gram_charlier, gram_charlier_option
from .estimation import estimate, likelihood
from .moments import central_moments, cumulants

__all__ = [
    "CycleFit",
    "central_moments",
    "cumulants",
    "estimate",
    "fit_cycle",
    "gram_charlier",
    "gram_charlier_option",
    "likelihood",
]
