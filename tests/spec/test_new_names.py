"""A name that rtp added later never captures an older file's, and otherwise works as any other."""

from pathlib import Path

import pytest
import yaml
from support import legend_texts

from rtp_cli import run_spec
from rtp_cli.model.old_names import RESERVED_PARAMETERS
from rtp_cli.theory.quantities import QUANTITIES

USUAL = ["r", "alpha", "v", "x0", "sigma0", "mu", "threshold", "local_time"]
NAMES = ["far_wall", "Dwell", "stuck", "exit", "x_start"]
TIMES = "1.2\n3.4\n2.2\n5\n"


def write(name, text):
    Path(name).write_text(text)


def test_no_more_names_are_ever_reserved():
    """If this fails, declare the new parameter or quantity with added_later=True."""
    assert len(RESERVED_PARAMETERS) == 16
    assert sum(not quantity.added_later for quantity in QUANTITIES.values()) == 27


# As a parameter, each of these values would change the results or be refused.
@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "line",
    [
        "sweep --var NAME=-1,0.1 --r 1,2 --mu abs(NAME) -q mfpt -q y=mfpt(NAME=0.2)",
        "sweep --var NAME=-1,0.1 --r 1,2 -q y=NAME*r --select NAME,y",
        "sweep --r 1,2 -q NAME=-r -q y=NAME*mfpt",
        "sweep --points p.csv",
        "sweep --points p.csv -q y=NAME*mfpt",
        "sweep --points p.csv --var NAME=NAME/2 --mu abs(NAME)",
        "simulate --points p.csv -n 50 --seed 1 --check",
    ],
)
def test_own_name_acts_as_any_other_name_would(rtp, line, name):
    def table_and_run_file(word):
        write("p.csv", f"r,{word}\n1,-1\n2,0.1\n")
        result = rtp(line.replace("NAME", word), "-o", f"{word}.csv")
        assert result.status == 0, result.err
        run_file = Path(f"{word}.run.yaml").read_text().splitlines()
        recorded = [text for text in run_file if "sha256" not in text]
        return Path(f"{word}.csv").read_text(), "\n".join(recorded)

    expected = [text.replace("qqq", name) for text in table_and_run_file("qqq")]
    assert list(table_and_run_file(name)) == expected


def test_own_columns_in_a_fit(rtp):
    write("t.csv", "time,far_wall,stuck\n1.2,0.1,2\n3.4,0.1,2\n")
    result = rtp("fit t.csv --by far_wall --mu stuck --r 10*far_wall")
    assert list(result.rows[0])[:9] == [*USUAL, "far_wall"]
    assert (result.numbers("r"), result.numbers("mu")) == ([1], [2])


def test_own_variable_in_a_replay_and_as_a_keyword(rtp):
    rtp("mfpt --var far_wall=0.1 --var farwall=2 --var gamma=1 --r far_wall*farwall*gamma -o a.csv")
    assert rtp("sweep a.run.yaml -o -").numbers("r") == [0.2]
    table = run_spec("a.run.yaml", far_wall=0.2)
    assert list(table) == [*USUAL, "far_wall", "farwall", "gamma", "mfpt"]
    assert {type(name) for name in table} == {str}
    assert table["r"].tolist() == [0.4]


def test_own_variable_stays_out_of_a_plots_model(plot):
    figure = plot("sweep --var far_wall=0.1,0.2 --r far_wall --t lin:0:2:5 -q survival")
    assert legend_texts(figure)[:2] == ["far_wall $= 0.1$", "far_wall $= 0.2$"]


@pytest.mark.parametrize(
    "line",
    [
        "mfpt --var dwell=1 --dwell 2",
        "mfpt --var Dwell=1 --dwell 2",
        "mfpt own.yaml --dwell 2",
        "mfpt both.yaml",
        "sweep -q dwell=2*mfpt --dwell 2",
    ],
)
def test_one_name_cannot_have_two_meanings(rtp, line):
    write("own.yaml", "variables: {dwell: 1}\nr: dwell")
    write("both.yaml", "variables: {dwell: 1}\ndwell: 2")
    write("t.csv", TIMES)
    assert rtp(line).refused("well", "rename")


def test_top_level_anchor_is_a_spare_key(rtp):
    write("a.yaml", "dwell: &d [1, 2]\nrefractry: &e 3\nr: *d\nmu: *e")
    result = rtp("mfpt a.yaml")
    assert list(result.rows[0]) == [*USUAL, "mfpt"]
    assert result.err.count("\n") == 1 and "move it under parameters" in result.err


