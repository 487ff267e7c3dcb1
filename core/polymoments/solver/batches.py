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
from ..arrays import Array, split_by_weight
from ..engine import Claim
from ..errors import ConvergenceError
from ..instruments import WindowClaim
from ..models import Dynamics
from ..progress import Progress
from .answering import checked, without_advice
from .checking import Settings
from .claims import Claims
from .europeans import may_take_one_pass
from .extrapolation import Attempted, in_the_limit
from .time_panels import in_time

# A batch has about this many events. Fewer would cost more in calls to numpy, and more would not stay in the cache.
_EVENTS_IN_A_BATCH = 120_000
# Close choices take many rounds and several meshes, whose cost a larger batch shares better.
_EVENTS_WITH_CLOSE_CHOICES = 450_000
# A rate whose scale changes takes many substeps, all of which an adjoint has to keep.
_EVENTS_WITH_A_SCALE = 20_000
# A claim counts as at least this many events for each column after its first, as they must all fit in memory.
_EVENTS_A_COLUMN = 40
# A stream becomes cash on about this many nodes.
_EVENTS_A_STREAM = 6
# The shortest time between a claim's choices sets its mesh. Those of a batch are in one class of this ratio, and one
# class is centred on the second number of years.
_GAP_RATIO, _USUAL_GAP = 4, 0.65
# The kind of all the claims that one forward pass can serve.
_EUROPEAN = (math.inf,)
# The kind of those with windows. Their levels are batched in turn, so only memory limits how many go together.
_WINDOWS, _EVENTS_WITH_WINDOWS = (-math.inf,), 2_000_000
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
    is_one_pass = may_take_one_pass(claims.dynamics)
    pairs = zip(claims.members, claims.spreads.tolist(), strict=True)
    keys = [_kind(claim, spread, claims.dynamics, is_one_pass) for claim, spread in pairs]
    order = sorted(range(len(claims)), key=lambda place: (keys[place], claims.members[place].horizon))
    batches = []
    for _, group in itertools.groupby(order, keys.__getitem__):
        places = np.array(list(group))
        events = [_weight(claims.members[place]) for place in places]
        most_events = _most_events(claims.members[places[0]], claims.dynamics)
        batches += [np.sort(part) for part in split_by_weight(places, events, most_events)]
    return batches


def _most_events(claim: Claim | WindowClaim, dynamics: Dynamics) -> int:
    """Return the size of a batch of claims that are like this one."""
    if isinstance(claim, WindowClaim):
        return _EVENTS_WITH_WINDOWS
    if dynamics.scale is not None:
        return _EVENTS_WITH_A_SCALE
    return _EVENTS_WITH_CLOSE_CHOICES if claim.close_gaps else _EVENTS_IN_A_BATCH


def _weight(claim: Claim | WindowClaim) -> int:
    if isinstance(claim, WindowClaim):
        return claim.size
    return max(claim.size + _EVENTS_A_STREAM * len(claim.streams), _EVENTS_A_COLUMN * (claim.width - 1))


def _kind(claim: Claim | WindowClaim, spread: float, dynamics: Dynamics, is_one_pass: bool) -> tuple[float, ...]:
    """Return what the claims of one batch have in common. With a chain, the spread is part of the generator."""
    shared = 0.0 if dynamics.chain is None else spread
    if isinstance(claim, WindowClaim):
        return _WINDOWS
    if is_one_pass and claim.is_european:
        return _EUROPEAN
    if dynamics.factors > 1 and claim.streams:  # a default swap's kink crosses another factor than a bond's
        return math.inf, shared, *np.unique(claim.dates).tolist()
    if dynamics.fits:  # whose steps end on every date
        return shared, *np.unique(claim.dates).tolist()
    if dynamics.factors > 1:  # bases that suit several schedules cost more than those for each
        return shared, *sorted(set(claim.choice_times))
    if not claim.last_choice:
        return shared, 0
    if claim.close_gaps:
        return shared, 3
    gaps = [later - earlier for earlier, later in itertools.pairwise(claim.choice_times) if earlier < later]
    return (shared, 2, round(math.log(min(gaps) / _USUAL_GAP, _GAP_RATIO))) if gaps else (shared, 1)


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


def _attempts(claims: Claims, attempt: BatchAttempt, settings: Settings) -> Iterator[Attempted]:
    """Yield places with their estimate, for some claims that are answered or for one with the reason for refusing."""
    waiting = collections.deque(batches_of(claims))
    again: list[Array] = []
    while waiting or again:
        places = waiting.popleft() if waiting else again.pop()
        if isinstance(claims.members[places[0]], WindowClaim):
            levels = in_the_limit(claims.only(places), functools.partial(_of_levels, attempt), settings)
            yield from ((places[own], estimate, reason) for own, estimate, reason in levels)
            continue
        try:
            with without_advice() if len(places) > 1 else contextlib.nullcontext():
                estimate = checked(functools.partial(in_time, attempt, claims.only(places)), settings)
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


def _of_levels(attempt: BatchAttempt, claims: Claims, settings: Settings) -> list[Attempted]:
    with without_advice():
        return list(_attempts(claims, attempt, settings))


def refusal_of(refused: Mapping[int, str], name: str, total: int) -> str:
    """Return the message that names the refused entries of the list argument `name`."""
    places = list(refused)
    reasons = [f"{name}[{place}]: {refused[place]}" for place in places[:_MOST_REASONS]]
    if len(places) > _MOST_REASONS:
        named = ", ".join(f"{name}[{place}]" for place in sorted(places[_MOST_REASONS:])[:_MOST_NAMED])
        reasons.append(f"Also refused: {named}{', ...' if len(places) > _MOST_REASONS + _MOST_NAMED else ''}")
    opening = f"{len(places):,} of {total:,} {name} could not be answered. The exception's .result has all the others"
    return "\n".join([opening, *reasons])
