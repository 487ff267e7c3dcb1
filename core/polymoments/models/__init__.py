"""Models: coefficients written as expressions in the states and the parameters.

Other folders know a model through its `Dynamics`, and never by its class.
"""

from .builtin import CIR, G2, BlackKarasinski, MultiCIR, Vasicek
from .chain import Chain
from .coefficients import Coefficient, Formula
from .diffusion import Diffusion
from .dynamics import ALPHA, Dynamics, Shift
from .files import load_model, model_table, model_text, read_model_file, save_model
from .intensity import Intensity
from .joint import TWO_STATES, as_a_chain, discounted_by_default, with_rates
from .lognormal_fits import MovingScale
from .model import Model, RateScaling
from .parameters import (
    MAX_PERIODS,
    Parameter,
    Piecewise,
    Slot,
    entries,
    scalar_name,
    time_in_force,
    unchecked_piecewise,
)
from .payoffs import Payoff, Payoffs, read_payoffs
from .premia import LIQUIDITY, PREMIA, WithPremia
from .ratings import RatingModel, rating_model_of
from .requirements import require_model, require_one_factor, require_rate, require_ratings
from .shifted import Shifted
from .states import STATIONARY, States, StateSpace
from .switches import delayed, held_on, idle_until
from .unknowns import STATE, Bounds, Unknowns

__all__ = [
    "ALPHA", "CIR", "G2", "LIQUIDITY", "MAX_PERIODS", "PREMIA", "STATE", "STATIONARY", "TWO_STATES", "BlackKarasinski",
    "Bounds", "Chain", "Coefficient", "Diffusion", "Dynamics", "Formula", "Intensity", "Model", "MovingScale",
    "MultiCIR", "Parameter", "Payoff", "Payoffs", "Piecewise", "RateScaling", "RatingModel", "Shift", "Shifted", "Slot",
    "StateSpace", "States", "Unknowns", "Vasicek", "WithPremia", "as_a_chain", "delayed", "discounted_by_default",
    "entries", "held_on", "idle_until", "load_model", "model_table", "model_text", "rating_model_of", "read_model_file",
    "read_payoffs", "require_model", "require_one_factor", "require_rate", "require_ratings", "save_model",
    "scalar_name", "time_in_force", "unchecked_piecewise", "with_rates",
]  # fmt: skip
