"""rtp fit: its files, its table and its plot."""

import csv
import shutil
import sys
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import ROOT, legend_texts

import rtp_cli
from rtp_cli.features.fit import profiles, table
from rtp_cli.results import progress

FITS = ROOT / "tests" / "reference" / "fits"
EXPECTED = list(csv.DictReader((FITS / "expected.csv").read_text().splitlines()))
TIMES = ["1.2513", "7.25", "30.101", "12.9", "3.3333", "21.04"]


@pytest.fixture(autouse=True)
def reference_files(folder):
    shutil.copytree(FITS, folder, dirs_exist_ok=True)


def write_table(header, *rows):
    """Write these lines to t.csv."""
    Path("t.csv").write_text("\n".join([header, *rows]) + "\n")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("line", dict.fromkeys(f"{e['file']} {e['flags']}" for e in EXPECTED))
def test_the_reference_fits(rtp, line):
    result = rtp(f"fit {line}")
    (row,) = result.rows
    for exact in [e for e in EXPECTED if f"{e['file']} {e['flags']}" == line]:
        found = [float(row[exact["parameter"] + end]) for end in ("", "_low", "_high")]
        assert found == approx([float(exact[k]) for k in ("estimate", "low", "high")], rel=0.01)
        assert float(row["log_likelihood"]) == approx(float(exact["log_likelihood"]), abs=1e-3)
    two_peaks = "separate peaks" in result.err and "mu is at its limit, 0" in result.err
    is_wrong_law = "geometric" in line  # the times are from a Poisson wall
    if "two_rates" in line:
        assert two_peaks
    else:
        assert result.err.count("warning") == is_wrong_law
    assert ("does not describe" in result.err) == is_wrong_law


def test_the_row_is_the_one_that_python_gives(rtp):
    (row,) = rtp("fit exact.csv --over mu --sigma0 -1").rows
    ours = rtp_cli.fit(rtp_cli.Model(sigma0=-1), pd.read_csv("exact.csv").time, over="mu")
    assert [*row] == [*ours] and {n: type(ours[n])(cell) for n, cell in row.items()} == ours


@pytest.mark.parametrize(
    ("header", "form", "flags"),
    [
        ("", "{}", ""),
        ("# lifetimes from Tuesday", "{}", ""),
        ("# a note\nTime (s)", "{}", ""),
        ("id,time_min", "7,{}", ""),
        (",x", "3,{}", ""),
        ("name\tlifetime\tr", "cell a\t{}\t1", ""),
        ("t_start,Time..s.", "0.75,{}", ""),
        ("t;well", "{};A1", ""),
        ("control,treated", "1,{}", "--time treated"),
        ("time,status", "{},2", "--event status==2"),
        ("time,Absorbed", "{},TRUE", "--event absorbed"),
        ("time,censored", "{},False", "--event censored==0"),
        ("time,fate", "{},absorbed", "--event fate"),
        ("time,event", "{},0", "--event 1"),
        ("time,per_hour", "{},60", "--r per_hour/60"),
    ],
)
def test_files_as_they_are_kept(rtp, header, form, flags):
    write_table("time", *TIMES)
    plain = rtp("fit t.csv").numbers("log_likelihood")
    write_table(header, *map(form.format, TIMES))
    assert rtp(f"fit t.csv {flags}").numbers("log_likelihood") == plain


@pytest.mark.parametrize("between", [", ", ",", " ", "\t"])
def test_a_list_may_be_on_one_line(rtp, between):
    write_table("time", *TIMES)
    plain = rtp("fit t.csv").out
    for form in "{}", "[{}]":
        write_table(form.format(between.join(TIMES)))
        assert rtp("fit t.csv").out == plain


def test_one_group_may_have_several_spellings(rtp):
    Path("t.csv").write_bytes(
        "well,r,time\né 1,0.4,1.5\né\xa01,0.40,2.25\né 1,4e-1,7\n".encode("cp1252")
    )
    result = rtp("fit t.csv --by well")
    assert result.column("well") == ["é 1"] and "encoding was guessed" in result.err
    assert rtp("fit t.csv --by r").column("n") == ["3"]


