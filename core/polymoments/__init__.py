"""Discounted moments `E[exp(-∫r(X)ds) f(X_t)]` of diffusions, to a stated tolerance."""

from .api import bond_price, expectation, generator_matrix, migration_matrix
from .data.curve import Curve
from .errors import AccuracyWarning, ConvergenceError
from .models import CIR, BlackKarasinski, Diffusion, MultiCIR, Piecewise, RatingModel, Vasicek
from .result import Result
from .solution import Solution, solve
from .models.files import load_model, save_model
from .pricing.calibration import Calibration, calibrate, calibrate_spreads
from .pricing.credit import cds_spread, credit_spread, default_probability, risky_bond_price
from .pricing.fitting import fit_curve
from .pricing.options import bond_option
