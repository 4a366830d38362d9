"""The parameters of the family of models, in files, formulas, searches, fits and plots."""

import re
from pathlib import Path

import pytest
from support import legend_texts

from rtp_cli import Model, RtpWarning, mfpt
from rtp_cli.model.parameters import PARAMETERS

FAMILY = {
    "drift": 0.2,
    "bias": -0.3,
    "far_capture": 0.5,
    "far_dwell": 0.4,
    "mortality": 0.1,
    "x_start": 0.9,
    "return_speed": 2.0,
    "reset_flip": 0.0,
    "release": "restart",
    "exit": "near",
}
ROWS = "r,exit,release,x_start,reset_flip\n1,near,bounce,0.2,\n2,far,restart,,0.5\n3,,,1,\n"
COLUMNS = "--exit exit --release release --x-start x_start --reset-flip reset_flip"
TWO_EXITS = "--far-wall 2 --far-capture 1"


def flag(name):
    return "--" + name.replace("_", "-")


def test_flags_keys_and_calls_all_reach_the_model(rtp):
    expected = [pytest.approx(mfpt(Model(far_wall=2, **FAMILY)), rel=1e-12)]
    Path("a.yaml").write_text(str(FAMILY))
    flags = " ".join(f"{flag(name)}={value}" for name, value in FAMILY.items())
    changes = ",".join(f"{name}={value}" for name, value in FAMILY.items())
    result = rtp(f"mfpt --far-wall 2 {flags}")
    assert result.numbers("mfpt") == expected and not result.err
    assert list(result.rows[0])[5:18] == ["mu", "far_wall", *FAMILY, "threshold"]
    assert rtp("mfpt --far-wall 2 a.yaml") == result
    assert rtp(f"mfpt --far-wall 2 -q y=mfpt({changes})").numbers("y") == expected


def test_columns_of_words_and_empty_cells_replay_and_read_back(rtp):
    Path("p.csv").write_text(ROWS)
    result = rtp(f"mfpt --points p.csv {COLUMNS} {TWO_EXITS} -o a.csv -o -")
    rows = [
        {"r": 1, "exit": "near", "x_start": 0.2},
        {"r": 2, "exit": "far", "release": "restart", "reset_flip": 0.5},
        {"r": 3, "x_start": 1},
    ]
    expected = [mfpt(Model(far_wall=2, far_capture=1, **row)) for row in rows]
    assert result.numbers("mfpt") == pytest.approx(expected, rel=1e-12)
    assert result.column("x_start") == ["0.2", "", "1"]
    assert rtp("mfpt a.run.yaml").out == result.out == rtp("mfpt --points a.csv").out


def test_unset_start_is_x0_in_a_formula(rtp):
    result = rtp("mfpt --x0 1,2 --far-wall 3*x_start -q y=x_start")
    assert (result.numbers("y"), result.numbers("far_wall")) == ([1, 2], [3, 6])
    assert "x_start" not in result.rows[0]
    Path("p.csv").write_text(ROWS)
    assert rtp("mfpt --points p.csv --x-start x_start -q y=x_start").numbers("y") == [0.2, 0.5, 1]
    assert rtp("mfpt --x0 x_start/2 --x-start 3").numbers("x0") == [1.5]
    moved = rtp("mfpt --far-wall 2*x_start -q y=mfpt(x_start=3)").numbers("y")
    assert moved == [pytest.approx(mfpt(Model(x_start=3, far_wall=6)))]


@pytest.mark.parametrize(
    ("line", "warnings"),
    [
        ("--far-capture 0.5 --far-dwell 1", 2),
        ("--far-capture 0.5 --far-wall inf", 1),
        ("-q y=mfpt(far_dwell=1)", 1),
        ("--points p.csv --far-capture far_capture", 1),
        ("--far-capture 0", 0),
        ("--far-capture 0.5 --far-wall 2,inf", 0),
        ("--far-capture 0.5 -q y=mfpt(far_wall=2)", 0),
        ("a.yaml", 0),
    ],
)
def test_run_with_no_far_wall_says_so(rtp, line, warnings):
    Path("p.csv").write_text("far_capture\n0.5\n")
    Path("a.yaml").write_text("far_capture: 1\ncases: [{far_wall: 2}, {r: 2}]")
    err = rtp(f"mfpt {line}").err
    assert err.count("has no effect: there is no far wall") == err.count("\n") == warnings


