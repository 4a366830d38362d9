"""The advice in errors about values, formulas, specs and points files works when it is followed."""

import re
import shlex

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from rtp_cli import InputError, run_spec
from rtp_cli.plots.style import chosen_style
from rtp_cli.spec.plot_options import FOREIGN_KEYS, read_plot_options
from rtp_cli.spec.yaml_parser import from_yaml


@pytest.mark.parametrize(
    "typed",
    ["0.1:0.1:2", "1:4", "1..4", "log:1:10", "np.logspace(1, 2, num=4)", "Range[3]", "7,seq(1, 2)"],
)
def test_a_range_from_another_program_gets_the_rule_and_an_example(follow, typed):
    result = follow(f"mfpt --mu '{typed}'", "POINTS, as in lin:1:5:9.", then="mfpt --mu lin:1:5:9")
    assert result.numbers("mu") == approx(np.linspace(1, 5, 9))


@pytest.mark.parametrize(
    "line", ["mfpt --sigma0", "sweep -q quantile --prob", "sweep -q moment --order", "mfpt --x0"]
)
def test_the_example_of_a_range_suits_the_parameter(rtp, line):
    example = re.search(r"as in (\S+)\.", rtp(line, "0:1").err)[1]
    assert len(rtp(line, example).rows) == int(example.split(":")[-1])


def test_an_unknown_name_gets_its_nearest_matches_or_a_few_names(rtp):
    assert rtp("sweep -q survivl").err.endswith("'survival' or 'log10_survival'?)\n")
    assert rtp("mfpt --threshold poison").refused("did you mean 'poisson'", "geometric", "fixed")
    far = rtp("sweep -q y=zzz")
    assert rtp("sweep -q zzz").refused("see rtp sweep --help")
    assert far.refused("choose from", " more") and far.err.count(",") < 14


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("mfpt --v 2*D", "--var D=1"),
        ("sweep -q y=mfpt*D", "--var D=1"),
        ("sweep --r 1/t", "--t 1"),
        ("mfpt --r lin:0:2*pi:9", "--var k=lin:0.1:0.3:3 --r 'k*pi'"),
    ],
)
def test_advised_flags_work(follow, line, advice):
    follow(line, advice)


@pytest.mark.parametrize(
    ("line", "typed", "advice"),
    [
        ("mfpt --r '{}'", "c(1, 2)", "1,2"),
        ("mfpt --r '{}'", "1 2 3", "1,2,3"),
        ("mfpt --r '{}'", "5%", "0.05"),
        ("mfpt --r '{}'", "1-5", "lin:1:5:11"),
        ("mfpt --r '{}'", "5-1", "(5-1)"),
        ("mfpt --r '7,{}'", "1:0.5:2", "lin:1:5:9"),
        ("mfpt --r k --var 'k={}'", "log:-2:1:50", "log:0.01:10:4"),
        ("mfpt --r k --var 'k={}'", "linspace(1,2,5)", "lin:1:5:9"),
        ("mfpt --var {}=1", "R", "my_r"),
        ("sweep -q moment --order {}", "lin:1:6:4", "lin:1:6:6"),
        ("mfpt --r D {}", "--var D=[1,pi]", "--var k=lin:0.1:0.3:3 --var D='k*pi'"),
        ("sweep {}", "--r best_r", "-q 'y = mfpt(r=best_r)'"),
        ("sweep {}", "--var a=2*cv", "-q 'a = 2*cv'"),
        ("sweep -q '{}'", "ln(mfpt)", "y = log(mfpt)"),
        ("sweep -q '{}'", "mfpt - 1", "y = mfpt - 1"),
        ("sweep -q '{}'", "y: 2*mfpt", "y = 2*mfpt"),
        ("sweep -q 'y={}'", "r > 1 and v > 1", "(r > 1)*(v > 1)"),
        ("sweep -q 'y={}'", "log(r, 2)", "log(r)/log(2)"),
        ("sweep -q 'y={}'", "pow(r, 2)", "r^2"),
        ("sweep -q 'y={}'", "r²", "r^2"),
        ("sweep -q 'y={}'", "density(1)", "density(t=1, x=1)"),
        ("solve '{}' --over r", "mfpt < 30", "mfpt = 30"),
        ("solve mfpt=20 --over r --within {}", "10:1", "1:10"),
        ("solve mfpt=20 --over r --within {}", "lin:1:9:5", "1:9"),
    ],
)
def test_an_advised_value_works_in_place_of_the_typed_one(follow, line, typed, advice):
    follow(line.format(typed), advice, then=line.format(advice))


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("ln(r)", np.log(4)),
        ("np.sqrt(r) + math.exp(-np.pi)", 2 + np.exp(-np.pi)),
        ("r.^2 ./ 2", 8),
        ("sqrt r", 2),
    ],
)
def test_a_formula_from_another_program_is_rewritten_with_the_same_value(rtp, typed, value):
    meant = re.search("did you mean '(.*)'", rtp("sweep -q", f"y = {typed}").err)[1]
    assert rtp("sweep --r 4 -q", f"y = {meant}").numbers("y") == approx([value])


@pytest.mark.parametrize(
    ("line", "wrong_advice"),
    [
        ("mfpt --r ln:1:8:x", "'lin'"),
        ("mfpt --r foo:1:8:4", "formulas"),
        ("mfpt --r log:-2:1:50", "lin:-2"),
        ("mfpt --r sin(v)", "did you mean"),
        ("mfpt --r np.power(v,2)", "np_power"),
        ("mfpt --r log2(v)", "did you mean"),
    ],
)
def test_advice_that_would_mislead_is_not_given(rtp, line, wrong_advice):
    result = rtp(line)
    assert result.refused() and wrong_advice not in result.err


