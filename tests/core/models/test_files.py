"""Model files, from this release and from earlier ones."""

import numpy as np
import pytest

import polymoments as pm


def test_models_survive_a_file(project, tmp_path):
    curve = pm.Curve([1, 5], [0.97, 0.85])
    models = [pm.load_model(path) for path in (project / "examples").glob("*.toml")]
    models += [
        pm.fit_curve(pm.BlackKarasinski(0.1, -3, 0.2), 0.03, curve, shift=0.01),
        pm.fit_curve(pm.CIR(1, 0.03, 0.1), 0.03, curve),
    ]
    models += [pm.MultiCIR([1, 2], [1, 1], [1, 1], rate="y1"), pm.Vasicek(0.1, pm.Piecewise([1], [0.02, 0.03]), 0.01)]
    for model in models:
        pm.save_model(model, tmp_path / "model.toml")
        assert repr(pm.load_model(tmp_path / "model.toml")) == repr(model)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('model = "CIR"', "has no version"),
        ("version = 3", "has version 3"),
        ('version = 1\nmodel = "Hull"', "model must be one of"),
        ('version = 1\nmodel = "CIR"\nspeed = 1', "needs mean, vol"),
        ('version = 1\nmodel = "CIR"\nsped = 1', "got 'sped'"),
        ("version = ", "Invalid value"),
    ],
)
def test_bad_model_files(text, cause, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        pm.load_model(tmp_path / "model.toml")


def test_version_1_files_still_open(project):
    """These are as version 1 wrote them. They are never to be regenerated."""
    shifted, lognormal = (
        pm.load_model(project / f"tests/data/version_1_{name}.toml") for name in ("shifted", "lognormal")
    )
    for model in (shifted, lognormal):
        np.testing.assert_allclose(pm.bond_price(model, 0.03, [1, 5]).value, [0.97, 0.85], atol=1e-9)
