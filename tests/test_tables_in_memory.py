import subprocess
import sys
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from rtp_cli import InputError, Model, RtpWarning, fit, mfpt, plot, run_spec, simulate
from rtp_cli.plots.data_overlay import POINTS_LABEL

pytestmark = pytest.mark.filterwarnings("ignore::rtp_cli.RtpWarning")
COLUMNS = {
    "r": [0.1 + 0.2, 1 / 3, 5e-324],
    "mu": [1, None, 3],
    "far_wall": [np.inf, 2.0, 3.0],
    "threshold": ["poisson", "geometric", None],
    "note": ['a, "b"', "two\nlines", "NA"],
    "ok": [True, False, True],
    "id": [2**60 + 1, None, 7],
}
FORMS = {
    "lists": lambda: COLUMNS,
    "arrays": lambda: {name: np.array(column) for name, column in COLUMNS.items()},
    "polars": lambda: pl.DataFrame(COLUMNS),
    "pandas": lambda: pd.DataFrame({name: pd.array(column) for name, column in COLUMNS.items()}),
    "index": lambda: FORMS["pandas"]().astype({"threshold": "category"}).set_index("r"),
}


@pytest.mark.parametrize("form", FORMS)
def test_points_give_what_their_file_gives(form, folder):
    FORMS["pandas"]().to_csv("p.csv", index=False)
    spec = {"far_wall": "far_wall"}
    table = run_spec(spec, points=FORMS[form]())
    np.testing.assert_equal(table, run_spec(spec, points="p.csv"))
    assert list(table["r"]) == COLUMNS["r"]
    assert table["id"][0] == str(2**60 + 1)


def test_single_values_short_floats_and_names_that_are_no_text():
    table = run_spec({"points": {"r": np.float32([0.1, 2]), "mu": 3, 7: ("a", "b")}})
    assert list(table["mfpt"]) == list(mfpt(Model(r=[0.1, 2], mu=3)))
    assert list(table["7"]) == ["a", "b"]


def test_a_result_serves_as_points():
    first = run_spec({"r": "log:0.1:3:5", "threshold": "table", "pmf": [0.25, 0.75]})
    np.testing.assert_equal(run_spec({}, points=first), first)
    lists = pl.DataFrame({"pmf": [[0.25, 0.75], [1.0]]})
    assert list(run_spec({"threshold": "table"}, points=lists)["mu"]) == [0.75, 0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"points": {"r": [-1, 2]}}, "^points, row 0, column r: r cannot be"),
        ({"points": pd.DataFrame({"r": [1.0, -2.0]}, [7, 8])}, "^points, row 1, column r"),
        ({"points": {"r": [1, 2], "mu": [1]}}, "^points: .*length 2, but 'mu' has length 1"),
        ({"points": {"r": []}}, "^points: the table has no rows"),
        ({"points": {"speed": [1]}}, "^points: no column is named as a parameter"),
        ({"points": {"r": [1], "alpah": [1]}}, "^points: unknown column 'alpah'"),
        ({"points": {"r": {0: 1}}}, "^points: the column 'r' cannot be of type dict"),
        ({"points": [1, 2]}, "^points: a table cannot be of type list"),
        ({"times": {"time": [3, -1]}}, "^times, row 1"),
        ({"times": {"file": np.ones(3)}}, "^times: a table cannot be of type ndarray"),
        ({"times": {"file": {"time": [3]}, "evnt": "a"}}, "unknown times key 'evnt'"),
    ],
)
def test_a_bad_table_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        run_spec({}, **keywords)


@pytest.mark.slow
def test_simulated_particles_can_be_fitted():
    particles = simulate(Model(mu=2), 60, seed=1, t_max=40)
    is_absorbed = np.isfinite(particles["time"])
    assert not is_absorbed.all()
    times = np.minimum(particles["time"], 40)
    expected = fit(Model(), times, "mu", is_absorbed)["mu"]
    for given in (
        {"file": particles, "t_max": 40},
        {"file": {"time": times, "event": is_absorbed}, "event": "event"},
    ):
        assert run_spec({"over": "mu"}, times=given)["mu"] == pytest.approx([expected], rel=1e-9)


@pytest.mark.parametrize("kind", [list, pd.Series, pl.Series, lambda c: np.array(c, "m8[ms]")])
def test_durations_are_in_seconds(kind):
    seconds = [2.5, 7.25, 90.0]
    durations = kind([timedelta(seconds=value) for value in seconds])
    np.testing.assert_equal(
        run_spec({"times": {"time": durations}}), run_spec({"times": {"time": seconds}})
    )


MEASURED = {"r": [0.5, 1.0], "mfpt": [11.0, 1 / 0.07]}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"data": MEASURED},
        {"plot": {"data": [pd.DataFrame(MEASURED)]}},
        {"plot": {"data": MEASURED | {"error": [1, 1], "label": "ours"}}},
        {"data": {"file": {"x": MEASURED["r"], "y": MEASURED["mfpt"]}, "x": "x", "y": "y"}},
        {"panels": [{"plot": {"data": {"file": pl.DataFrame(MEASURED)}}}]},
    ],
)
def test_data_are_drawn(keywords):
    lines = plot({"r": "lin:0.1:2:9"}, **keywords).axes[0].lines
    (points,) = [line for line in lines if line.get_label() == POINTS_LABEL]
    assert points.get_xydata().T.tolist() == list(MEASURED.values())


def test_a_warning_counts_rows_from_zero():
    with pytest.warns(RtpWarning, match="^points, row 0: mu is empty"):
        run_spec({}, points={"mu": np.ma.array([5.0, 2.0], mask=[True, False])})


@pytest.mark.slow
def test_a_large_table_needs_neither_pandas_nor_polars():
    code = (
        "import sys, numpy, rtp_cli; r = numpy.linspace(0.1, 2, 10**6);"
        "assert (rtp_cli.run_spec({'points': {'r': r}})['r'] == r).all();"
        "assert not {'pandas', 'polars'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
