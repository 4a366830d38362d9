from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import i0, i1

import rtp_cli
from rtp_cli import Model, best_r, cv, mfpt, quantile, run_spec

BEST = best_r(Model())
LEAST = mfpt(Model(r=BEST))


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15)


def rates_for(time, **fixed):
    best = best_r(Model(**fixed))
    return [root(lambda r: mfpt(Model(r=r, **fixed)) - time, best, end) for end in (1e-9, 100)]


def test_both_rates_are_found(rtp):
    result = rtp("solve mfpt=20 --over r -q cv -q mfpt")
    assert result.numbers("r") == approx(rates_for(20), rel=1e-12)
    assert result.numbers("cv") == approx(cv(Model(r=rates_for(20))), rel=1e-12)
    assert (result.column("root"), result.err) == (["1", "2"], "")
    assert rtp("solve mfpt = 20 --over r -q cv -q mfpt") == result


def test_no_root_is_an_answer(rtp):
    result = rtp("solve mfpt=5 --over r")
    assert (result.column("r"), result.column("root")) == (["nan"], ["0"])
    assert result.err.count("\n") == 1 and f"from {LEAST:.6g} to inf" in result.err
    assert "jump" not in result.err


def test_the_end_of_a_stretch_is_found_although_the_quantity_is_noisy(rtp, follow):
    """So near to where it leaves 0, the best rate has only a few correct digits."""
    line = "solve --over far_wall --within 1:9 best_r="
    shifted = follow(f"{line}0", "from 0 to 1e-4", then=f"{line}1e-4")
    edge = root(lambda X: mfpt(Model(r=1e-7, far_wall=X)) - mfpt(Model(r=0, far_wall=X)), 1, 9)
    assert shifted.numbers("far_wall") == approx([edge], rel=1e-4)


@pytest.mark.parametrize(
    ("equation", "flags"),
    [("1/(mfpt - 20) = 0", "--over r"), ("cdf = 0.05", "--over t --sigma0 -1")],
)
def test_a_pole_or_a_jump_is_no_root(rtp, equation, flags):
    result = rtp(f"solve {flags}", equation)
    assert result.column("root") == ["0"] and "has no root" in result.err
    assert "only at a jump, a pole or a gap" in result.err
    assert ("from -inf to inf" in result.err) == ("mfpt" in equation)


def test_roots_beside_a_pole_are_found(rtp):
    found = rtp("solve --over r", "1/(mfpt - 20) = 1000").numbers("r")
    assert found == approx(rates_for(20.001), rel=1e-9)


@pytest.mark.parametrize("within", ["2:3", "1:2"])
def test_a_root_at_an_end_is_found_once(rtp, within):
    assert rtp(f"solve mfpt=mfpt(r=2) --over r --within {within}").numbers("r") == [2]


@pytest.mark.parametrize("above", [1e-3, 1e-7, 1e-10])
def test_two_close_roots_are_both_found(rtp, above):
    found = rtp(f"solve mfpt={LEAST + above!r} --over r").numbers("r")
    assert found == approx(rates_for(LEAST + above), rel=1e-9)


def test_a_curve_that_touches_gives_one_root(rtp):
    assert rtp("solve mfpt=mfpt(r=best_r) --over r").numbers("r") == approx([BEST], rel=1e-9)


@pytest.mark.parametrize("spoiler", ["0*sqrt(r - 1)", "(1/(r > 1) - 1)"])
def test_nan_or_inf_hides_no_root(rtp, spoiler):
    found = rtp("solve --over r", f"mfpt + {spoiler} = 20").numbers("r")
    assert found == approx(rates_for(20)[1:], rel=1e-12)


@pytest.mark.parametrize(
    ("line", "ends"),
    [("survival=1 --over t", "0 to 0.5"), ("decay_rate=decay_rate(mu=2) --over mu", "0 to inf")],
)
def test_a_stretch_is_reported_as_one(rtp, line, ends):
    result = rtp(f"solve {line}")
    assert result.column("root") == ["0"]
    assert result.err.count("\n") == 1 and "stretch" in result.err and ends in result.err


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("kappa0", {}),
        ("v", {}),
        ("dwell", {"threshold": "gamma", "shape": 2}),
        ("refractory", {"dwell": 0.2}),
        ("far_wall", {"r": 0.02, "dwell": 0.3}),
        ("shape", {"threshold": "negbin", "local_time": "reset", "mu": 2.2}),
    ],
)
def test_any_continuous_parameter_is_an_unknown(name, fixed):
    time = mfpt(Model(**fixed, **{name: 1.7}))
    table = run_spec({"solve": f"mfpt = {time!r}", "over": name, **fixed})
    assert table[name] == approx([1.7], rel=1e-9)


