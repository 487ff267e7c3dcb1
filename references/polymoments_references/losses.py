"""Expected losses from the migration matrices of a chain with one more state, and the schedules of loans."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .closed_forms import Array
from .models import Model
from .richardson import Answer

# A term that is this near to a payment date, in years, ends on it.
_SAME_DATE = 1e-11


def with_loss(model: Model, lgd: str) -> Model:
    """Return the model in which a default, its last rating, goes on to one further state with the chance `lgd`."""
    padded = [np.pad(generator, (0, 1)) for generator in model.generators]
    default_to_loss = np.zeros(len(padded[0]))
    default_to_loss[-2:] = [-1.0, 1.0]
    moves = [np.outer(generator[:, -2], default_to_loss) for generator in padded]
    weights = [*model.weights, *(f"({weight})*({lgd})" for weight in model.weights)]
    return replace(model.undiscounted(), weights=weights, generators=[*padded, *moves])


def expected_losses(matrices: Answer, amounts: Array) -> Answer:
    """Return the losses (row, rating) on discounted `amounts` (row, period), from the matrices of `with_loss`."""
    value, error = matrices.value[:, :-2, -1], matrices.error[:, :-2, -1]
    return Answer(amounts @ np.diff(value, axis=0, prepend=0.0), np.abs(np.diff(amounts, append=0.0)) @ error)


def schedule(rate: float, term: float, kind: str, frequency: int) -> tuple[Array, Array]:
    """Return the ends of a loan's periods, and the share that is owed through each, discounted from its end."""
    growth, count = 1 + rate / frequency, term * frequency
    payment = (growth - 1) / (1 - growth**-count) if rate else 1 / count
    ends: list[float] = []
    owed = [1.0]
    while not ends or ends[-1] < term - _SAME_DATE:
        ends.append(min((len(ends) + 1) / frequency, term))
        owed.append({"bullet": 1.0, "linear": owed[-1] - 1 / count, "amortising": owed[-1] * growth - payment}[kind])
    return np.array(ends), np.array(owed[:-1]) * growth ** (-frequency * np.array(ends))
