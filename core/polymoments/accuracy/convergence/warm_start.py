"""What a search remembers between solves, whose parameters barely move from one to the next."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..selection.plan import RefinementSequence

# A climb starts this many rungs below where it is to end, which gives it an error there.
_LEVELS_BACK = 2
# After an error this far inside the goal, the next climb tries to end a rung lower.
_ROOM_TO_DESCEND = 0.05


@dataclass
class WarmStart:
    """Of the last ladder to meet its goal: its `place` among the ladders, and its `order` and `excess` then."""

    place: int = 0
    order: int = 0
    excess: float = 1.0

    def reordered(self, sequences: Iterable[RefinementSequence]) -> Iterator[tuple[int, RefinementSequence]]:
        """The ladders with their places. That one comes first, and without its lowest rungs."""
        placed = enumerate(sequences)
        earlier = list(itertools.islice(placed, self.place))
        for place, sequence in itertools.islice(placed, 1):
            last_end = min(bisect.bisect_left(sequence.orders, self.order), len(sequence.orders) - 1)
            end = last_end - 1 if self.excess < _ROOM_TO_DESCEND else last_end
            yield place, sequence._replace(orders=sequence.orders[max(end - _LEVELS_BACK, 0) :])
        yield from earlier
        yield from placed