def test_column_is_carried_with_advice(rtp):
    write("p.csv", "far wall\n0.10\n")
    result = rtp("mfpt --points p.csv")
    assert result.column("far wall") == ["0.10"]
    assert result.err.count("\n") == 1 and "--far-wall far_wall" in result.err


@pytest.mark.parametrize("cell", ["dwells", "dewll", "dwell (s)", "refactory", "farwall"])
def test_near_miss_is_carried(rtp, cell):
    write("p.csv", f"r,{cell}\n1,long\n")
    assert rtp("mfpt --points p.csv").column(cell) == ["long"]


@pytest.mark.parametrize(
    ("more", "expected"),
    [("--dwell dwell", [2, 0]), ("a.yaml", [2, 3]), ("--dwell 5", [5, 5]), ("--dwell r", [1, 4])],
)
def test_column_sets_the_parameter_once_it_is_asked_for(rtp, more, expected):
    write("p.csv", "r,Dwell\n1,2\n4,\n")
    write("a.yaml", "dwell: 3")
    result = rtp(f"mfpt --points p.csv {more}")
    assert list(result.rows[0])[5:8] == ["mu", "dwell", "threshold"]
    assert result.numbers("dwell") == expected


def test_column_that_is_asked_for_must_have_values(rtp):
    write("p.csv", "r,dwell\n1,2\n4,\n")
    assert "row 3: dwell is empty" in rtp("mfpt --points p.csv --dwell dwell").err
    assert rtp("mfpt --points p.csv --far-wall far_wall").refused("column", "there is none")


@pytest.mark.parametrize(
    ("heading", "more"), [("dwell", ""), ("dwell_time", ""), ("Dwell (s)", "--dwell 0.5")]
)
def test_times_may_be_headed_dwell(rtp, heading, more):
    write("t.csv", f"{heading}\n{TIMES}")
    result = rtp(f"fit t.csv {more}")
    assert result.numbers("n") == [4]
    assert result.rows[0].get("dwell") == ("0.5" if more else None)


def test_column_sets_the_parameter_in_a_fit(rtp):
    write("t.csv", "lifetime,dwell\n1.2,0.5\n3.4,0.5\n2.2,0.7\n5,0.7\n")
    result = rtp("fit t.csv --dwell dwell --by dwell")
    assert result.numbers("dwell") == [0.5, 0.7]
    assert list(result.rows[0])[6] == "dwell" and "not used" not in result.err


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_our_own_table_reads_back(rtp, suffix):
    write("a.yaml", "cases: [{dwell: 0.5, threshold: gamma, shape: 2}, {far-wall: 2*x0}]")
    first = rtp("mfpt a.yaml")
    assert (first.column("dwell"), first.column("far_wall")) == (["0.5", "0"], ["inf", "1"])
    rtp(f"mfpt a.yaml -o a.{suffix}")
    assert rtp(f"mfpt --points a.{suffix}") == first


def test_run_file_records_only_what_is_set(rtp):
    rtp("mfpt --refractory 0 -o a.csv")
    recorded = yaml.safe_load(Path("a.run.yaml").read_text())["parameters"]
    assert recorded.keys() - USUAL == {"refractory"}


def test_grids_and_keywords(rtp):
    result = rtp("mfpt --threshold poisson,exponential --dwell 0.5 --far-wall 1,2,inf")
    assert result.column("far_wall") == ["1", "1", "2", "2", "inf", "inf"]
    assert run_spec({"Far-Wall": "2*x0"}, x0=2, dwell=1)["far_wall"].tolist() == [4]
    assert "negbin or gamma" in rtp("mfpt --shape 2").err


def test_legend_uses_the_symbol(plot):
    figure = plot("mfpt --dwell lin:0:1:5 --far-wall 1,inf")
    assert legend_texts(figure) == ["$X = 1$", r"$X = \infty$"]
    assert figure.axes[0].get_xlabel() == "$b$"


