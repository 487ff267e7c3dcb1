"""Random one-factor models whose law is known exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import polymoments as pm
from polymoments_references import laws, transitions
from polymoments_references.exact import Real
from polymoments_references.transitions import Period

from ..shared import typed_cir
from .draws import Draws

# Parameters change at some of these times.
_BREAKS = (0.25, 1.0, 2.0, 5.0, 10.0)


class Process(NamedTuple):
    """`law(state, time, discount)` is that of the model's state. `bond(begin, state, end)` is a price at `begin`."""

    model: pm.Model
    state: float
    law: Callable[..., laws.Law]
    bond: Callable[[float, float, float], Real] | None = None
    periods: Sequence[Period] = ()

    def at_deviations(self, z: float, time: float) -> float:
        """The state that far from the mean, to six digits. A positive one gets there in its logarithm if need be."""
        law = self.law(self.state, time, False)
        if isinstance(law, laws.Lognormal):
            x = math.exp(law.mean + z * math.sqrt(law.variance))
        else:
            mean, variance = map(float, laws.cumulants(law, 2))
            step = z * math.sqrt(variance)
            x = mean * math.exp(max(step / mean, z)) if z < 0 and isinstance(law, laws.ChiSquare) else mean + step
        return float(f"{x:.6g}")


def vasicek(draws: Draws, piecewise: bool = False) -> Process:
    """Draw a Vasicek model, whose speed is often near 0, and sometimes below."""
    speed = draws.one_of(draws.speed, draws.speed, draws.between(0.001, 0.05), -draws.between(0.001, 0.02))
    ends = _ends(draws, piecewise)
    means = [draws.evenly(-0.01, 0.08) for _ in ends]
    vols = [draws.between(0.002, 0.015) for _ in ends]
    periods = [Period([speed], [mean], [vol], end=end) for mean, vol, end in zip(means, vols, ends, strict=True)]
    model = pm.Vasicek(speed, _parameter(ends, means), _parameter(ends, vols))
    state = draws.evenly(-0.01, 0.1)
    return Process(model, state, partial(_gaussian, periods), partial(_gaussian_bond, periods), periods)


def piecewise_vasicek(draws: Draws) -> Process:
    return vasicek(draws, piecewise=True)


def cir(draws: Draws, piecewise: bool = False) -> Process:
    """Draw a CIR model, often far outside Feller's condition. A piecewise one's law holds in the first period only."""
    ends = _ends(draws, piecewise)
    means = [draws.between(0.005, 0.12) for _ in ends]
    vols = [draws.between(0.02, 0.3) for _ in ends]
    periods = [Period([draws.speed], [mean], [vol], end=end) for mean, vol, end in zip(means, vols, ends, strict=True)]
    model: pm.Model = pm.CIR(draws.speed, _parameter(ends, means), _parameter(ends, vols))
    if not piecewise:
        model = draws.one_of(model, typed_cir(draws.speed, *means, *vols))
    law = partial(transitions.square_root, periods[0])
    return Process(model, draws.between(0.002, 0.15), law, partial(_square_root_bond, periods))


def black_scholes(draws: Draws) -> Process:
    rate, vol = draws.evenly(0, 0.08), draws.between(0.05, 0.5)
    model = pm.Diffusion({"S": "r*S"}, {"S": "s*S"}, "r", {"S": (0, None)}, {"r": rate, "s": vol})
    return Process(model, draws.one_of(1.0, 100.0), partial(transitions.black_scholes, rate, vol))


def _ends(draws: Draws, piecewise: bool) -> list[float]:
    breaks = {draws.one_of(*_BREAKS) for _ in range(3)} if piecewise else set()
    return [*sorted(breaks), math.inf]


def _parameter(ends: Sequence[float], values: Sequence[float]) -> float | pm.Piecewise:
    return pm.Piecewise(ends[:-1], values) if len(values) > 1 else values[0]


def _gaussian(periods: Sequence[Period], state: float, time: float, discount: bool) -> laws.Law:
    return transitions.gaussian(periods, [state], time, discount)


def _gaussian_bond(periods: Sequence[Period], begin: float, state: float, end: float) -> Real:
    return transitions.gaussian(periods, [state], end, begin=begin).mass


def _square_root_bond(periods: Sequence[Period], begin: float, state: float, end: float) -> Real:
    return transitions.square_root_bond(periods, state, end, begin)
