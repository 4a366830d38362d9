import math
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from rtp_cli import InputError, Model, best_alpha, best_r, mfpt, optimize, quantile, run_spec
from rtp_cli.errors import unwarned
from rtp_cli.theory import mean

BROWNIAN = """
variables: {D: 1, rho: "log:0.01:30:5"}
parameters:
  alpha: 1e9
  v: sqrt(2*D*alpha)
  r: rho*D/x0^2
  mu: 0
quantities:
  - scaled = mfpt*D/x0^2
  - brownian = (exp(sqrt(rho)) - 1)/rho
"""


def value(formula, **parameters):
    """The value of a result's formula at one point."""
    return run_spec({"quantities": [f"y = {formula}"]}, **parameters)["y"][0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-2^2", -4),
        ("2^3**2", 512),
        ("2^-1 + 1/4 - 007", -6.25),
        ("(1 - 5)", -4),
        ("(1 < 2) + (2 <= 1) + (r == 1) + (r != 1) + (3 >= 3) + (3 > 3)", 3),
        ("log(exp(2)) + log10(1e3) + abs(-1) + sqrt(4)", 8),
        ("min(3, 1, 2) + MAX(1, PI)", 1 + math.pi),
        ("sinh(1) + cosh(1) + tanh(1)", math.e + math.tanh(1)),
        ("erf(0.3) + 2*erfc(0.3)", 1 + math.erfc(0.3)),
        ("α × X_0 − kappa0", -0.5),
    ],
)
def test_arithmetic(formula, expected):
    assert value(formula) == approx(expected, rel=1e-15)


def test_the_diffusive_limit_is_brownian_motion(rtp, folder):
    (folder / "s.yaml").write_text(BROWNIAN)
    result = rtp("sweep s.yaml -o - --var d=3")
    assert list(result.rows[0])[8:] == ["D", "rho", "scaled", "brownian"] and not result.err
    assert result.numbers("scaled") == approx(result.numbers("brownian"), rel=1e-3)
    assert run_spec("s.yaml", D=3)["scaled"].tolist() == result.numbers("scaled")


def test_the_diffusive_limit_has_half_the_reactivity():
    kappa = 3 / 2
    robin = (1 + 1 / kappa) * math.exp(0.5) - 1  # at r = D = 1
    assert value("mfpt", alpha=1e12, v="sqrt(2*alpha)", kappa0=3) == approx(robin, rel=1e-5)


def test_any_order_and_any_name():
    spec = {"r": "2*lambda", "variables": {"lambda": "delta + in", "delta": "1/mu", "in": 1}}
    assert run_spec(spec, kappa0=4, v="2*in")["r"].tolist() == [6]


def test_a_call_acts_as_flags_would():
    assert value("mfpt(r=2*r, local_time=reset)", r=0.3) == mfpt(Model(r=0.6, local_time="reset"))
    assert value("mfpt(v=2)", kappa0=4, x0="v/2") == mfpt(Model(v=2, kappa0=4, x0=1))
    assert value("mfpt(mu=2, sigma0=random)/mu", kappa0=1) == mfpt(Model(mu=2, sigma0=0))
    assert value("mfpt(threshold=negbin)", shape=2) == mfpt(Model(threshold="negbin", shape=2))
    assert value("quantile(prob=0.9)") == quantile(Model(), 0.9)
    assert value("mfpt(D=2)", variables={"D": 1}, v="D") == mfpt(Model(v=2))
    assert value("mu", threshold="table", pmf=[0, 0, 1]) == 2


def test_best_rates_are_those_of_optimize(rtp):
    model = Model(x0=[0.5, 2])
    assert best_r(model).tolist() == optimize(model, "r")["r"].tolist()
    assert best_alpha(Model()) == optimize(Model(), "alpha")["alpha"]
    assert value("mfpt(r=best_r)") == optimize(Model())["mfpt"]
    result = rtp("sweep --alpha 0,1 -q best_r -q y=cv(r=best_r,local_time=reset)")
    assert result.column("y")[0] == "nan" and "best_r is nan" in result.err
    assert "y is nan" in result.err and float(result.column("y")[1]) > 0


def test_formulas_follow_the_optimum(rtp):
    (row,) = rtp("optimize --var u=2*r --t 1/r -q survival -q y=r*mfpt").rows
    r = float(row["r"])
    tau = float(row["mfpt"])
    assert [float(row[name]) for name in "uty"] == [2 * r, 1 / r, r * tau] and r != 1


def test_a_quantity_is_computed_once(monkeypatch):
    counted = Mock(wraps=mean.given_exit)
    monkeypatch.setattr(mean, "given_exit", counted)
    run_spec({"quantities": "mfpt, a = mfpt^2, b = mfpt(r=2, v=1)/mfpt, c = a*mfpt(v=1, r=2)"})
    assert counted.call_count == 2


