import csv
from itertools import product

import numpy as np
import pytest

from rtp_cli import Model, mfpt, run_spec
from rtp_cli.plots.inspection import CURVE_LABEL, in_view
from rtp_cli.theory.quantities import QUANTITIES


def test_rows_follow_the_columns_with_the_last_fastest(rtp):
    result = rtp("mfpt --local-time reset,keep --mu 3,2 --r 5,6")
    assert result.out.startswith("r,alpha,v,x0,sigma0,mu,threshold,local_time,mfpt\n")
    found = [(row["r"], row["mu"], row["local_time"]) for row in result.rows]
    assert found == list(product("56", "32", ["reset", "keep"]))


@pytest.mark.parametrize(("across", "down"), [(3, 40_000), (40_000, 3), (300, 300)])
def test_chunks_join_up(across, down):
    axes = {"r": f"lin:1:{across}:{across}", "mu": f"lin:1:{down}:{down}", "x0": 0}
    table = run_spec(axes)
    r, mu = (a.ravel() + 1.0 for a in np.indices((across, down)))
    assert (table["r"] == r).all() and (table["mu"] == mu).all()
    assert (table["mfpt"] == mfpt(Model(r=r, mu=mu, x0=0))).all()


def test_later_layers_win(rtp, folder):
    (folder / "s.yaml").write_text(
        "parameters: {r: 2, alpha: 2, v: 2, x0: 2}\n"
        "cases: [{v: 4, x0: 4}]\n"
        "panels: [{parameters: {alpha: 3, v: 3, x0: 3}}, {cases: [], quantities: [cv]}]"
    )
    a, b = rtp("sweep s.yaml --x0 5 -o -").rows
    assert [a[k] for k in ("panel", "r", "alpha", "v", "x0", "cv")] == [*"a2345", ""]
    assert [b[k] for k in ("panel", "r", "alpha", "v", "x0", "mfpt")] == [*"b2225", ""]


def test_either_of_mu_and_kappa0_overrides_both(rtp, folder):
    (folder / "mu.yaml").write_text("mu: 3")
    (folder / "both.yaml").write_text("mu: 0.5\nkappa0: 2")
    assert rtp("mfpt mu.yaml --kappa0 4 --v 1,2").numbers("mu") == [0.25, 0.5]
    assert rtp("mfpt both.yaml").numbers("mu") == [0.5]
    assert rtp("mfpt both.yaml --mu 7").numbers("mu") == [7]


def test_each_law_takes_only_its_own_settings(rtp):
    result = rtp("mfpt --threshold poisson,negbin,table --mu 2 --shape 3 --pmf 0.5,0.5")
    found = [(row["mu"], row["shape"], row["pmf"]) for row in result.rows]
    assert found == [("2", "", ""), ("2", "3", ""), ("0.5", "", "0.5 0.5")] and not result.err


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("mfpt --shape 1,2", "shape"),
        ("delta --local-time reset", "local_time"),
        ("sweep --t 1,2", "t"),
        ("optimize --r 2,3", "r"),
        ("sweep -q local_time_pmf --t 1 --ell 0 --mu 2", "mu"),
    ],
)
def test_an_idle_setting_gets_a_warning(rtp, line, name):
    result = rtp(line)
    assert len(result.rows) == 1 and f"{name} has no effect" in result.err


def test_too_many_rows_are_refused_with_their_size(rtp):
    huge = "sweep --r lin:0:1:1e9 --mu lin:0:1:1e9"
    assert rtp(huge).refused("1,000,000,000,000,000,000 rows", "GB", "--max-points")
    assert rtp("mfpt --r 1,2,3 --max-points 2").refused("3 rows")
    assert rtp("sweep --r lin:0:1:5e6 -o a.png").refused("a plot can hold")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", QUANTITIES)
def test_every_quantity_sweeps_and_plots(plot, name):
    arguments = {"t": 2, "x": 0.3, "ell": 1, "prob": 0.5, "order": 2}
    needed = {key: arguments[key] for key in QUANTITIES[name].needs}
    flags = [text for key, value in needed.items() for text in (f"--{key}", value)]
    axis = "alpha" if name == "best_r" else "r"
    (axes,) = plot(f"sweep -q {name} --{axis} 1,2 --sigma0 0 -o a.csv", *flags).axes
    values = QUANTITIES[name].function(Model(**{axis: [1, 2]}, sigma0=0), **needed).tolist()
    with open("a.csv") as table:
        assert [float(row[name]) for row in csv.DictReader(table)] == values
    (curve,) = [line for line in axes.lines if line.get_label() == CURVE_LABEL]
    drawn = dict(curve.get_xydata()[in_view(curve)].tolist())
    finite = {x: y for x, y in zip([1, 2], values, strict=True) if np.isfinite(y)}
    # A result that is constant up to round-off is drawn as exactly constant.
    assert {x: drawn.get(x) for x in finite} == pytest.approx(finite, rel=1e-12)


@pytest.mark.parametrize("flags", ["", "--sigma0 -1", "--x0 0 --sigma0 0", "--r 0", "--mu 0,50"])
def test_the_chosen_times_show_the_whole_distribution(rtp, flags):
    result = rtp(f"distribution {flags}")
    alive = np.reshape(result.numbers("survival"), (-1, 401))
    assert (alive[:, -1] <= 1e-3).all() and (np.diff(alive) > -0.15).all()
    assert result.numbers("t")[0] == 0 or (alive[:, 0] > 0.8).all()


@pytest.mark.parametrize("flags", ["--x0 1000", "--alpha 0"])
def test_times_that_cannot_show_the_whole_distribution_say_so(rtp, flags):
    assert "only the start" in rtp(f"distribution {flags}").err
