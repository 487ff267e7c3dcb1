"""A list of claims is solved in batches. Those that a batch fails are tried again apart, and in the end alone."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..accuracy import Estimate
from ..arrays import Array
from ..engine import Claim
from ..errors import ConvergenceError
from ..progress import Progress
from .answering import checked, without_advice
from .checking import Settings
from .claims import Claims

# A batch has about this many events. Fewer would cost more in calls to numpy, and more would not stay in the cache.
_EVENTS_IN_A_BATCH = 30_000
# Claims are sorted by the usual time between their choices, in classes of this ratio, since that sets their mesh.
_GAP_RATIO = 3
# If this many have been refused alone and none has been answered, the fault is the call's, and the rest are not tried.
_MOST_REFUSED_IN_VAIN = 8
_NOT_TRIED = "it was not tried alone, as no contract before it could be priced"
# A refusal gives the reasons for this many, and the places of the second number.
_MOST_REASONS, _MOST_NAMED = 3, 20

# Works out the values of one batch, with a last axis for its claims.
BatchAttempt = Callable[[Claims, Settings], Estimate]


class Outcome(NamedTuple):
    """An `estimate` with a last axis for the claims, and why each of the `refused` misses its tolerance, by place."""

    estimate: Estimate
    refused: Mapping[int, str]


def batches_of(claims: Claims) -> list[Array]:
    """Return the places of the claims that are solved together. Those with no choice need no induction."""
    last_choices = np.array([claim.last_choice for claim in claims.members])
    has_chain = claims.dynamics.chain is not None
    kinds = (last_choices > 0) | has_chain
    if claims.dynamics.factors > 1:  # a mesh that suits several last choices costs more than one for each
        kinds = last_choices
    spreads = claims.spreads * has_chain
    keys = list(zip(kinds.tolist(), spreads.tolist(), strict=True))
    order = sorted(range(len(claims)), key=lambda place: (keys[place], _likeness(claims.members[place])))

    batches = []
    for _, group in itertools.groupby(order, keys.__getitem__):
        places = np.array(list(group))
        events = np.cumsum([len(claims.members[place].table) for place in places])
        count = math.ceil(events[-1] / _EVENTS_IN_A_BATCH)
        cuts = events.searchsorted(events[-1] * np.arange(1, count) / count)
        batches += [np.sort(own) for own in np.split(places, cuts) if len(own)]
    return batches


def _likeness(claim: Claim) -> tuple[int, float]:
    times = claim.choice_times
    gap = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 0.0
    return -round(math.log(gap or 1.0, _GAP_RATIO)), claim.horizon


def in_batches(
    claims: Claims, attempt: BatchAttempt, settings: Settings, blank: Estimate, progress: Progress | None = None
) -> Outcome:
    """Fill in `blank`, which has the shape of the answer. A refused claim keeps its best attempt, or else is NaN."""
    blank.value[...], blank.error[...] = math.nan, math.inf
    if blank.slopes is not None:
        blank.slopes[...] = math.nan
    refused: dict[int, str] = {}
    answered = 0
    for places, estimate, reason in _attempts(claims, attempt, settings):
        if estimate is not None:
            blank.fill(places, estimate)
        if reason:
            refused[places.item()] = reason
        else:
            answered += len(places)
        if progress is not None:
            progress.show_bar(answered + len(refused), len(claims))
        if not answered and len(refused) == _MOST_REFUSED_IN_VAIN:
            refused |= {place: _NOT_TRIED for place in range(len(claims)) if place not in refused}
            break
    return Outcome(blank, refused)


def all_or_none(claims: Claims, attempt: BatchAttempt, settings: Settings) -> Estimate:
    """Return the estimate of all the claims, or raise `ConvergenceError` at the first that is refused."""
    parts, places = [], []
    for own, estimate, reason in _attempts(claims, attempt, settings):
        if reason or estimate is None:
            raise ConvergenceError(reason)
        parts.append(estimate)
        places.append(own)
    return Estimate.joined(parts, places, parts[0].value.ndim - 1)


def _attempts(
    claims: Claims, attempt: BatchAttempt, settings: Settings
) -> Iterator[tuple[Array, Estimate | None, str]]:
    """Yield places with their estimate, for some claims that are answered or for one with the reason for refusing."""
    waiting = collections.deque(batches_of(claims))
    again: list[Array] = []
    while waiting or again:
        places = waiting.popleft() if waiting else again.pop()
        try:
            with without_advice() if len(places) > 1 else contextlib.nullcontext():
                estimate = checked(functools.partial(attempt, claims.only(places)), settings)
        except ConvergenceError as refusal:
            best, reason = refusal.result, str(refusal)
        else:
            yield places, estimate, ""
            continue
        if len(places) == 1:
            yield places, best, reason
            continue
        is_met = np.zeros(len(places), bool) if best is None else best.excesses(settings.tol) <= 1
        if is_met.any():
            yield places[is_met], best[..., is_met], ""
            again.append(places[~is_met])
        else:
            by_last_choice = sorted(places.tolist(), key=lambda place: -claims.members[place].last_choice)
            again += [np.sort(half) for half in np.array_split(by_last_choice, 2)]


def refusal_of(refused: Mapping[int, str], name: str, total: int) -> str:
    """Return the message that names the refused entries of the list argument `name`."""
    places = list(refused)
    reasons = [f"{name}[{place}]: {refused[place]}" for place in places[:_MOST_REASONS]]
    if len(places) > _MOST_REASONS:
        named = ", ".join(map(str, sorted(places[_MOST_REASONS:])[:_MOST_NAMED]))
        reasons.append(f"Also refused: {named}{', ...' if len(places) > _MOST_REASONS + _MOST_NAMED else ''}")
    opening = f"{len(places):,} of {total:,} {name} could not be answered. The exception's .result has all the others"
    return "\n".join([opening, *reasons])