def test_a_labs_own_columns(rtp, folder):
    (folder / "lab.csv").write_text("Speed (um/s);tumble rate;v;mfpt\n14;1,1;2000;7\n")
    result = rtp("sweep --points lab.csv --v speed --alpha tumble_rate/2 -q y=mfpt_given/mfpt")
    assert result.numbers("y") == [7 / mfpt(Model(v=14, alpha=0.55))]
    assert "not used" not in result.err
    assert rtp("mfpt --points lab.csv --v v/1000").numbers("v") == [2]
    (folder / "lab.csv").write_text("speed\n14\n-1\n")
    assert rtp("mfpt --points lab.csv --v speed").refused("makes v -1", "speed = -1", "row 3")


def test_rows_beat_a_formula_and_set_variables(rtp, folder):
    (folder / "p.csv").write_text("v,d\n5,1\n,2\n")
    (folder / "s.yaml").write_text("variables: {D: 9}\nv: 3*D")
    assert rtp("mfpt s.yaml --points p.csv").numbers("v") == [5, 6]
    (folder / "p.csv").write_text("v\n2*r\n")
    assert rtp("mfpt --points p.csv").refused("v cannot be '2*r'")


def test_a_column_named_like_a_later_quantity_is_still_carried(rtp, folder):
    (folder / "p.csv").write_text("r,best_r\n1,7\n")
    assert rtp("sweep --points p.csv -q y=2*best_r").numbers("y") == [14]
    assert rtp("mfpt --points p.csv").column("best_r") == ["7"]
    assert rtp("sweep --points p.csv -q best_r").column("best_r_given") == ["7"]


def test_cases_have_labels_and_variables_and_all_of_it_replays(rtp, folder):
    (folder / "s.yaml").write_text(
        BROWNIAN + "cases: [{label: 'slow, =1', variables: {D: 2}}, {variables: {k: 2}, mu: k}]"
    )
    result = rtp("sweep s.yaml --var rho=1,2 -o - -o a.csv")
    assert result.column("label") == ["slow, =1"] * 2 + [""] * 2
    assert result.column("k") == ["", "", "2", "2"] and result.numbers("D") == [2, 2, 1, 1]
    assert "v: sqrt(2*D*alpha)" in (folder / "a.run.yaml").read_text()
    assert rtp("sweep a.run.yaml -o -").out == result.out
    (folder / "s.yaml").write_text(BROWNIAN)
    assert rtp("sweep s.yaml --var D=2 -o - -o a.csv").out == rtp("sweep a.run.yaml -o -").out


@pytest.mark.parametrize("command", ["mfpt", "delta", "distribution", "simulate -n 9 --seed 1"])
def test_every_command_takes_formulas(rtp, command):
    assert rtp(f"{command} --r 4*x0").rows == rtp(f"{command} --r 2").rows


@pytest.mark.parametrize(
    "spare", ["variables: &a [1, 2]", "variables: {a: &a [1, 2]}", "table: {mu: &a [1, 2]}"]
)
def test_an_older_specs_spare_keys_stay_spare(rtp, folder, spare):
    (folder / "s.yaml").write_text(f"{spare}\nr: *a")
    assert rtp("mfpt s.yaml") == rtp("mfpt --r 1,2")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--v", "2*alpah"], ["--v", "did you mean 'alpha'"]),
        (["--v", "2 alpha"], ["write 2*alpha"]),
        (["--v", "2alpha"], ["write 2*alpha"]),
        (["--v", "r(2)"], ["write r*("]),
        (["--v", "a", "--var", "a=r", "--r", "v"], ["depend on each other", "a → r", "v → a"]),
        (["--v", "v/2"], ["v is defined by itself"]),
        (["--r", "mu", "--kappa0", "r"], ["r → mu", "kappa0 → r"]),
        (["--r", "2-mu", "--mu", "lin:0:3:100001"], ["makes r -", "mu = 2.0000", ">= 0"]),
        (["--r", "9^9^9^9"], ["makes r inf"]),
        (["--r", "2024-11-12"], ["date or a range"]),
        (["--r", "1-5"], ["date or a range"]),
        (["--r", "1,2*v"], ["stands alone"]),
        (["--r", "lin:0:2*pi:9"], ["hold no formulas"]),
        (["--r", "mfpt"], ["only a result's formula"]),
        (["--r", "t"], ["t, which is not set"]),
        (["--r", "v.real"], ["'.' is not allowed"]),
        (["--r", "v[0]"], ["'[' is not allowed"]),
        (["--r", "abs('1')"], ["is not allowed"]),
        (["--r", "v+" * 200 + "v"], ["operations deep"]),
        (["--r", "(" * 400 + "v" + ")" * 400], ["cannot be read"]),
        (["--r", "v" * 1001], ["1,000 characters"]),
        (["--var", "R=1"], ["any letter case"]),
        (["--var", "cv=r", "-q", "cv"], ["two columns"]),
        (["-q", "mfpt/2"], ["needs a name"]),
        (["-q", "a=b,b=r"], ["unknown name 'b'"]),
        (["-q", "a=mfpt(2)"], ["name what changes"]),
        (["-q", "a=mfpt(alfa=2)"], ["did you mean 'alpha'"]),
        (["-q", "a=mfpt(r=1-v)", "--v", "lin:0.1:2:1e5"], ["makes r -", "v = 1.0000"]),
        (["-q", "a=mfpt(threshold=negbin)"], ["needs shape"]),
        (["-q", "a=quantile"], ["needs prob"]),
        (["-q", "best_r", "--var", "u=r", "--alpha", "u"], ["alpha = u depends on r"]),
    ],
)
def test_an_error_gives_the_place_and_the_remedy(rtp, flags, words):
    result = rtp("sweep", *flags)
    last_line = result.err.splitlines(keepends=True)[-1]  # Warnings may come before the error.
    assert result._replace(err=last_line).refused(*words)