def test_values_with_no_correct_digits_give_no_roots(rtp):
    """The hazard has none at some times beyond 1e15."""
    (time,) = rtp("solve hazard=0.1 --over t").numbers("t")
    assert rtp_cli.hazard(Model(), time) == approx(0.1) and time < 1e3
    result = rtp("optimize --over t --minimize 1/hazard")
    assert result.numbers("objective") == approx([1 / rtp_cli.decay_rate(Model())], rel=1e-5)


def test_an_argument_is_an_unknown(rtp):
    assert rtp("solve cdf=0.9 --over t").numbers("t") == approx([quantile(Model(), 0.9)], rel=1e-8)


def test_derived_parameters_follow_a_variable(rtp):
    result = rtp("solve mfpt=5 --over D --within 0.1:50 --alpha 3 --v sqrt(2*alpha*D)")
    speed = root(lambda v: mfpt(Model(alpha=3, v=v)) - 5, 1, 10)
    assert result.numbers("v") == approx([speed], rel=1e-12)
    assert result.numbers("D") == approx([speed**2 / 6], rel=1e-12)


def test_resetting_starts_to_help_where_the_cv_is_one(rtp):
    """The criterion of Pal and Reuveni, for a reset that starts everything afresh."""
    (length,) = rtp("solve cv=1 --over far_wall --r 0 --mu 0 --sigma0 0").numbers("far_wall")
    shorter, longer = best_r(Model(mu=0, sigma0=0, far_wall=length * np.array([0.999, 1.001])))
    assert shorter == 0 < longer


@pytest.mark.parametrize(
    ("equation", "flags", "words"),
    [
        ("mfpt", "--over r", ["needs an =", "'mfpt = 20'"]),
        ("mfpt < 20", "--over r", ["needs an ="]),
        ("mfpt = 20 = 3", "--over r", ["more than one ="]),
        ("mfpt = 20", "", ["--over r"]),
        ("mfpt = 20", "--over r,mu", ["one unknown"]),
        ("mfpt = goal", "--over r", ["pi, mfpt", "--var goal=1"]),
        ("x0 = 2", "--over r", ["does not depend on r"]),
        ("best_r = 1", "--over r", ["does not depend on r"]),
        ("mfpt(r=1) = 20", "--over r", ["does not depend on r"]),
        ("mfpt = 20", "--over shape", ["does not depend on shape"]),
        ("mfpt = 20", "--over threshold", ["not a number"]),
        ("occupation = 0.1", "--over ell --t 1", ["whole number"]),
        ("mfpt = 20", "--over mu --threshold fixed", ["whole number"]),
        ("mfpt = 20", "--over r --within 5:1", ["is empty"]),
        ("mfpt = 20", "--over r --within -1:1", ["0:inf"]),
        ("mfpt = 20", "--over r --within 1", ["two ends"]),
        ("mfpt = 20*D", "--over D", ["--within"]),
        ("mfpt = 20", "--over r --mu lin:0:1:100 --max-points 50", ["--max-points"]),
    ],
)
def test_bad_input_is_refused(rtp, equation, flags, words):
    assert rtp(f"solve {flags}", equation).refused(*words)


SPEC = """
solve: mfpt = goal
over: r
within: [0.1, inf]
variables: {goal: [20, 30]}
cases: [{label: kept}, {label: cleared, local_time: reset}]
panels: [{parameters: {alpha: 1}}, {parameters: {alpha: 2}}]
"""


def test_a_spec_is_solved_and_replayed(rtp, folder):
    Path("s.yaml").write_text(SPEC)
    rows = rtp("solve s.yaml").rows
    for row in rows:
        model = Model(r=float(row["r"]), alpha=float(row["alpha"]), local_time=row["local_time"])
        assert mfpt(model) == approx(float(row["goal"]), rel=1e-12)
    assert len(rows) == 8 and rtp("sweep s.yaml -o -").rows == rows
    assert list(run_spec("s.yaml")["r"]) == [float(row["r"]) for row in rows]

    rtp("solve s.yaml mfpt=2*goal --within 0:1 -q cv -o first.csv")
    rtp("solve first.run.yaml -o second.csv")
    assert Path("first.csv").read_text() == Path("second.csv").read_text()
    assert run_spec("first.run.yaml")["r"][0] == approx(rates_for(40)[0], rel=1e-12)


def test_each_row_of_a_file_has_its_own_target(rtp, folder):
    Path("cells.csv").write_text("strain,x0,measured\na,0.5,20\nb,1,5\nc,1,90\n")
    result = rtp("solve mfpt=measured --over r --points cells.csv")
    assert result.column("strain") == list("aabcc") and "at 1 of 3 points" in result.err
    assert result.numbers("r")[3:] == approx(rates_for(90, x0=1), rel=1e-12)