def test_a_short_column_ends_quietly_and_a_gap_is_mentioned(rtp):
    write_table("a,b", "1.5,2.25", "2.5,NA", "3.5,4.25", ",7.25", ",9.25")
    short = rtp("fit t.csv --time a")
    holed = rtp("fit t.csv --time b")
    assert short.column("n") == ["3"] and "no time" not in short.err
    assert holed.column("n") == ["4"] and "row 3: there is no time" in holed.err


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("time 1 -2", "", ["row 3", "'-2'"]),
        ("time 1.25 0.31", "", ["row 3", "x0/v = 0.5", "below 0.31"]),
        ("time 1.25123 0.5", "", ["row 3", "sigma0", "--resolution"]),
        ("time 1.25123", "--alpha 0", ["row 2", "never turns"]),
        ("time 1.25", "--alpha 0 --sigma0 0 --threshold fixed --mu 3", ["before 2;"]),
        ("time 1.25", "--alpha 0 --r 0 --sigma0 0", ["every absorption is at"]),
        ("#", "", ["empty"]),
        ("time,r 1,1 2,2", "--by r --over r", ["leave r out of --over"]),
        ("t_start,dwell 1,2 3,4", "", ["t_start, dwell"]),
        (",0 0,1.5 1,2.5", "", ["names the columns"]),
        ("time 1 inf", "", ["row 3", "--t-max"]),
        ("a,b 1,2 3,4", "", ["a, b", "--time"]),
        ("1,1 2.5,0", "", ["column_2", "--event"]),
        ("12,1 25,0", "", ["column_2", "--event"]),
        ("time,status 1,1 2,2", "", ["'status == 2'", "--event 1"]),
        ("time,Censored 1,0 2,1", "", ["'Censored == 0'"]),
        ("time,seen 1,yes 2,no", "", ["'seen'"]),
        ("time,status 1,1 2,2", "--event status", ["row 3", "'status == 2'"]),
        ("time,e 1,1 2,", "--event e", ["row 3", "empty"]),
        ("time,e 1,1 2,moved", "--event e", ["row 3", "'moved'"]),
        ("time,e 1,1", "--event ee", ["did you mean 'e'"]),
        ("time,alhpa 1,1", "", ["did you mean 'alpha'"]),
        ("time,r 1,1 2,-1", "", ["row 3", "column r"]),
        ("time,e 1,1 2,0", "--event e --over mu", ["too few events"]),
        ("time 1", "--over v", ["v moves the jumps", "--jitter"]),
        ("time 1", "--over mu --threshold fixed", ["whole number", "--mu 0,1,2,3"]),
        ("time 1", "--over shape", ["negbin"]),
        ("time 1", "--over alhpa", ["did you mean 'alpha'"]),
        ("time 1", "--over alpha --v sqrt(alpha)", ["alpha sets v", "--jitter"]),
        ("time 1.2512 0.5", "--sigma0 0 --x0 0.4,0.5", ["--resolution"]),
    ],
)
def test_refusals(rtp, table, flags, words):
    write_table(*table.split())
    assert rtp(f"fit t.csv {flags}").refused(*words)


@pytest.mark.parametrize(("typed", "x0"), [("0.333", "1/3"), ("0.667", "2/3")])
def test_a_time_may_be_x0_over_v_to_the_digits_typed(rtp, typed, x0):
    write_table("time", typed, "1.252")
    model = rtp_cli.Model(sigma0=0, x0=int(x0[0]) / 3)
    exact = np.log(rtp_cli.direct_hit(model) * rtp_cli.fpt_density(model, 1.252))
    assert rtp(f"fit t.csv --sigma0 0 --x0 {x0}").numbers("log_likelihood") == approx([exact])


def test_a_frame_that_starts_at_x0_over_v_leaves_out_the_point_mass(rtp):
    write_table("time", "0.7")  # in doubles, 0.7 − 0.2 is just under 0.5
    exact = -np.diff(rtp_cli.survival(rtp_cli.Model(sigma0=-1), [0.5, 0.7]))
    assert rtp("fit t.csv --sigma0 -1 --resolution 0.2").numbers("log_likelihood") == approx(
        np.log(exact)
    )


def test_rounding_is_warned_of_only_where_it_matters(rtp):
    assert "--resolution 2" in rtp("fit frames.csv --r 0.3").err
    times = rtp_cli.simulate(rtp_cli.Model(), 3000, seed=1)["time"]
    for decimals, step in (2, 0.01), (4, 1 / 3):
        write_table("time", *(f"{t:.{decimals}f}" for t in np.ceil(times / step) * step))
        said = rtp("fit t.csv").err
        if step > 0.1:
            assert "--resolution 0.333" in said
        else:
            assert "warning" not in said


@pytest.mark.slow
def test_our_own_samples_are_read_by_row(rtp):
    rtp("simulate --mu 1,3 -n 400 --seed 1 --t-max 20 --samples s.csv")
    assert rtp("fit s.csv --t-max 20").refused("--by row")
    found = rtp("fit s.csv --t-max 20 --by row --over mu --workers 2")
    assert found.numbers("mu") == approx([1, 3], rel=0.25) and "warning" not in found.err
    assert found.column("row") == ["1", "2"] and max(found.numbers("events")) < 400
    assert rtp("fit s.csv --t-max 20 --by row --over mu --workers 1").out == found.out


def test_candidates_are_compared_and_an_impossible_one_loses(rtp):
    result = rtp("fit censored.csv --event absorbed --r 0.4 --mu 2 --x0 0.1,0.5,9")
    aic = result.numbers("aic")
    assert aic[1] < aic[0] < aic[2] == inf and "for x0 = 9: censored.csv, row 2" in result.err


