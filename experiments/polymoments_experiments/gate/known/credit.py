"""Cycles against finite differences and a particle filter, and credit files that can be worked out on paper."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm
from scipy.stats import beta, chi2

import polymoments as pm

from ... import cases, truths
from ...harness import Case
from ...truths import adapters
from .compared import TOL, Compared

# The iteration that corrects a generator stops this near to its end.
_CORRECTION_LIMIT = 1e-7
# The likelihood is approximate by design, and the particle filter is noisy. This is relative, on about 50.
_LIKELIHOOD_LIMIT = 3e-3
_STATE_LIMIT = 0.03
# In standard errors, and relative to them: how near the search ends, and how well differences give its curvature.
_ESTIMATE_LIMIT, _STD_ERROR_LIMIT = 0.02, 0.02


def cycles() -> Iterator[Compared]:
    model = pm.cycle_model(cases.CYCLE_TABLE, 0.5, 0.5)
    case = Case("", model, (), [1.0], origin="stationary")
    (mean,), _ = truths.on_grid(case, adapters.reference(model), case.points, TOL, 4, 48, 8)
    yield Compared("the mean over the cycle", mean, cases.CYCLE_TABLE.matrix, _CORRECTION_LIMIT)
    yield Compared("its parameters", list(model.params.values()), [0.5, 0.5])

    # No issuer goes straight from the first rating to default, so a cycle must overstate that chance.
    chain = cases.rating_table(expm([[-0.2, 0.2, 0], [0, -0.2, 0.2], [0, 0, 0]]))
    with warnings.catch_warnings(record=True, action="always") as given:
        model = pm.cycle_model(chain, 0.5, 0.5)
    (mean,), _ = truths.on_grid(case, adapters.reference(model), case.points, TOL, 4, 48, 8)
    yield Compared("the gaps that remain", np.array(model.table_gaps), mean - chain.matrix, _CORRECTION_LIMIT)
    yield Compared("their warning", len(given or ()), 1)


def filters() -> Iterator[Compared]:
    simulated = cases.Simulated.of(pm.cycle_model(cases.CYCLE_TABLE, 0.8, 0.7), years=8, seed=0)
    truth = simulated.filtered(particles=4000, runs=4)
    with warnings.catch_warnings(action="ignore"):
        fit = pm.fit_cycle(cases.CYCLE_TABLE, simulated.counts, speed=0.8, vol=0.7)
    yield Compared("the likelihood", fit.log_likelihood, truth.log_likelihood[0], _LIKELIHOOD_LIMIT)
    yield Compared("each year's state", fit.states, truth.means[0], _STATE_LIMIT)
    yield Compared("today's state", [fit.state, fit.state_error], [truth.state[0], truth.deviation[0]], _STATE_LIMIT)
    yield Compared("the counts by year", fit.to_frame().defaults, simulated.history.defaults.sum(axis=1))


def estimates() -> Iterator[Compared]:
    """The estimates are the top of a quadratic that is fitted to the likelihood around them."""
    counts = cases.Simulated.of(pm.cycle_model(cases.CYCLE_TABLE, 0.8, 0.7), years=30, seed=1).counts
    with warnings.catch_warnings(action="ignore"):
        fit = pm.fit_cycle(cases.CYCLE_TABLE, counts)
        best = np.array(list(fit.params.values()))
        moves = 0.02 * best * np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)])
        logs = [pm.fit_cycle(cases.CYCLE_TABLE, counts, speed=k, vol=s).log_likelihood for k, s in best + moves]
    a, b = moves.T
    _, *slopes, aa, ab, bb = np.linalg.lstsq(np.transpose([a**0, a, b, a * a / 2, a * b, b * b / 2]), logs)[0]
    covariance = np.linalg.inv(-np.array([[aa, ab], [ab, bb]]))
    errors = np.sqrt(covariance.diagonal())
    yield Compared("the maximum", covariance @ slopes / errors, np.zeros(2), _ESTIMATE_LIMIT)
    yield Compared("standard errors", list(fit.std_errors.values()) / errors, np.ones(2), _STD_ERROR_LIMIT)
    ends = best[:, None] * np.exp(np.outer(1.96 * errors / best, [-1, 1]))
    yield Compared("intervals", list(fit.intervals.values()) / ends, np.ones((2, 2)), _STD_ERROR_LIMIT)
    is_loose = [name in fit.undetermined and name in " ".join(fit.notes) for name in fit.params]
    yield Compared("what is barely determined", is_loose, ends[:, 1] > 2 * best)
    yield Compared("the model", list(fit.model.params.values()), best)


def histories() -> Iterator[Compared]:
    """In 2020 and 2021, a falls to B, b is withdrawn and returns, c defaults, and d stays."""
    observed = pm.read_rating_histories(
        "id,date,rating\na,2020-01-01,A\na,2020-07-01,B\nb,2020-01-01,A\nb,2020-04-01,NR\nb,2021-01-01,B\n"
        "c,2020-01-01,B\nc,2021-03-01,D\nd,2020-01-01,A\n",
        end="2022-01-01",
    )
    years = np.array([182 + 91 + 731, 549 + 365 + 425]) / 365.25
    table = observed.table("duration")
    down, failing = 1 / years
    yield Compared("years at risk", table.exposures, [*years, 0])
    yield Compared("moves", table.counts, [[0, 1, 0], [0, 0, 1], [0, 0, 0]])
    yield Compared("by duration", table.matrix, expm([[-down, down, 0], [0, -failing, failing], [0, 0, 0]]))
    least = -math.expm1(-chi2.ppf(0.025, 2) / 2 / years[1])
    yield Compared("a Poisson limit", table.lower[1, 2], least, 0.02)

    table = observed.table("cohort", confidence=0.9)
    yield Compared("cohorts", table.counts, [[2, 1, 0], [0, 3, 1], [0, 0, 0]])
    yield Compared("by cohort", table.matrix[:2], [[2 / 3, 1 / 3, 0], [0, 3 / 4, 1 / 4]])
    yield Compared(
        "binomial limits", [table.lower[1, 2], table.upper[1, 2]], [beta.ppf(0.05, 1, 4), beta.ppf(0.95, 2, 3)]
    )


def files() -> Iterator[Compared]:
    counts = pm.read_default_counts("year,Bdefaults,Bobligors,A obligors,A defaults\n2003,4,50,90,0\n2001,5,60,80,1\n")
    yield Compared("years", counts.years, [2001, 2002, 2003])
    yield Compared(
        "counts", [counts.obligors, counts.defaults], [[[60, 80], [0, 0], [50, 90]], [[5, 1], [0, 0], [4, 0]]]
    )

    scenarios = pm.read_scenarios("scenario,2028,2027,weight\nup,-0.2,-0.5,25\ndown,1,0.8,75\n")
    yield Compared("paths", list(scenarios.paths.values()), [[-0.5, -0.2], [0.8, 1]])
    yield Compared("weights and times", [list(scenarios.weights.values()), scenarios.times], [[0.25, 0.75], [1, 2]])

    # With one rating and no cycle, a year's chance of default is 10% throughout.
    loans = pm.read_loans("rating,balance,rate,term (months),type,lgd\n1,200,25%,24,amortising,50%\n", frequency=1)
    found = pm.loan_losses(cases.rating_table(np.array([[0.9, 0.1], [0, 1]])), None, loans)
    first, second = 200 * 0.1 * 0.5 / 1.25, (200 * 1.25 / 2.25) * 0.09 * 0.5 / 1.25**2
    yield Compared("a loan's losses", found[["loss_12m", "loss_lifetime"]].to_numpy(), [[first, first + second]], TOL)


CHECKS = (cycles, filters, estimates, histories, files)