def test_our_table_of_roots_reads_back(rtp):
    rtp("solve mfpt=20 --over r -o roots.csv")
    assert rtp("mfpt --points roots.csv").numbers("mfpt") == approx([20, 20])
    again = rtp("solve mfpt=30 --over mu --points roots.csv")
    assert again.column("root") == ["1", "1"]


@pytest.mark.parametrize("key", ["solve", "minimize", "within"])
def test_a_new_key_does_not_capture_an_old_name(rtp, folder, key):
    Path("s.yaml").write_text(f"{key}: &rates [1, 2]\nr: *rates")
    assert rtp("sweep s.yaml -o -").numbers("r") == [1, 2]
    assert list(run_spec({"variables": {key: 1}, "r": key}, **{key: 3})["r"]) == [3]


@pytest.mark.slow
def test_workers_change_nothing(rtp):
    line = "solve cv=1 --over r --mu lin:0.1:5:4000 --workers"
    assert rtp(line, 1).out == rtp(line, 2).out


def branches(figure):
    xs, ys = figure.axes[0].lines[0].get_data()
    pieces = np.split(np.column_stack([xs, ys]), np.flatnonzero(np.isnan(xs)))
    return [piece[1:] for piece in pieces if len(piece) > 1]


def test_two_branches_meet_in_a_fold(plot):
    lower, upper, fold = branches(plot("solve mfpt=20 --over r --mu lin:0:3:40"))
    assert (np.diff(lower[:, 1]) > 0).all() and (np.diff(upper[:, 1]) < 0).all()
    tip = root(lambda mu: mfpt(Model(mu=mu, r=best_r(Model(mu=mu)))) - 20, 1, 3)
    assert fold[:, 0].max() == approx(tip, abs=2e-3)


def test_a_branch_keeps_its_line_when_the_first_root_leaves():
    spec = {"solve": "mfpt = 20", "over": "r", "within": [0.05, 10], "mu": "lin:0:2:41"}
    upper, lower = branches(rtp_cli.plot(spec))
    assert len(upper) == 41 and upper[:, 1].min() > 0.5 > lower[:, 1].max()


@pytest.mark.parametrize("x0", [0.18, 0.19, 0.1925, 0.2])
def test_a_root_on_a_point_of_the_scan_hides_no_other(rtp, x0):
    found = rtp(f"solve mfpt=mfpt(r=1) --over r --x0 {x0}").numbers("r")
    assert found == approx(rates_for(mfpt(Model(r=1, x0=x0)), x0=x0), rel=1e-9)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("equation", ["std=mfpt/2", "1/mfpt=0", "quantile(prob=0.3)=mfpt"])
def test_an_overflow_is_no_root(rtp, equation):
    result = rtp(f"solve {equation} --over r")
    assert result.column("root") == ["0"] and "at the points that were tried" in result.err


def test_a_root_among_overflows_is_owned_up_to(rtp):
    assert "may have a root that cannot be found" in rtp("solve log(mfpt)=900 --over r").err
    (rate,) = rtp("solve log10_mfpt=900/log(10) --over r").numbers("r")
    assert rtp_cli.log10_mfpt(Model(r=rate)) == approx(900 / np.log(10))


@pytest.mark.parametrize(
    ("flags", "name", "centre"),
    [
        ("--over x --x0 700", "x", 700),
        ("--over x0 --x 700", "x0", 700),
        ("--over w --within 1:1e4 --x0 2*w --x 700", "x0", 700),
    ],
)
def test_the_scan_visits_the_places_of_the_model(rtp, flags, name, centre):
    """Far from the wall and with no resets, the density is that of the telegraph process."""

    def telegraph(distance):
        age = np.sqrt(9 - distance**2)
        return np.exp(-3) * (i0(age) + 3 * i1(age) / age) / 2

    distance = root(lambda d: telegraph(d) - 0.15, 0, 2.99)
    found = rtp(f"solve density(t=3)=0.15 --r 0 --sigma0 0 {flags}").numbers(name)
    assert found == approx([centre - distance, centre + distance], abs=1e-6)


@pytest.mark.parametrize(
    "line", ["survival+cdf=1 --over t", "cv(r=best_r)=1 --over alpha --threshold geometric"]
)
def test_the_errors_of_an_identity_are_not_taken_for_roots(rtp, line):
    result = rtp(f"solve {line}")
    assert result.column("root") == ["0"] and "from 0 to inf" in result.err


@pytest.mark.slow
def test_the_chance_of_any_exit_has_no_root_and_an_exit_is_advised(rtp, follow):
    line = "solve exit_chance=0.5 --over drift --far-wall 2 --far-capture 1"
    assert "among the allowed values of drift;" in rtp(line).err
    (drift,) = follow(line, "--exit near").numbers("drift")
    assert -1 < drift < 1
