"""Discounted moments `E[exp(-∫r(X)ds) f(X_t)]` of diffusions, to a stated tolerance."""

from .api import bond_price, expectation, generator_matrix, migration_matrix
from .data.curve import Curve
from .data.curve_files import read_curve
from .data.generators import split_generator
from .data.rating_files import read_ratings
from .data.series_files import read_series
from .errors import AccuracyWarning, ConvergenceError
from .models import CIR, BlackKarasinski, Diffusion, Model, MultiCIR, Piecewise, RatingModel, Vasicek
from .models.files import load_model, save_model
from .pricing.calibration import calibrate, calibrate_spreads
from .pricing.credit import cds_spread, credit_spread, default_probability, risky_bond_price
from .pricing.fitting import fit_curve
from .pricing.options import bond_option
from .result import Result
from .solution import Solution, solve
from .statistics.estimation import estimate, likelihood
from .statistics.gram_charlier import gram_charlier, gram_charlier_option
from .statistics.moments import central_moments, cumulants

__all__ = [
    "CIR", "AccuracyWarning", "BlackKarasinski", "ConvergenceError", "Curve", "Diffusion", "Model",
    "MultiCIR", "Piecewise", "RatingModel", "Result", "Solution", "Vasicek", "bond_option", "bond_price",
    "calibrate", "calibrate_spreads", "cds_spread", "central_moments", "credit_spread", "cumulants",
    "default_probability", "estimate", "expectation", "fit_curve", "generator_matrix", "gram_charlier",
    "gram_charlier_option", "likelihood", "load_model", "migration_matrix", "read_curve", "read_ratings",
    "read_series", "risky_bond_price", "save_model", "solve", "split_generator",
]  # fmt: skip
