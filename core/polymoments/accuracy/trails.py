"""What a search remembers between solves, whose parameters barely move from one to the next."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .ladder import Ladder

# A climb starts this many rungs below where it is to end, which gives it an error there.
_RUNGS_BACK = 2
# After an error this far inside the goal, the next climb tries to end a rung lower.
_ROOM_TO_DESCEND = 0.05


@dataclass
class Trail:
    """Of the last ladder to meet its goal: its `place` among the ladders, and its `order` and `excess` then."""

    place: int = 0
    order: int = 0
    excess: float = 1.0

    def retraced(self, ladders: Iterable[Ladder]) -> Iterator[tuple[int, Ladder]]:
        """The ladders with their places. That one comes first, and without its lowest rungs."""
        placed = enumerate(ladders)
        earlier = list(itertools.islice(placed, self.place))
        for place, ladder in itertools.islice(placed, 1):
            last_end = min(bisect.bisect_left(ladder.orders, self.order), len(ladder.orders) - 1)
            end = last_end - 1 if self.excess < _ROOM_TO_DESCEND else last_end
            yield place, ladder._replace(orders=ladder.orders[max(end - _RUNGS_BACK, 0) :])
        yield from earlier
        yield from placed
