"""What a call may need of its `model` argument, and what it says when that is missing."""

from __future__ import annotations

from .. import checks
from .builtin import MultiCIR
from .chain import Chain
from .model import Model


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a model, such as CIR or Diffusion, got {type(model).__name__}")


def require_ratings(model: object) -> Chain:
    """Return the model's chain."""
    if not isinstance(model, Model) or model.dynamics.chain is None:
        raise ValueError(f"model must be a RatingModel, got {type(model).__name__}")
    return model.dynamics.chain


def require_one_factor(model: Model, purpose: str) -> None:
    require_model(model)
    if len(model.states) > 1 or model.dynamics.chain:
        raise ValueError(f"{purpose} needs a model with one factor and no ratings, got {checks.shown(model)}")


def require_rate(model: Model, purpose: str) -> None:
    """Refuse a model that cannot price riskless bonds."""
    require_model(model)
    if model.dynamics.chain:
        raise ValueError(f"{purpose} takes no ratings: pass model.factors, or use risky_bond_price")
    if model.dynamics.is_intensity:
        raise ValueError(f"{purpose} takes no Intensity: pass model.factor, or use a call for credit")
    # MultiCIR mostly drives ratings, so there a rate of 0 is one that was forgotten.
    if isinstance(model, MultiCIR) and model.dynamics.killing is None:
        raise ValueError(f"{purpose} needs a short rate, and this MultiCIR has none; give it rate='y1 + y2', say")
