"""Where exercise begins, for plots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Breakdown, ConvergenceError
from ..instruments import Contract
from ..models import Model
from ..solver import Settings, boundary_of
from .contracts import Book
from .issuers import Rate

if TYPE_CHECKING:
    import pandas as pd

# Prices to this tolerance place a boundary more finely than a plot can show.
_TOL_FOR_ONE, _TOL_FOR_TWO = 1e-7, 1e-5


@np.errstate(all="ignore")
def exercise_boundary(
    model: Model,
    state: ArrayLike,
    contract: Contract,
    *,
    spread: float = 0,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
) -> pd.DataFrame:
    """A row for each state at which a choice changes, among those that the process may well come to from `state`.

    The columns are the `time` of the choice, the `right`, the `rating` or "", and the factors by their number.
    With one factor, `side` says whether the right is used "above" or "below" the state.
    """
    import pandas as pd

    book = Book(model, [contract], spread, recovery, rate, default)
    space = model.dynamics.space
    has_one_factor = model.dynamics.factors == 1
    settings = Settings(_TOL_FOR_ONE if has_one_factor else _TOL_FOR_TWO)
    try:
        boundary = boundary_of(book.claims, space.read(state), settings)
    except Breakdown as breakdown:
        raise ConvergenceError(f"the exercise boundary could not be found: {breakdown}") from None
    rights = np.array([book.structures[0].name_of_right(sign) for sign in boundary.signs], str)
    ratings = np.array(book.ratings or [""])[boundary.chain_states]
    frame = pd.DataFrame(space.change.state(boundary.states))
    sides = np.where(boundary.rising, "above", "below") if has_one_factor else ""
    return frame.assign(time=boundary.times, right=rights, rating=ratings, side=sides)
