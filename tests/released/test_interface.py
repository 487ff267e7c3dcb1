"""A program written against a release keeps working: its names, arguments, commands and flags are all still here.

`interface.json` lists them. A release may add to it, and never changes or removes an entry.
"""

import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer

import polymoments as pm
from polymoments_experiments import validate
from polymoments_experiments.cli import app

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())
# These defaults were 1, and are now the horizon that the file gives, which is 1 if it gives none.
LEFT_TO_THE_FILE = {"*years=1.0": "*years=None", ("--years", "1.0"): ("--years", "None")}
CIR = pm.CIR(0.5, 0.04, 0.05)
CURVE = pm.Curve([1, 5], [0.97, 0.84])
SERIES = 0.04 + 0.002 * np.sin(np.arange(60.0) ** 2)
TABLE = [[0.9, 0.1], [0, 1]]
# What the calls return. The types need not be importable, but their members are promised.
OBJECTS = {
    "CIR": lambda: CIR,
    "BlackKarasinski": lambda: pm.BlackKarasinski(0.1, -3, 0.3),
    "RatingModel": lambda: pm.RatingModel(CIR, {"r": [[-1, 1], [0, 0]]}),
    "fit_curve": lambda: pm.fit_curve(CIR, 0.03, CURVE),
    "Piecewise": lambda: pm.Piecewise([1], [1, 2]),
    "Curve": lambda: CURVE,
    "Swaption": lambda: pm.Swaption([1, 2], 0.04),
    "Cap": lambda: pm.Cap([1, 2], 0.04),
    "Bond": lambda: pm.Bond(2),
    "bond_price": lambda: pm.bond_price(CIR, 0.03, 1),
    "solve": lambda: pm.solve(CIR, "1", 1),
    "ConvergenceError": lambda: pm.ConvergenceError("why"),
    "read_ratings": lambda: pm.read_ratings(TABLE),
    "calibrate": lambda: pm.calibrate(CIR, 0.03, CURVE, fixed=["speed", "vol"]),
    "read_vols": lambda: pm.read_vols("expiry,1Y\n1Y,90\n", "normal", "bp"),
    "calibrate_options": lambda: pm.calibrate_options(CIR, 0.03, CURVE, pm.Cap([1, 2], 0.04), 0.002),
    "sensitivities": lambda: pm.sensitivities(pm.fit_curve(CIR, 0.03, CURVE), 0.03, pm.Bond(2)),
    "gram_charlier": lambda: pm.gram_charlier(CIR, 0.03, 0.25),
    "estimate": lambda: pm.estimate(CIR, SERIES, 1 / 12, fixed=["speed"]),
    "validate": lambda: validate(CIR, 0.03, 1, paths=1000),
}


def arguments(function):
    """Each argument as `name`, `name=default`, with a leading `*` if it must be given by name."""
    found = []
    for name, parameter in inspect.signature(function).parameters.items():
        marks = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        found.append(marks.get(parameter.kind, "") + name + default)
    return found


def assert_compatible(value, released):
    if released is None:  # not callable
        return
    now = arguments(value)
    released = [LEFT_TO_THE_FILE.get(argument, argument) for argument in released]
    positional = [argument for argument in released if not argument.startswith("*")]
    assert now[: len(positional)] == positional
    assert set(released) <= set(now)
    assert all("=" in added for added in set(now) - set(released)), "a new argument needs a default"


def options(command):
    """Each option's spellings and its default. A positional argument goes by its place."""
    positional = [one for one in command.params if one.param_type_name == "argument"]
    found = {}
    for one in command.params:
        name = f"argument {positional.index(one) + 1}" if one in positional else "/".join(one.opts + one.secondary_opts)
        found[name] = "required" if one.required else str(one.default)
    return found


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_name_is_imported_and_called_as_it_was(path):
    module, name = path.rsplit(".", 1)
    assert_compatible(getattr(importlib.import_module(module), name), RELEASED["names"][path])


@pytest.mark.parametrize("maker", RELEASED["members"])
def test_an_object_has_its_members(maker):
    made = OBJECTS[maker]()
    for name, released in RELEASED["members"][maker].items():
        assert_compatible(getattr(made, name), released)


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_takes_its_flags(name):
    now, released = options(typer.main.get_command(app).commands[name]), RELEASED["commands"][name]
    assert {LEFT_TO_THE_FILE.get(flag, flag) for flag in released.items()} <= now.items()
    assert all(now[added] != "required" for added in now.keys() - released.keys())


def test_every_exported_name_is_pinned():
    assert {f"polymoments.{name}" for name in pm.__all__} <= RELEASED["names"].keys()


def test_the_experiments_keep_their_names():
    from polymoments_experiments.studies import NAMES

    assert set(RELEASED["experiments"]) <= set(NAMES)
