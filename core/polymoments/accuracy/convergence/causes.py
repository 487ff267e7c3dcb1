"""What it is about a problem that has kept every basis from settling, in words for a refusal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..domain.analysis import FOUR_DEVIATIONS, ONE_DEVIATION
from ..mesh.analysis import Analysis
from .assessment import Assessment

# A tail is heavy if it must be followed this many times as far as the factor usually goes. A Gaussian's needs 7.
_HEAVY = 200
# A volatility is stochastic if the other factors move the variance by this many times.
_STOCHASTIC = 30
_BOX_POINTS = 243


def with_likely_cause(assessment: Assessment, analysis: Analysis) -> Assessment:
    """Return the assessment with the cause added to its obstacle, if it missed its goal for a usual reason."""
    cause = "" if assessment.met else _likely_cause(analysis, assessment.is_limited_by_rounding)
    if not cause:
        return assessment
    return replace(assessment, obstacle=f"{assessment.obstacle}. The likely cause is that {cause}")


def _likely_cause(analysis: Analysis, is_rounding: bool) -> str:
    names = analysis.region.names
    for axis, name in enumerate(names):
        if _has_stochastic_volatility(analysis, axis):
            return f"the volatility of {name} is stochastic, which gives it both a sharp peak and heavy tails"
    usual = np.subtract(*analysis.usual_box(ONE_DEVIATION))
    whole = np.subtract(*analysis.box(analysis.tail_exponent))
    for name, ratio in zip(names, whole / usual, strict=True):
        if ratio > _HEAVY:
            return f"{name} has a heavy tail, which matters out to {ratio:.0e} times its usual range"
    if not is_rounding and (analysis.features.payoffs or analysis.features.coefficients):
        return "a kink or a jump is too sharp for the noise to smooth out in time"
    return ""


def _has_stochastic_volatility(analysis: Analysis, axis: int) -> bool:
    x = analysis.usual_box(FOUR_DEVIATIONS).grid(_BOX_POINTS)
    x[:, axis] = analysis.region.box.middle[axis]
    variance = analysis.problem.periods[0].coefficient(axis, axis).on(list(x.T))
    return bool(variance.max() > _STOCHASTIC * variance.min())