@pytest.mark.parametrize(
    ("spec", "typed", "advice"),
    [
        ("mu: @", "0.1:0.1:2", "lin:1:5:9"),
        ("mu: @:1:8:4", "ln", "log"),
        ("mu: @", "np.logspace(-2, 1, 4)", "lin:1:5:9"),
        ("mu: [7, @]", "1:0.5:2", "lin:1:5:9"),
        ("cases: [{mu: '@'}]", "linspace(0, 1, 5)", "lin:1:5:9"),
        ("variables: {k: @}\nmu: k", "log:-2:1:4", "log:0.01:10:4"),
        ("mu: @", "{start: -2, stop: 1, num: 4, scale: log}", "log:0.01:10:4"),
        ("mu: @", "{start: 1, stop: 2}", "{start: 1, stop: 5, num: 5}"),
        ("mu: @", "1 2", "[1, 2]"),
        ("v: 2*D\n@", "", "variables: {D: 1}"),
        ("quantities:\n  @", "y: 2*mfpt", "- y = 2*mfpt"),
        ("quantities:\n  @", "- y: 2*mfpt", "- y = 2*mfpt"),
        ("cases:\n  @", "- parameters: {r: 1}", "- {r: 1, mu: 2}"),
        ("variables: {k: 1}\n@", "r: [1, pi]", "r: k*pi"),
        ("title: @", "% of cells", "'% of cells'"),
    ],
)
def test_advised_text_works_in_a_spec(rtp, folder, spec, typed, advice):
    (folder / "s.yaml").write_text(spec.replace("@", typed))
    assert rtp("sweep s.yaml -o -").refused(advice)
    (folder / "s.yaml").write_text(spec.replace("@", advice))
    assert rtp("sweep s.yaml -o -").rows


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("fontsize=14", "--plot rc.font.size=12"),
        ("lines.markersize=6", "--plot rc.font.size=12"),
        ("grid", "--plot rc.axes.grid=true"),
        ("figsize=(5, 3)", "--plot size=6,4"),
        ("xrange=[0:*]", "--plot xlim=0,2"),
        ("ylim=0:1.5", "--plot ylim=0,40"),
        ("size=5x3", "--plot size=6,4"),
        ("levels=a", "--plot levels=5,10,15,20"),
        ("labels=time", "--plot labels.mfpt=time"),
        ("notes=slow", "--plot notes.x=1"),
        ("notes={x: 1, y: 2}", "--plot 'notes=[{x: 1}, {y: 2}]'"),
    ],
)
def test_a_plot_setting_from_another_program_gets_an_example_that_works(rtp, typed, advice):
    assert rtp("sweep --r 1,2 --plot", typed).refused(f"{advice}\n")
    assert rtp("sweep --r 1,2", *shlex.split(advice)).rows  # reading it is much faster than drawing


@pytest.mark.parametrize("key", [*FOREIGN_KEYS, "xlim", "levels", "rc", "labels", "notes"])
def test_every_example_of_a_plot_key_is_accepted_in_a_spec(key):
    with pytest.raises(InputError, match=" as in ") as error:
        read_plot_options(from_yaml(f"{key}: nonsense", "a.yaml"))
    example = str(error.value).partition(" as in ")[2]
    chosen_style(read_plot_options(from_yaml(example, "a.yaml")), trust_latex=False)


def test_a_title_belongs_at_the_top_of_a_spec(rtp, folder):
    (folder / "a.yaml").write_text("plot: {title: 'Walls: slow'}")
    assert rtp("sweep a.yaml").refused("put title at the top of a spec")


def test_an_invisible_character_is_placed(rtp, folder):
    (folder / "s.yaml").write_text("title: é\nr: 1\x01\nv: 2", encoding="utf-8")
    assert rtp("mfpt s.yaml").refused("line 2", "invisible")


def test_a_table_with_other_names_is_told_to_use_a_formula(follow, folder):
    (folder / "p.csv").write_text("speed\n3\n")
    assert follow("mfpt --points p.csv", "--v speed").numbers("v") == [3]


def test_an_empty_cell_is_blamed_and_not_the_formula(rtp, folder):
    (folder / "p.csv").write_text("r,speed\n1,\n2,3\n")
    assert rtp("mfpt --points p.csv --v speed").refused("row 2", "fill it in")


def test_a_best_rate_that_is_a_limit_is_sent_back_to_optimize(follow, folder):
    (folder / "p.csv").write_text("r,x0\ninf,1\n")
    follow("mfpt --points p.csv", "use rtp optimize", then="optimize --points p.csv")


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(
    st.sampled_from(["{}:{}:{}", "log:{}:{}:{}", "ln:{}:{}", "arange({},{},{})", "seq({},{})"]),
    st.tuples(*[st.sampled_from("0 1 -2 0.3 1/3 5 400 1e-320 1e308 inf 1e999 x".split())] * 3),  # noqa: SIM905
)
def test_any_numbers_in_a_range_give_an_input_error_and_no_crash(template, numbers):
    with pytest.raises(InputError):
        run_spec({"variables": {"k": template.format(*numbers)}, "r": -1})
