"""Random calls of the kinds that users make, as text that any release can run with `pm` and `np` in scope."""

import numpy as np

MIGRATION = np.array([[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1], [0, 0, 0]])
DOWN = [[-0.11, 0.1, 0.01], [0, -0.1, 0.1], [0, 0, 0]]
UP = [[0, 0, 0], [0.05, -0.05, 0], [0, 0, 0]]
POSITIVE = "{'r': (0, None)}"


class Draws:
    def __init__(self, seed, index):
        self.generator = np.random.default_rng([seed, index])

    def evenly(self, low, high):
        return float(f"{self.generator.uniform(low, high):.3g}")

    def scale(self, low, high):
        """Draw a number that is even in its logarithm."""
        return float(f"{low * (high / low) ** self.generator.uniform():.3g}")

    def one_of(self, *options):
        return options[self.generator.integers(len(options))]

    def times(self, longest=30):
        choices = [time for time in (0.01, 0.25, 1, 2, 5, 10, 20, 30) if time <= longest]
        return sorted({self.one_of(*choices) for _ in range(3)})

    def tol(self):
        return self.one_of("", "", "", ", tol=1e-06", ", tol=1e-11")


def named_model(draws):
    speed, mean = draws.scale(0.02, 2), draws.scale(0.01, 0.08)
    model = draws.one_of(
        f"pm.CIR({speed}, {mean}, {draws.scale(0.02, 0.3)})",
        f"pm.Vasicek({speed}, {mean}, {draws.scale(0.003, 0.02)})",
        f"pm.BlackKarasinski({speed}, {np.log(mean):.3g}, {draws.scale(0.1, 0.7)})",
    )
    return model, draws.scale(0.005, 0.1)


def typed_model(draws):
    speed, mean = draws.scale(0.05, 2), draws.scale(0.01, 0.08)
    reverting = f"{speed}*({mean} - r)"
    power = draws.evenly(0.5, 1.5)
    drift, vol = draws.one_of(
        (reverting, f"{draws.scale(0.1, 0.4) * 0.04 ** (1 - power):.3g}*r^{power}"),
        (reverting, f"{draws.scale(0.1, 0.5)}*r"),
        (f"{draws.scale(2, 20)}*r*({mean} - r)", f"{draws.scale(0.5, 2)}*r^1.5"),
        ("0", f"{draws.scale(0.1, 0.4)}*r"),
    )
    return f"pm.Diffusion({{'r': '{drift}'}}, {{'r': '{vol}'}}, 'r', {POSITIVE})", draws.scale(0.005, 0.1)


def curved_rate_model(draws):
    moved = f"{draws.scale(0.5, 5)}*(x - {draws.evenly(-2, 2)})"
    rate = draws.one_of(
        f"0.03 + 0.03*tanh({moved})",
        f"0.08/(1 + exp({moved}))",
        f"0.01*log(1 + exp({moved}))",
        "0.01*(x + 1)^2",
        "0.03 + 0.02*sin(x)",
        "max(0.02 + 0.01*x, 0)",
    )
    drift, vol = f"-{draws.scale(0.2, 2)}*x", draws.scale(0.2, 1.2)
    return f"pm.Diffusion({{'x': '{drift}'}}, {{'x': {vol}}}, '{rate}')", draws.evenly(-1, 1)


def fitted_model(draws):
    model, state = named_model(draws)
    times = np.array([1, 2, 5, 10, 30])
    rates = draws.scale(0.01, 0.05) + draws.evenly(-0.003, 0.015) * (1 - np.exp(-times / 5))
    curve = f"pm.Curve({times.tolist()}, {np.exp(-rates * times).round(6).tolist()})"
    return f"pm.fit_curve({model}, {state}, {curve})", state


def one_factor_model(draws):
    return draws.one_of(named_model, named_model, typed_model, fitted_model)(draws)


def gaussian_model(draws, factors):
    names = "xyz"[:factors]
    total = " + ".join(names)
    rate, vol = draws.one_of(
        (f"0.03 + {total}", 0.01), (f"0.03*exp({total})", 0.25), (f"(0.17 + {total})^2", 0.02)
    )  # fmt: skip
    drifts = {name: f"-{draws.scale(0.05, 1.5)}*{name}" for name in names}
    vols = {name: draws.scale(vol / 3, vol) for name in names}
    correlation = np.eye(factors)
    correlation[0, 1] = correlation[1, 0] = draws.evenly(-0.9, 0.6)
    return f"pm.Diffusion({drifts}, {vols}, '{rate}', correlation={correlation.tolist()})", [0.0] * factors


def square_root_model(draws, factors, mean=1.0, rate="0"):
    speeds = np.diag([draws.scale(0.3, 1.5) for _ in range(factors)])
    speeds = speeds + draws.one_of(0, 0, 0.2, -0.1) * (1 - np.eye(factors))
    vols = [round(draws.scale(0.3, 1.2) * mean**0.5, 3) for _ in range(factors)]
    state = [draws.evenly(0.5 * mean, 1.5 * mean) for _ in range(factors)]
    return f"pm.MultiCIR({speeds.tolist()}, {[mean] * factors}, {vols}, '{rate}')", state


