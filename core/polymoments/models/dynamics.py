"""The one interface between a model and the rest of the library."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..accuracy import Box, Region
from ..arrays import HALF_LINE, TINY, WHOLE_LINE, Array, Interval
from ..engine import Period, Pieces, Term
from ..errors import Breakdown, ConvergenceError
from ..expressions import Expression, Scalars, compiled, names_in, parse, substitute
from ..market import Curve
from .chain import Chain
from .coefficients import Coefficient, killing_at
from .parameters import Parameter, Piecewise, Slot, breaks, entries, scalars_at, schedule, time_in_force
from .states import States, StateSpace

# The parameter that scales a lognormal rate.
ALPHA = "alpha"
# A negative rate is looked for at states of these sizes, and at about this many of them for one factor.
_SMALLEST_STATE, _LARGEST_STATE = 1e-6, 1e6
_SIZES = 100


class Shift(NamedTuple):
    """A function of time, added to the rate so that the model reprices `curve` from `state`.

    It is never formed. Discounting by it until t is `curve.discount(t)` over the price without it.
    """

    state: float | list[float]
    curve: Curve


class ScaleSource(Protocol):
    """What gives a lognormal rate a scale that changes all the time, in place of `exp(alpha)`."""

    @property
    def curve(self) -> Curve | None:
        """The curve that the scale meets, if it is known."""

    @property
    def state(self) -> float | None:
        """The state from which it does so."""

    def until(self, dynamics: Dynamics, horizon: float, bump: Slot | None = None) -> tuple[Pieces, float]:
        """Return the scale from today on, with an imaginary step for `bump`, and the error that it leaves in a bond."""


class Dynamics(NamedTuple):
    """All that is needed to price with a model, as `model.dynamics` gives it.

    space: the states, their domain, and the change to the engine's variables.
    params: the values that the expressions refer to.
    coefficients: those of the factors' own generator.
    killing: minus the short rate, if there is one.
    vols: the parameters that scale a factor's noise.
    named_rate: the short rate as a formula in the states, if a named model supplies it and the user did not type it.
    chain: ratings that migrate as the factors move.
    shift: what is added to the rate to meet a curve.
    stopped: for each state of the chain, whether discounting stops there.
    start: the time that counts as 0, in years from today.
    varied: the slots that a gradient is in, if not those of all the parameters.
    scale: what takes the place of `exp(alpha)` in a lognormal rate that meets a curve at every date.
    is_intensity: whether the short rate is a name's rate of default, and not one of interest.
    fits: parameters that stand for the fitted shift or scale of another process, and have yet to be given values.
    riskless: the bond prices of a joint process, whose rate always starts where it was fitted.
    """

    space: StateSpace
    params: Mapping[str, Parameter]
    coefficients: tuple[Coefficient, ...]
    killing: Expression | None
    vols: tuple[str, ...] = ()
    named_rate: str = ""
    chain: Chain | None = None
    shift: Shift | None = None
    stopped: Array | None = None
    start: float = 0.0
    varied: Sequence[Slot] | None = None
    scale: ScaleSource | None = None
    is_intensity: bool = False
    fits: Mapping[str, Dynamics] = {}
    riskless: Curve | None = None

    @property
    def factors(self) -> int:
        return len(self.space.names)

    @property
    def chain_size(self) -> int:
        return len(self.chain.ratings) if self.chain else 1

    @property
    def has_default(self) -> bool:
        """Whether it is a model of credit, by ratings or by an intensity."""
        return self.is_intensity or self.chain is not None

    @property
    def live(self) -> Array:
        """For each state of the chain, whether it is discounted."""
        return np.ones(self.chain_size, bool) if self.stopped is None else ~self.stopped

    @property
    def slots(self) -> list[Slot]:
        """What a gradient is in, in order."""
        if self.varied is not None:
            return list(self.varied)
        return [(name, index) for name, value in self.params.items() for index in np.ndindex(entries(value).shape)]

    @property
    def breaks(self) -> list[float]:
        """The times at which some parameter changes."""
        return [time - self.start for time in breaks(self.params) if time > self.start]

    @property
    def fitted_curve(self) -> Curve | None:
        """The curve that the model was made to reprice at every date, if any."""
        if self.shift is not None:
            return self.shift.curve
        return None if self.scale is None else self.scale.curve

    @property
    def fitted_state(self) -> float | list[float] | None:
        """The state from which the model reprices its `fitted_curve`."""
        if self.shift is not None:
            return self.shift.state
        return None if self.scale is None else self.scale.state

    @property
    def changes_with_time(self) -> bool:
        return self.shift is not None or any(isinstance(value, Piecewise) for value in self.params.values())

    @property
    def expressions(self) -> list[Expression]:
        """All that the generator is made of."""
        found = [coefficient.expression for coefficient in self.coefficients]
        if self.killing:
            found.append(self.killing)
        if self.chain:
            found.extend(self.chain.weights)
            found.extend(weight for weight, _ in self.chain.sources)
        return found

    @np.errstate(all="ignore")
    def rate_can_be_negative(self) -> bool:
        """Return whether the short rate is negative at some state and time. With a shift, it is taken to be."""
        if self.shift:
            return True
        if self.killing is None:
            return False
        sizes = np.append(0.0, np.geomspace(_SMALLEST_STATE, _LARGEST_STATE, _SIZES // self.factors**2))
        lines = [np.clip(np.append(-sizes, sizes), *ends) for ends in self.space.domain]
        x = list(np.array(list(itertools.product(*lines))).T)
        return any((self.killing.bind(scalars).on(x) > 0).any() for _, scalars in self.schedule())

    def is_fitted_at(self, states: States) -> bool:
        """Return whether there is a shift, and these are the one state from which it meets its curve."""
        return self.shift is not None and np.array_equal(self.space.read(self.shift.state).points, states.points)

    def schedule(self, horizon: float = math.inf) -> Iterator[tuple[float, Scalars]]:
        """Yield the end of each period that begins before the horizon, with the parameters' values until then."""
        return schedule(self.params, horizon, self.start)

    def scalars(self, bump: Slot | None = None) -> Scalars:
        """Return the parameters' values at time 0."""
        return scalars_at(self.params, self.start, bump)

    def scalars_of_rate(self, time: float) -> Scalars:
        """Return the values that the short rate takes from `time` on, where `alpha` follows any scale."""
        scalars = scalars_at(self.params, time)
        if self.scale is None:
            return scalars
        try:
            scale, _ = self.scale.until(self, math.nextafter(time, math.inf))
        except Breakdown as breakdown:
            raise ConvergenceError(str(breakdown)) from None
        return {**scalars, ALPHA: math.log(max(scale.at(np.array([time])).item(), TINY))}

    def periods(self, horizon: float) -> list[Period]:
        """Return the generator less the rate, period by period.

        They share any of the factors' terms that do not change.
        """
        periods: list[Period] = []
        before: Scalars = {}
        for end, scalars in self.schedule(horizon):
            terms = self._terms(scalars)
            for place, (expression, _) in enumerate(self.coefficients):
                if periods and all(scalars[name] == before[name] for name in expression.parameters):
                    terms[place] = periods[-1].terms[place]
            periods.append(Period(end, terms))
            before = scalars
        return periods

    def bumped(self, periods: Sequence[Period], slot: Slot) -> list[Period]:
        """Return the `periods` again, with an imaginary step in `slot` wherever that is in force."""
        if slot[0] not in self.params:
            return list(periods)
        first, last = time_in_force(self.params, slot)
        changes = [self.start, *(time for time in breaks(self.params) if time > self.start)]
        bumped = []
        for period, begin in zip(periods, changes, strict=False):
            if first <= begin < last:
                period = Period(period.end, self._terms(scalars_at(self.params, begin, slot)), is_bumped=True)
            bumped.append(period)
        return bumped

    def region(self, box: Box) -> Region:
        """Return where the process can go from the states in `box`."""
        domain = [self._reachable(axis, lowest) for axis, lowest in enumerate(box.low)]
        return Region(self.space.variables, domain, box)

    def formula(self, role: str, text: object) -> Expression:
        """Return a user's expression in the states and the scalar parameters. `role` names it in messages."""
        scalars = tuple(name for name, value in self.params.items() if isinstance(value, float | Piecewise))
        return self.space.expression(parse(role, text, self.space.names + scalars))

    def undiscounted(self) -> Dynamics:
        return self._replace(killing=None, shift=None, scale=None)

    def with_alpha_of_rate(self, alpha: float) -> Dynamics:
        """Return the same process, with one number for `alpha` in the short rate, and no other scale."""
        assert self.killing is not None
        killing = compiled(substitute(self.killing.tree, {ALPHA: alpha}), self.space.variables)
        return self._replace(killing=killing, scale=None).without_unused_parameters()

    def without_unused_parameters(self) -> Dynamics:
        """Return the same process, whose periods end only where the generator may change."""
        used = {name for expression in self.expressions for name in expression.parameters}
        is_kept = {name: name in used or not isinstance(value, Piecewise) for name, value in self.params.items()}
        return self._replace(params={name: value for name, value in self.params.items() if is_kept[name]})

    def unshifted(self) -> Dynamics:
        return self._replace(shift=None)

    def seen_from(self, start: float) -> Dynamics:
        return self._replace(start=start)

    def varying(self, slots: Sequence[Slot]) -> Dynamics:
        return self._replace(varied=slots)

    def discounted_at(self, rate: Expression) -> Dynamics:
        """Return the same process with another short rate."""
        killing = killing_at(rate.tree, self.space.variables)
        return self._replace(killing=killing, shift=None, scale=None)

    def stopped_in(self, chain_states: Array) -> Dynamics:
        """Return the same process, discounted only until the chain enters one of the states that are marked true."""
        return self._replace(stopped=chain_states)

    def with_a_clock(self) -> Dynamics:
        """Return the same process with a last state in its chain, which lets a stopped state's cash grow with time."""
        assert self.chain is not None and self.stopped is not None
        chain = self.chain.with_a_clock(self.stopped, self.space.variables)
        return self._replace(chain=chain, stopped=np.append(self.stopped, True))

    def _terms(self, scalars: Scalars) -> list[Term]:
        terms = [Term(expression.bind(scalars), axes) for expression, axes in self.coefficients]
        if self.chain:
            terms += self.chain.terms(scalars)
        if self.killing:
            killing = self.killing.bind(scalars)
            terms.append(Term(killing, ()))
            if self.stopped is not None:  # a second term takes the first back
                terms.append(Term(killing, (), -np.diag(self.stopped.astype(float))))
        return terms

    def _reachable(self, axis: int, lowest: float) -> Interval:
        """Return one factor's domain, less a negative half that it can never enter."""
        domain = self.space.domain[axis]
        if domain == WHOLE_LINE and lowest >= 0 and self._is_shut_at_zero(axis):
            return HALF_LINE
        return domain

    def _is_shut_at_zero(self, axis: int) -> bool:
        """Return whether at 0 the factor has no noise and no downward drift, whatever the others do."""
        by_axes = {axes: expression for expression, axes in self.coefficients}
        drift, variance = by_axes[axis,], by_axes[axis, axis]
        if not variance.degree:
            return False
        others = set(self.space.variables) - {self.space.variables[axis]}
        if others & (names_in(drift.tree) | names_in(variance.tree)):
            return False
        zero = [np.float64(0)] * self.factors
        for _, scalars in self.schedule():
            if not (variance.bind(scalars).at(zero) == 0 and drift.bind(scalars).at(zero) >= 0):
                return False
        return True