def test_a_search_never_freezes_a_formula(rtp):
    assert rtp("optimize --over r,alpha --mu alpha").refused("mu = alpha depends on")


@pytest.mark.parametrize("line", ["cases: [{v: max(r, 2)}]", "quantities: [a = mfpt(r=1, v=2)]"])
def test_a_formula_that_yaml_split_is_explained(rtp, folder, line):
    (folder / "s.yaml").write_text(line)
    assert rtp("sweep s.yaml").refused("line 1", "at its comma", "quotes")


PIECES = (
    "r v mfpt mu kappa0 lambda if None min sqrt best_r inf 0 2 1e400 .5 ( ) ( ) , = == < - + * / ^"
)


@settings(max_examples=600, derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from(PIECES.split()) | st.characters(), max_size=9).map("".join))
def test_any_text_gives_numbers_or_an_input_error(text):
    for spec in {"quantities": [f"y = {text}"]}, {"x0": text}:
        try:
            with unwarned():
                table = run_spec(spec)
        except InputError:
            continue
        assert table.get("y", table["x0"]).dtype == np.float64


def longer_expressions(expressions):
    """Two expressions joined by an operator, perhaps in brackets or after a minus sign."""

    def join(template, left, operator, right):
        return template.format(f"{left} {operator} {right}")

    templates = st.sampled_from(["({})", "{}", "-{}"])
    return st.builds(join, templates, expressions, st.sampled_from("+-*"), expressions)


EXPRESSIONS = st.recursive(st.sampled_from(["r", "x0", "2.0", "0.3"]), longer_expressions)


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(EXPRESSIONS)
def test_arithmetic_agrees_with_pythons(text):
    assert value(f"({text})") == eval(text, {"r": 1.0, "x0": 0.5})


@pytest.mark.slow
def test_a_long_chain_of_variables_is_followed_to_its_start(rtp, folder):
    links = "".join(f"  a{k}: a{k - 1} + 1\n" for k in range(1, 2000))
    (folder / "s.yaml").write_text(f"variables:\n  a0: r\n{links}alpha: 1/a1999")
    assert rtp("mfpt s.yaml").numbers("alpha") == [1 / 2000]
    assert rtp("sweep s.yaml -q best_r").refused("depends on r")


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("run.speed", "run_speed"),
        ("Speed..um.s.", "speed__um_s_"),
        ("30d", "`30d`"),
        ("30", "`30`"),
        ("a-b, c:d (µm²)", "2*`a-b, c:d (µm²)`/2"),
        ("pi", "`pi`"),
        ("std", "`std`"),
        ("v (mm/s)", "`v (mm/s)`"),
    ],
)
def test_any_column_can_be_named_in_a_formula(rtp, folder, name, formula):
    (folder / "p.csv").write_text(f'"{name}",r\n2,0.5\n')
    first = rtp("sweep --points p.csv -o - -o a.csv --v", formula, "-q", f"y = 3*{formula}")
    assert (first.numbers("v"), first.numbers("y")) == ([2], [6])
    assert rtp("sweep a.run.yaml -o -").out == first.out


@pytest.mark.parametrize("typed", ["run.speed", "run_sped"])
def test_a_suggested_name_is_one_that_a_formula_takes(rtp, folder, typed):
    (folder / "p.csv").write_text("run.speed,r\n2,0.5\n")
    assert rtp("mfpt --points p.csv --v", typed).refused("run_speed")