def stochastic_vol_model(draws):
    """Draw Heston's model, or a short rate with such a variance."""
    variance = f"{draws.scale(1, 4)}*({draws.scale(0.02, 0.08)} - v)"
    drift, vol, rate = draws.one_of(("0.03 - v/2", "sqrt(v)", "0.03"), ("0.3*(0.04 - x)", "0.05*sqrt(v)", "x"))
    rho = draws.evenly(-0.8, 0.2)
    terms = f"{{'x': '{drift}', 'v': '{variance}'}}, {{'x': '{vol}', 'v': '{draws.scale(0.1, 0.5)}*sqrt(v)'}}"
    model = f"pm.Diffusion({terms}, '{rate}', {{'v': (0, None)}}, correlation=[[1, {rho}], [{rho}, 1]])"
    return model, [0.03, draws.scale(0.02, 0.08)]


def cycle_model(draws):
    economy = f"pm.Diffusion({{'y': '-{draws.scale(0.1, 1.5)}*y'}}, {{'y': {draws.scale(0.2, 0.8)}}}, '0.04 - 0.01*y')"
    return f"pm.RatingModel({economy}, {{'exp(y)': {DOWN}, 'exp(-y)': {UP}}})", draws.evenly(-1, 1)


def rating_model(draws, factors):
    economy, state = square_root_model(draws, factors)
    generators = {"y1": MIGRATION.tolist()} if factors == 1 else {"y1": DOWN, "y2": UP}
    if factors == 3:
        generators["y3"] = (MIGRATION / 4).tolist()
    return f"pm.RatingModel({economy}, {generators})", state


def bonds(draws, model, state):
    gradient = draws.one_of("", "", "", ", gradient=True")
    return f"pm.bond_price({model}, {state}, {draws.times()}{draws.tol()}{gradient})"


def one_factor_bonds(draws):
    return bonds(draws, *one_factor_model(draws))


def curved_rate_bonds(draws):
    return bonds(draws, *curved_rate_model(draws))


def gaussian_bonds(draws):
    return bonds(draws, *gaussian_model(draws, draws.one_of(2, 2, 3)))


def square_root_bonds(draws):
    factors = draws.one_of(2, 3, 4)
    rate = " + ".join(f"y{number + 1}" for number in range(factors))
    return bonds(draws, *square_root_model(draws, factors, 0.015, rate))


def payoffs(draws):
    model, state = draws.one_of(named_model, typed_model)(draws)
    payoff = draws.one_of("'r'", "'r^2'", "'exp(-5*r)'", "'1/(1 + r^2)'", "'max(r - 0.04, 0)'", "lambda r: np.cos(9*r)")
    return f"pm.expectation({model}, {payoff}, {state}, {draws.times(10)}{draws.tol()})"


def two_factor_payoffs(draws):
    model, state = draws.one_of(gaussian_model(draws, 2), stochastic_vol_model(draws))
    payoff = draws.one_of("1", "x^2", "exp(x)", "cos(3*x)", "1/(1 + x^2)", "max(x, 0)")
    return f"pm.expectation({model}, '{payoff}', {state}, {draws.times(5)}{draws.tol()})"


def moments(draws):
    model, state = draws.one_of(named_model, typed_model)(draws)
    return f"pm.{draws.one_of('central_moments', 'cumulants')}({model}, {state}, {draws.times(10)})"


def options(draws):
    model, state = draws.one_of(one_factor_model(draws), one_factor_model(draws), gaussian_model(draws, 2))
    expiry, tenor = draws.one_of(0.25, 1, 5), draws.one_of(1, 5, 10)
    strike = round(float(np.exp(-tenor * draws.evenly(0.02, 0.05))), 3)
    terms = f"expiry={expiry}, maturity={expiry + tenor}, strike={strike}, kind='{draws.one_of('call', 'put')}'"
    return f"pm.bond_option({model}, {state}, {terms}{draws.tol()})"


def migration(draws):
    model, state = draws.one_of(cycle_model(draws), rating_model(draws, 1))
    return f"pm.migration_matrix({model}, {state}, {draws.times()}{draws.tol()})"


def several_factor_migration(draws):
    model, state = rating_model(draws, draws.one_of(2, 2, 2, 3))
    return f"pm.migration_matrix({model}, {state}, {draws.times()}{draws.tol()})"


def credit(draws):
    model, state = draws.one_of(cycle_model(draws), rating_model(draws, 1), rating_model(draws, 2))
    call = draws.one_of("risky_bond_price", "credit_spread", "cds_spread")
    return f"pm.{call}({model}, {state}, {draws.times(10)}{draws.one_of('', ', rate=0.03')})"


def contracts(draws):
    model, state = draws.one_of(one_factor_model(draws), one_factor_model(draws), cycle_model(draws))
    last, rate = draws.one_of(5, 10, 20), draws.evenly(0.02, 0.06)
    contract = f"pm.Bond({last}, dict.fromkeys(range(1, {last + 1}), {rate}), dict.fromkeys(range(2, {last}), 1))"
    if "RatingModel" not in model:
        swaption = f"pm.Swaption(range(1, {last + 1}), {rate}, exercise=range(1, {last}))"
        contract = draws.one_of(contract, swaption, f"pm.Cap(np.arange(1, {4 * last + 1})/4, {rate})")
    return f"pm.price({model}, {state}, {contract}{draws.tol()})"


KINDS = (
    one_factor_bonds, curved_rate_bonds, gaussian_bonds, square_root_bonds, payoffs, two_factor_payoffs, moments,
    options, migration, several_factor_migration, credit, contracts,
)  # fmt: skip


def random_call(seed, index):
    """Return one call. The kinds take turns."""
    return KINDS[index % len(KINDS)](Draws(seed, index))
