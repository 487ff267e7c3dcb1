"""Discounted moments `E[exp(-∫r(X)ds) f(X_t)]` of diffusions, to a stated tolerance."""

from .api import bond_price, expectation, generator_matrix, migration_matrix
from .data.curve import Curve
from .errors import AccuracyWarning, ConvergenceError
from .models import CIR, BlackKarasinski, Diffusion, MultiCIR, Piecewise, RatingModel, Vasicek
from .result import Result
from .solution import Solution, solve
