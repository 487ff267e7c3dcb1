"""Other uses of moments: cumulants, densities and estimation."""

from .densities import gram_charlier, gram_charlier_option
from .estimation import estimate, likelihood
from .moments import central_moments, cumulants

__all__ = ["central_moments", "cumulants", "estimate", "gram_charlier", "gram_charlier_option", "likelihood"]