def test_only_a_law_with_a_shape_is_charged_for_one(rtp):
    line = "fit frames.csv --r 0.3 --resolution 2 --mu 4 --over shape --threshold poisson,negbin"
    rows = rtp(line + " --workers 1").rows
    charges = [float(row["aic"]) + 2 * float(row["log_likelihood"]) for row in rows]
    assert charges == approx([0, 2]) and rows[0]["shape"] == rows[0]["shape_low"] == ""


def test_a_group_with_too_few_events_is_left_empty(rtp):
    write_table("time,well", *(f"{t},A" for t in TIMES), "2.5,B")
    result = rtp("fit t.csv --by well --over mu")
    assert [bool(cell) for cell in result.column("mu")] == [True, False]
    assert "for well = B: too few events" in result.err and "less than 95%" in result.err


def test_what_is_not_used_is_mentioned(rtp):
    write_table("time,speed,mu", *(f"{t},14,2" for t in TIMES))
    said = rtp("fit t.csv --over mu --kappa0 3").err
    assert "speed are not used" in said and "column mu" in said and "kappa0 has no effect" in said


@pytest.mark.slow
def test_unsettled_fits_fail_the_run(rtp, monkeypatch):
    monkeypatch.setattr(profiles, "MOST_ROUNDS", 1)
    one, two = (
        rtp(f"fit frames.csv --resolution 2 --over mu --workers 1 --r {r}") for r in ("1", "1,2")
    )
    assert one.status == two.status == 1 and not one.out and "did not settle" in one.err
    assert two.out.splitlines()[1] == "1,1,1,0.5,1,,poisson,keep,,,600,600,,,"


def test_a_spec_and_its_run_file_give_the_same_table(rtp):
    Path("s.yaml").write_text("times: {file: censored.csv, event: absorbed}\nover: kappa0\nr: 0.4")
    assert rtp("fit s.yaml -o out/a.csv").status == 0
    again = rtp("fit out/a.run.yaml")
    assert again.out == Path("out/a.csv").read_text() and "warning" not in again.err
    assert rtp_cli.run_spec("s.yaml")["kappa0"] == again.numbers("kappa0")
    assert rtp("fit s.yaml -o censored.csv").refused("censored.csv")
    Path("censored.csv").write_text("time,absorbed\n1,1\n")
    assert rtp("fit out/a.run.yaml").refused("has changed")


@pytest.mark.parametrize("key", ["times", "time"])
def test_an_older_spec_may_keep_an_anchor_under_times(rtp, key):
    Path("s.yaml").write_text(f"{key}: &when [1, 2]\nt: *when\nquantities: [survival]")
    result = rtp("sweep s.yaml -o -")
    assert result.numbers("t") == [1, 2] and not result.err


def test_the_plot_has_the_estimate_the_fits_and_the_profiles(plot):
    line = "fit frames.csv --over mu --r 0.3 --resolution 2 --threshold poisson,geometric"
    figure = plot(line, "--workers", 1, "--plot", "yscale=log", "--plot", "labels.mu=bounces")
    survival, profile = figure.axes
    assert legend_texts(figure)[:3] == ["Poisson", "geometric", "Kaplan–Meier, with 95% band"]
    assert (survival.get_yscale(), profile.get_xlabel()) == ("log", "bounces")
    times = pd.read_csv("frames.csv").time
    t, measured = survival.lines[0].get_data()
    assert measured == approx([(times > at).mean() for at in t], abs=1e-12)
    mu, height = profile.lines[0].get_data()
    assert np.interp([3.8603, 4.1338, 4.4156], mu, height) == approx([-1.92, 0, -1.92], abs=0.02)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "line",
    [
        "two_rates.csv --mu 1,2 --plot style=grey",
        "two_rates.csv --by r --over alpha --workers 1 --plot style=slides",
        "exact.csv --sigma0 -1 --plot xscale=log --plot legend=inside",
    ],
)
def test_plots_have_no_faults(plot, line):
    said = plot(f"fit {line}").said
    assert said.count("warning") == said.count("does not describe")


def test_the_candidates_that_do_not_fit_are_named_in_one_line(rtp):
    rtp("simulate --r 0.4 --mu 3 -n 300 --seed 1 --samples s.csv")
    (line,) = rtp("fit s.csv --mu 3 --r 0.01,0.02,0.4 --quiet").err.splitlines()
    assert "for (r = 0.01), (r = 0.02): the model does not describe these times" in line


@pytest.mark.slow
def test_a_long_fit_is_announced_and_shows_its_progress(rtp, monkeypatch):
    line = "fit exact.csv --sigma0 -1 --over mu"
    assert "will take" not in rtp("fit exact.csv --sigma0 -1").err
    monkeypatch.setattr(table, "expected_seconds", lambda _: 130)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    said = rtp(line).err
    assert said.index("this will take about 2 minutes") < said.index("/100")
    assert not rtp(line, "--quiet").err
