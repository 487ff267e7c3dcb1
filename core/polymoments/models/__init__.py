"""A model is its coefficients: expressions in the states and the parameters."""

from .builtin import CIR, BlackKarasinski, MultiCIR, Vasicek
from .diffusion import Diffusion
from .model import Model
from .parameters import Piecewise
from .ratings import RatingModel
from .shifted import Shifted

__all__ = [
    "CIR", "BlackKarasinski", "Diffusion", "Model", "MultiCIR", "Piecewise", "RatingModel", "Shifted", "Vasicek",
]  # fmt: skip
