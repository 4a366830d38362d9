import numpy as np
import pandas as pd
import pytest
from support import ROOT

import rtp_cli
from rtp_cli import InputError, Model, RtpWarning, mfpt, run_spec, survival
from rtp_cli.theory.quantities import QUANTITIES


def test_the_public_names():
    others = {
        "InputError",
        "Model",
        "RtpWarning",
        "fit",
        "optimize",
        "plot",
        "run_spec",
        "simulate",
    }
    assert set(rtp_cli.__all__) == QUANTITIES.keys() | others
    assert all(getattr(rtp_cli, name).__doc__ for name in rtp_cli.__all__)


def test_arrays_broadcast_and_a_point_gives_a_float():
    model = Model(r=np.array([[0.5], [1]]), mu=[0, 1, 2])
    assert mfpt(model)[1, 1] == mfpt(Model()) and type(mfpt(Model())) is float
    assert survival(model, np.ones((4, 1, 1))).shape == (4, 2, 3)
    assert mfpt(Model(r=[])).shape == (0,)


def test_the_model_shows_the_mean_and_law_in_use():
    robin = Model(v=3, kappa0=2)
    table = Model(threshold="Table", pmf=[0.5, 0, 0.5])
    assert (robin.mu, robin.threshold, table.mu) == (1.5, "geometric", 1)
    assert Model(v=0.3, kappa0=0.1, threshold="fixed").mu == 3


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"r": [1, -1]}, "r cannot be '-1"),
        ({"r": np.nan}, "r cannot be"),
        ({"r": None}, "r cannot be"),
        ({"r": 1j}, "r cannot be"),
        ({"v": 0}, "> 0"),
        ({"threshold": "poison"}, "did you mean 'poisson'"),
        ({"threshold": "negbin"}, "needs shape"),
        ({"threshold": "fixed", "mu": 1.5}, "whole number"),
        ({"mu": 1, "kappa0": 2}, "disagree"),
        ({"threshold": "table", "pmf": [0.5, 0.4]}, "sums to 0.9"),
        ({"r": [1, 2], "mu": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_a_bad_model_is_refused(point, message):
    with pytest.raises(InputError, match=message):
        Model(**point)


def test_an_idle_setting_is_warned_of():
    with pytest.warns(RtpWarning, match="shape has no effect"):
        Model(shape=2)


def test_run_spec_gives_a_data_frame():
    frame = pd.DataFrame(run_spec(ROOT / "sweeps" / "fig7.yaml", mu=np.array([0, 1.0]), alpha=1))
    assert frame["delta"].tolist() == [
        0,
        rtp_cli.delta(Model()),
        0,
        rtp_cli.delta(Model(sigma0=-1)),
    ]
    cases = [{"threshold": "table", "pmf": [0.5, 0.5]}, {"threshold": "negbin", "shape": 2}]
    table = run_spec({"cases": cases, "simulation": {"n": 100, "seed": 1}})
    assert table["pmf"].tolist() == ["0.5 0.5", ""]
    assert np.isnan(table["shape"][0]) and table["sim_mfpt"].dtype == float
