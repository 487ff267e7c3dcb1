"""Any contract, and what can be asked of all of them."""

from __future__ import annotations

from .. import checks
from ..market import NO_INTEREST, ONE_CURVE, Projection
from .bonds import Bond
from .default_swaps import CDS, CDSOption
from .rights import Structure
from .swaps import Cap, Swap, Swaption

MAX_CONTRACTS = 100_000

Contract = Swaption | Cap | Bond | Swap | CDS | CDSOption
_KINDS = "a Swaption, Cap, Bond, Swap, CDS or CDSOption"


def listed(contracts: object) -> list[Contract]:
    """Return the argument `contracts` as a list, though it may be just one."""
    if isinstance(contracts, Contract):
        return [contracts]
    if not checks.is_list(contracts):
        raise ValueError(f"contracts must be {_KINDS}, or a list of them; got {checks.shown(contracts)}")
    checks.integer("the number of contracts", len(contracts), 0, MAX_CONTRACTS)
    found = []
    for place, contract in enumerate(contracts):
        if not isinstance(contract, Contract):
            raise ValueError(f"contracts[{place}] must be {_KINDS}, got {checks.shown(contract)}")
        found.append(contract)
    return found


def structure_of(contract: Contract, projection: Projection = ONE_CURVE) -> Structure:
    """Return the legs and rights that a contract is made of."""
    return contract._structure(projection)


def has_windows(contract: Contract) -> bool:
    """Return whether a contract has a call or a put at any time."""
    return isinstance(contract, Bond) and (isinstance(contract.calls, tuple) or isinstance(contract.puts, tuple))


def last_payment(contract: Contract) -> float:
    """Return the time of a contract's last cash flow."""
    return contract.maturity if isinstance(contract, Bond | CDS | CDSOption) else contract.times[-1]


def last_choice(contract: Contract) -> float:
    """Return the last time at which a right can be used, or 0 if the contract has no rights."""
    return structure_of(contract, Projection(NO_INTEREST)).last_choice
