"""What a search remembers between solves, whose parameters barely move from one to the next."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .ladder import Ladder

# A climb starts this many rungs below the last one's end. Two give it an error, and the third lets it end lower.
_RUNGS_BACK = 3


@dataclass
class Trail:
    """The `place` among the ladders of the one that last met its goal, and the `order` at which it did."""

    place: int = 0
    order: int = 0

    def retraced(self, ladders: Iterable[Ladder]) -> Iterator[tuple[int, Ladder]]:
        """The ladders with their places. That one comes first, and without its lowest rungs."""
        placed = enumerate(ladders)
        earlier = list(itertools.islice(placed, self.place))
        for place, ladder in itertools.islice(placed, 1):
            last_end = min(bisect.bisect_left(ladder.orders, self.order), len(ladder.orders) - 1)
            yield place, ladder._replace(orders=ladder.orders[max(last_end - _RUNGS_BACK, 0) :])
        yield from earlier
        yield from placed
