"""Discounted moments `E[exp(-∫r(X)ds) f(X_t)]` of diffusions, to a stated tolerance."""

from typing import TYPE_CHECKING

from .errors import AccuracyWarning, ConvergenceError
from .instruments import (
    CDS,
    Bond,
    Cap,
    CDSOption,
    Floating,
    Swap,
    Swaption,
    Window,
    dated_bond,
    dated_cap,
    dated_cds,
    dated_swap,
    dated_swaption,
    implied_vol,
    quoted_price,
)
from .loading import on_demand
from .market import Curve, Scenarios, split_generator
from .models import (
    CIR,
    G2,
    BlackKarasinski,
    Diffusion,
    Intensity,
    Model,
    MultiCIR,
    Piecewise,
    RatingModel,
    Vasicek,
    load_model,
    save_model,
)
from .pricing import (
    bond_option,
    bond_price,
    cds_legs,
    cds_spread,
    credit_spread,
    default_probability,
    expectation,
    expected_loss,
    generator_matrix,
    loan_losses,
    migration_matrix,
    option_adjusted_spread,
    price,
    risky_bond_price,
    short_rate,
    solve,
    state_for_rate,
)
from .solver import Result, Solution

if TYPE_CHECKING:
    from .fitting import (
        bootstrap_hazard,
        calibrate,
        calibrate_options,
        calibrate_spreads,
        cycle_model,
        fit_curve,
        quote_sensitivities,
        sensitivities,
        value_book,
    )
    from .readers import (
        read_book,
        read_cds_quotes,
        read_curve,
        read_default_counts,
        read_loans,
        read_rating_histories,
        read_ratings,
        read_scenarios,
        read_series,
        read_vols,
    )
    from .statistics import (
        central_moments,
        cumulants,
        estimate,
        fit_cycle,
        gram_charlier,
        gram_charlier_option,
        likelihood,
    )
else:
    __getattr__ = on_demand(
        __name__,
        {
            ".fitting": "bootstrap_hazard calibrate calibrate_options calibrate_spreads cycle_model fit_curve "
            "quote_sensitivities sensitivities value_book",
            ".readers": "read_book read_cds_quotes read_curve read_default_counts read_loans read_rating_histories "
            "read_ratings read_scenarios read_series read_vols",
            ".statistics": "central_moments cumulants estimate fit_cycle gram_charlier gram_charlier_option likelihood",
        },
    )

__all__ = [
    "CDS", "CIR", "G2", "AccuracyWarning", "BlackKarasinski", "Bond", "CDSOption", "Cap", "ConvergenceError", "Curve",
    "Diffusion", "Floating", "Intensity", "Model", "MultiCIR", "Piecewise", "RatingModel", "Result", "Scenarios",
    "Solution", "Swap", "Swaption", "Vasicek", "Window", "bond_option", "bond_price", "bootstrap_hazard", "calibrate",
    "calibrate_options", "calibrate_spreads", "cds_legs", "cds_spread", "central_moments", "credit_spread", "cumulants",
    "cycle_model", "dated_bond", "dated_cap", "dated_cds", "dated_swap", "dated_swaption", "default_probability",
    "estimate", "expectation", "expected_loss", "fit_curve", "fit_cycle", "generator_matrix", "gram_charlier",
    "gram_charlier_option", "implied_vol", "likelihood", "load_model", "loan_losses", "migration_matrix",
    "option_adjusted_spread", "price", "quote_sensitivities", "quoted_price", "read_book", "read_cds_quotes",
    "read_curve", "read_default_counts", "read_loans", "read_rating_histories", "read_ratings", "read_scenarios",
    "read_series", "read_vols", "risky_bond_price", "save_model", "sensitivities", "short_rate", "solve",
    "split_generator", "state_for_rate", "value_book",
]  # fmt: skip


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
