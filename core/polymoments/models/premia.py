"""Risk premia and a liquidity spread, which take a rating model from real-world rates to the market's spreads.

A premium multiplies one rating's rates of downgrade and default. Premia by rating are from Jarrow, Lando and Turnbull,
"A Markov model for the term structure of credit risk spreads" (1997), who scale the upgrades too.
"""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..expressions import compiled
from .model import Model
from .parameters import Parameter, Piecewise, scalar_name
from .ratings import RatingModel

PREMIA, LIQUIDITY = "premia", "liquidity"
# A user's bounds may be this wide.
_WIDEST_PREMIA = (1e-3, 1e3)
# A spread for liquidity is not negative, and one above this is no longer a matter of liquidity.
_WIDEST_LIQUIDITY = (0.0, 0.1)


class WithPremia(Model):
    """A calibration's trial: `base` with further parameters, of which the liquidity is no part of its dynamics.

    added: the premia, the liquidity, both or neither, by those names.
    rows: the place of the rating that each premium is for.
    default: the place of the rating that is default.
    """

    def __init__(self, base: Model, added: Mapping[str, Array], rows: list[int], default: int) -> None:
        shared = added.keys() & base.params.keys()
        if shared:
            raise ValueError(f"the model has a parameter of its own named {shared.pop()!r}; rename it")
        self.base, self.added, self.rows, self.default = base, added, rows, default
        self.states = base.states
        self._bounds = {PREMIA: _WIDEST_PREMIA, LIQUIDITY: _WIDEST_LIQUIDITY, **base._bounds}
        self.dynamics = dynamics = base.dynamics
        if PREMIA not in added:
            return
        assert dynamics.chain is not None
        sources = []
        for weight, matrix in zip(dynamics.chain.weights, dynamics.chain.matrices, strict=True):
            for place, row in enumerate(rows):
                downgrades = self._downgrades(matrix, row)
                if downgrades.any():
                    excess = ("*", weight.tree, ("-", scalar_name(PREMIA, (place,)), 1.0))
                    sources.append((compiled(excess, dynamics.space.variables), downgrades))
        chain = dynamics.chain._replace(sources=tuple(sources))
        self.dynamics = dynamics._replace(params={**dynamics.params, PREMIA: added[PREMIA]}, chain=chain)

    @property
    def params(self) -> Mapping[str, Parameter]:
        """The parameters of `base`, and those that are added."""
        return MappingProxyType({**self.base.params, **self.added})

    def risk_neutral(self) -> Model:
        """Return `base` with the premia multiplied into its generators."""
        if PREMIA not in self.added:
            return self.base
        assert isinstance(self.base, RatingModel)
        generators = {}
        for key, matrix in self.base.generators.items():
            pairs = zip(self.rows, self.added[PREMIA].tolist(), strict=True)
            generators[key] = matrix + sum((premium - 1) * self._downgrades(matrix, row) for row, premium in pairs)
        return self.base._with_generators(generators)

    def _replaced(self, params: Mapping[str, ArrayLike | Piecewise]) -> Self:
        of_base = {name: value for name, value in params.items() if name not in self.added}
        added = {name: np.asarray(params.get(name, value)) for name, value in self.added.items()}
        return type(self)(self.base._replaced(of_base), added, self.rows, self.default)

    def _downgrades(self, matrix: Array, row: int) -> Array:
        """Return the generator of one rating's moves to default and to the ratings that come after it."""
        columns = np.arange(len(matrix))
        moves = np.zeros(matrix.shape)
        moves[row] = matrix[row] * ((columns > row) | (columns == self.default))
        moves[row, row] = -moves[row].sum()
        return moves
