"""Where exercise begins, for plots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..accuracy import Analysis, LocalCoefficients
from ..arrays import Array
from ..engine import Basis, Gains, Grid, Kinks
from ..errors import Breakdown, ConvergenceError
from ..instruments import CDS, Bond, Contract, Swap, WindowClaim
from ..market import Curve
from ..models import Model
from ..solver import Settings, TimeLevel, is_certain, pose_induction, solve_induction, with_panels_in_time
from .contracts import Book
from .issuers import Rate

if TYPE_CHECKING:
    import pandas as pd

# Prices to this tolerance place a boundary more finely than a plot can show.
_TOL_FOR_ONE, _TOL_FOR_TWO = 1e-7, 1e-5
# A window is drawn from the dates of so many steps in a span, at this tolerance, which are about a month apart.
_WINDOW_STEPS, _WINDOW_TOL = 8, 1e-5
# A payment at default is integrated on this many nodes in each panel of time.
_NODES = 3
# A state is worth showing if the process comes there with a chance above about 1e-5.
_LIKELY_EXPONENT = 10.0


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
    forecast: Curve | None = None,
    correlation: float = 0.0,
) -> pd.DataFrame:
    """Return a row for each state at which a choice changes, among those that the process may reach from `state`.

    The columns are the `time` of the choice, the `right`, the `rating` or "", and the factors by their number.
    With one factor, `side` says whether the right is used "above" or "below" the state.
    """
    import pandas as pd

    if isinstance(rate, Model):
        raise ValueError("an exercise boundary is not drawn beside a model for rate=")
    book = Book(
        model, [contract], spread, recovery, rate, default, forecast=forecast, state=state, correlation=correlation
    )
    (member,) = book.claims.members
    if isinstance(member, WindowClaim):
        book.claims = book.claims.with_members([member.with_steps(_WINDOW_STEPS, _WINDOW_TOL)], book.claims.spreads)
    space, has_one_factor = model.dynamics.space, model.dynamics.factors == 1
    states = space.read(state)
    columns = [*range(model.dynamics.factors), "time", "right", "rating", "side"]
    if not book.claims.members[0].last_choice or is_certain(book.claims, states):
        return pd.DataFrame(np.zeros((0, len(columns))), columns=columns)
    settings = Settings(_TOL_FOR_ONE if has_one_factor else _TOL_FOR_TWO, needs_elements=True)
    try:
        claims, _ = with_panels_in_time(book.claims, TimeLevel(_NODES), settings)
        induction = pose_induction(claims, states, settings)._replace(keeps_exercises=True)
        assessment = solve_induction(claims, induction, settings).assessment
        if not assessment.met:
            raise Breakdown(assessment.obstacle)
    except Breakdown as breakdown:
        raise ConvergenceError(f"the exercise boundary could not be found: {breakdown}") from None

    rows = []
    ratings = model.dynamics.chain.ratings if model.dynamics.chain else [""]
    for turn, gains in assessment.approximation.exercises:
        assert isinstance(gains, Gains)
        kinks = gains.kinks()
        points = _states_of(kinks, assessment.approximation.basis)
        likely = np.flatnonzero(_hitting_exponents(points, induction.analysis) < _LIKELY_EXPONENT)
        points = space.change.state(induction.analysis.region.to_model(points))
        for kink in likely.tolist():
            choice = kinks.choices[kink]
            right = _name_of_right(contract, turn.choices.amounts[choice, 0], turn.choices.is_exchange[choice])
            rating = ratings[kinks.chain_states[kink]]
            side = "above" if kinks.slopes[0, kink] > 0 else "below"
            rows.append([*points[kink], turn.latest, right, rating, side if has_one_factor else ""])
    return pd.DataFrame(rows or np.zeros((0, len(columns))), columns=columns)


def _name_of_right(contract: Contract, sign: float, is_exchange: bool) -> str:
    if not isinstance(contract, Bond | Swap | CDS):
        return contract.kind
    if is_exchange:
        return "put" if sign > 0 else "call"
    is_paid = isinstance(contract, Swap) and contract.kind == "receiver"
    return "floor" if (sign > 0) != is_paid else "cap"


def _states_of(kinks: Kinks, basis: Basis) -> Array:
    """Return the kinks in the factors of the induction, with a row for each."""
    assert isinstance(basis, Grid)
    return np.transpose([line.coordinate.state(u) for line, u in zip(basis.lines, kinks.u, strict=True)])


def _hitting_exponents(points: Array, analysis: Analysis) -> Array:
    exponents = np.zeros(len(points))
    for truncation, gaussian, x in zip(analysis.truncations, analysis.bond_ranges, points.T, strict=True):
        local = LocalCoefficients(truncation, _LIKELY_EXPONENT, gaussian)
        exponents += local.hitting_exponent(truncation.coordinate.of(x))
    return exponents