@pytest.mark.parametrize(
    ("line", "place", "problem"),
    [
        ("mfpt --far-wall 2,0.1", "--far-wall:", "nearer"),
        ("mfpt --far-wall 2 --x0 1,3", "--far-wall:", "nearer"),
        ("mfpt --var w=2,0.1 --far-wall w", "--far-wall:", "nearer"),
        ("mfpt a.yaml", "a.yaml, line 2:", "nearer"),
        ("sweep --far-wall 4,2 -q y=mfpt(x0=3)", "-q:", "nearer"),
        ("sweep --x0 1,3 -q y=mfpt(far_wall=2)", "-q:", "nearer"),
        (
            "mfpt --points x0.csv --far-wall 2",
            "--far-wall with x0.csv, row 3, column x0:",
            "nearer",
        ),
        ("mfpt --points both.csv --far-wall dwell+0.1", "row 3, column dwell:", "nearer"),
        ("mfpt --points both.csv --far-wall far_wall", "row 3, column far_wall:", "nearer"),
        ("mfpt --points both.csv --far-wall 0.1", "--far-wall:", "nearer"),
        ("fit t.csv --far-wall 2", "row 3, column x0:", "nearer"),
        ("mfpt --threshold poisson,exponential", "--threshold:", "never sticks"),
        ("mfpt --threshold exponential --dwell 1,0", "--threshold:", "never sticks"),
        ("mfpt --points both.csv --threshold exponential", "--threshold:", "never sticks"),
        (
            "mfpt --points both.csv --threshold exponential --dwell dwell",
            "row 3, column dwell:",
            "never sticks",
        ),
        ("sweep --dwell 1,0 -q y=mfpt(threshold=exponential)", "-q:", "never sticks"),
        ("mfpt --threshold exponential --dwell 1 --kappa0 1", "--kappa0:", "as mu"),
        ("mfpt --threshold gamma --dwell 1", "--threshold:", "needs shape"),
    ],
)
def test_conflict_is_refused_with_its_place(rtp, line, place, problem):
    write("a.yaml", "x0: [1, 3]\nfar_wall: 2")
    write("x0.csv", "x0\n1\n3\n")
    write("both.csv", "v,far_wall,dwell\n1,2,1\n1,0.1,0\n")
    write("t.csv", "time,x0\n4,1\n5,3\n")
    assert rtp(line).refused(place, problem)


@pytest.mark.parametrize("name", ["drift", "exit", "returning"])
def test_search_for_an_undeclared_variable_stays_one(rtp, name):
    line = "optimize --over N --within 0.1:3 --minimize mfpt(r=N)"
    result = rtp(line.replace("N", name))
    assert result.out == rtp(line.replace("N", "qqq")).out.replace("qqq", name)


def test_search_for_the_parameter_once_it_is_set(rtp):
    line = "optimize --over drift --within=-0.5:0.5 --minimize mfpt+drift"
    assert "add --drift 0" in rtp(line).err
    result = rtp(f"{line} --drift 0")
    assert list(result.rows[0])[6] == "drift" and not result.err


@pytest.mark.parametrize("name", ["exit", "release"])
def test_times_may_have_a_column_named_like_a_parameter_of_words(rtp, name):
    write("t.csv", f"entry,{name}\n0.1,1.3\n0.2,3.6\n0,2.2\n0.5,5.5\n")
    write("plain.csv", f"time\n{TIMES}")
    aic = rtp(f"fit t.csv --time {name}-entry").numbers("aic")
    assert aic == pytest.approx(rtp("fit plain.csv").numbers("aic"))


def test_only_its_own_words_get_advice_on_a_column(rtp):
    write("p.csv", "r,exit,release\n1,near,spring\n")
    assert rtp("mfpt --points p.csv").err.count("\n") == 1
    assert "--exit exit" in rtp("mfpt --points p.csv").err


def test_new_name_in_a_title_is_not_taken_for_the_header(rtp):
    write("p.csv", "drift,bias\ndwell,strain\n1,a\n2,b\n")
    assert rtp("mfpt --points p.csv").column("strain") == ["a", "b"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "line",
    [
        "contour --var N=lin:1:2:4 --v N --r lin:0.5:1:4 --plot y=N -o a.png -o - --format dat",
        "sweep --var N=1,2 --r 1,2,3 --v N --plot color=N --wide",
        "sweep --r 1,2 -q N=2*mfpt -q y=mfpt(r=1/N) --select N,y",
        "mfpt --points p.csv --v 2*N",
        "solve mfpt=9 --over N --var N=1 --within 0.1:50 --v N",
        "optimize --minimize N=mfpt+r",
        "fit p.csv --time r --by N --select N,aic",
    ],
)
def test_an_own_name_acts_as_any_other_would(rtp, line):
    results = []
    for name in ("far_wall", "my_depth"):
        Path("p.csv").write_text(f"r,{name}\n0.7,20\n1,30\n")
        result = rtp(line.replace("N", name))
        results.append((result.status, result.out.replace(name, "N")))
    assert results[0] == results[1] and results[0][0] == 0
