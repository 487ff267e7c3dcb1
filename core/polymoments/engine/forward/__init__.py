"""European options on Gaussian factors, from one forward pass.

The transposed generator carries `b(x)` from expiry to expiry, where its entries are the discounted moments: the
coefficients of the discounted density (`densities.py`). The generator itself gives each payment's value there
(`bonds.py`). All options share both, and each is then an integral of their product (`values.py`).

Tangents are the value, its derivative along each bumped variant, and then its slope in each factor of today's state.
"""

from .densities import Stops
from .europeans import Europeans
from .values import ForwardBases, by_forward_pass

__all__ = ["Europeans", "ForwardBases", "Stops", "by_forward_pass"]
