"""A rate `a(t) exp(x)` whose scale changes all the time, by operator splitting, which needs one exponential in all.

Each step is cut into panels of five even nodes. The rest of the generator moves the values from node to node, and at
each node they are multiplied by `exp(-w exp(x) + c exp(2x))`. The weights `w` integrate `a(t)` times any quartic
exactly, so a panel may hold a jump in `a`. The term in `c` cancels the double commutator of the rate with the
generator, which leaves an error of the fourth order in the panel's length. That is the force-gradient correction of
Chin, "Symplectic integrators from composite operator factorizations" (1997).
"""

from .expectations import propagated_by_splitting
from .steps import Splitting

__all__ = ["Splitting", "propagated_by_splitting"]