def test_model_with_no_far_wall_says_so():
    with pytest.warns(RtpWarning, match="far_dwell has no effect"):
        Model(far_dwell=1)


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("mfpt --exit exit", "there is none"),
        ("mfpt --exit near -q y=exit", "not a number"),
        ("mfpt --bias 1", "above -1 and below 1"),
        ("mfpt --drift 1:2", "lin:-0.9:0.9:19"),
        ("mfpt -q y=drift", "--drift 0.5"),
        ("solve mfpt=3 --over far_capture", "no far wall"),
        ("fit t.csv --over drift", "--jitter"),
        ("fit t.csv --exit near", "--exits"),
        ("fit t.csv --dimension 2", "only simulated"),
        ("fit t.csv --over reset_shape", "only simulated"),
    ],
)
def test_refusals(rtp, line, problem):
    Path("t.csv").write_text("time\n2\n3\n")
    assert rtp(line).refused(problem)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", [name for name in FAMILY if not PARAMETERS[name].words])
def test_solve_finds_each_parameter_again(rtp, name):
    value = FAMILY[name] or 0.3
    target = mfpt(Model(far_wall=2, **{name: value}))
    roots = rtp(f"solve mfpt={target!r} --far-wall 2 --over {name}").numbers(name)
    assert pytest.approx(value, rel=1e-7) in roots


@pytest.mark.slow
@pytest.mark.parametrize(("name", "end"), [("drift", -2), ("bias", -1)])
def test_minimum_at_an_open_end(rtp, name, end):
    result = rtp(f"optimize --v 2 --over {name}")
    assert end < result.numbers(name)[0] < end + 1e-9
    assert result.column("optimum") == ["boundary"] and not result.err


def test_help_has_one_line_for_each(rtp):
    section = rtp("mfpt --help").out.partition("Variations of the model:\n")[2].partition("\n\n")[0]
    assert all(re.match(r"  --\w", line) for line in section.splitlines())


def test_no_two_parameters_share_a_symbol():
    symbols = [parameter.symbol for parameter in PARAMETERS.values() if parameter.symbol]
    assert len(set(symbols)) == len(symbols)


def test_plot_says_which_exit(plot):
    figure = plot(f"sweep --r 1,2 {TWO_EXITS} --exit near,far")
    assert legend_texts(figure) == ["near exit", "far exit"]
    assert figure.axes[0].get_ylabel() == r"$\tau$ given the exit"


@pytest.mark.slow
def test_labels_under_one_exit(plot):
    Path("a.yaml").write_text("cases: [{label: near}, {label: far, mu: 2}]")
    asked = "-q mfpt -q exit_chance -q mean_resets"
    figure = plot(f"sweep a.yaml --r 1,2 {TWO_EXITS} --exit far {asked}")
    labels = [axes.get_ylabel().replace("\n", " ") for axes in figure.axes]
    assert labels == [r"$\tau$ given the far exit", "chance of the far exit", "mean resets"]
    assert legend_texts(figure) == ["near", "far"]


@pytest.mark.slow
def test_direct_hit_is_not_labelled_with_a_wrong_time(plot):
    assert "x_0/v" not in plot("sweep --drift 0,0.1 -q direct_hit").axes[0].get_ylabel()


@pytest.mark.slow
def test_chosen_times_do_not_blame_an_impossible_exit_on_the_axis(rtp):
    err = rtp("distribution --exit far -o -").err
    assert "survival is nan" in err and "outlast" not in err


@pytest.mark.slow
def test_workers_change_no_byte(rtp):
    line = "sweep --drift lin:-0.2:0.2:150 -q best_r --workers"
    assert rtp(line, "1") == rtp(line, "2")
