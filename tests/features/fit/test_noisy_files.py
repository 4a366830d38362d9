"""Ranges, exits and noisy times, as they are read from flags, specs and files."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import rtp_cli
from rtp_cli.errors import InputError
from rtp_cli.features.fit.times_file import read_times
from rtp_cli.theory.recorded import RECORDED_EXITS

TWO_EXITS = "--far-wall 2 --far-capture 1 --jitter 0.1"
# Every particle runs straight to the wall in 0.5/v, so that its recorded time is Gaussian.
STRAIGHT = "--r 0 --alpha 0 --mu 0 --sigma0 -1"


@pytest.fixture
def read(folder):
    def call(text, **options):
        Path("t.csv").write_text(text)
        return read_times({"file": "t.csv", **options}, (), ())

    return call


@pytest.fixture
def means(folder):
    """The exact mean times of a model with alpha = 0.5 + 0.25 dose, and v = 2."""
    doses = np.arange(4)
    table = rtp_cli.run_spec({"alpha": 0.5 + 0.25 * doses, "v": 2})
    rows = [f"{dose},{mean},0.01" for dose, mean in zip(doses, table["mfpt"], strict=True)]
    Path("m.csv").write_text("\n".join(["dose,mean,sem", *rows]))
    return "fit m.csv --means mean --error sem"


def test_a_variable_that_only_its_range_declares_is_fitted_and_replayed(rtp, means):
    line = f"{means} --alpha 0.5+0.25*dose --v sqrt(D) --over D --within D=0.1:50"
    assert rtp(f"{line} -o - -o d.csv").numbers("D") == approx([4], rel=1e-4)
    assert "within:\n  D: [0.1, 50]\n" in Path("d.run.yaml").read_text()
    assert rtp("sweep d.run.yaml -o -").out == Path("d.csv").read_text()


def test_a_column_that_is_fitted_instead_gets_a_warning(rtp, means):
    said = rtp(f"{means} --alpha 1+dose --over dose --within 0:1").err
    assert "the column dose in m.csv is not used: it is being fitted" in said


@pytest.mark.slow
def test_a_flag_replaces_only_the_range_that_it_names(rtp, means):
    Path("s.yaml").write_text(
        "times: {file: m.csv, means: mean, error: sem}\nv: 2\nalpha: a + b*dose\n"
        "over: [a, b]\nwithin: {a: [0.1, 3], b: '0:0.1'}\n"
    )
    assert rtp("sweep s.yaml -o -").numbers("b") == approx([0.1])
    wider = rtp("fit s.yaml --within b=0:1 -o - -o w.csv")
    assert wider.numbers("a") + wider.numbers("b") == approx([0.5, 0.25], rel=1e-3)
    assert "  a: [0.1, 3]\n  b: [0, 1]\n" in Path("w.run.yaml").read_text()


def test_a_range_needs_a_name_only_if_several_things_are_unknown(rtp, means):
    line = f"{means} --alpha 0.5+0.25*dose --over v"
    assert rtp(f"{line} --within 1:1.5").numbers("v") == approx([1.5])
    assert rtp(f"{line},mu --within 1:3").refused("say what the range 1:3 is for", "v=1:3")
    solve = "solve mfpt=20 --over r --within"
    assert rtp(f"{solve} R=0:1").rows == rtp(f"{solve} 0:1").rows
    assert rtp(f"{solve} mu=0:1").refused("the search is for r", "--over mu")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--within v=3:1", "as in v=1:3"),
        ("--within v=1", "as in v=0.1:10"),
        ("--within v=1:2 --within V=1:3", "two ranges"),
        ("--jitter 0.1", "--jitter is for the times of single particles"),
        ("--exits dose", "--exits is for the times of single particles"),
    ],
)
def test_bad_options_are_refused(rtp, means, flags, words):
    assert rtp(f"{means} --over v {flags}").refused(words)


@pytest.mark.parametrize(
    ("heading", "cells", "option"),
    [
        ("exit", "Near,FAR,,death,NA", "exit"),
        ("outcome", "near,far,unknown,death,censored", "Outcome"),
        ("side", "Left,right,?,death,", "side=left:near, right:FAR, ?:unknown"),
        ("r", "0,1.0,nan,2,", "r=0:near,1:far,2:death"),
    ],
)
def test_exits_are_read_and_serve_nothing_else(read, heading, cells, option):
    rows = map(",".join, zip(["1.5", "2", "3", "4", "5+"], cells.split(","), strict=True))
    times = read("\n".join([f"span,{heading}", *rows]), exits=option)
    assert [RECORDED_EXITS[k] for k in times.particles.exit] == [
        "near",
        "far",
        "any",
        "death",
        "any",
    ]
    assert not (times.conditions.parameters or times.conditions.carried or times.condition.any())
    assert f"exits from {heading} (1 unknown, 1 near, 1 far, 1 death)" in times.summary


@pytest.mark.parametrize(
    ("rows", "option", "words"),
    [
        ("1,near\n2+,far", "side", "row 3: side is 'far', but the particle is censored"),
        ("1,left\n2,right", "side", "--exits 'side=left:near,right:far'"),
        ("1,left\n2,right", "side=right:near", "--exits 'side=right:near,left:far'"),
        ("1,near\n2,alive", "side", "--event 'side=near'"),
        ("1,left\n2,left", "side=left", "follow each of your words with a colon"),
        ("1,left\n2,left", "side=left:near,left:far", "two exits"),
    ],
)
def test_doubtful_exits_are_refused(read, rows, option, words):
    with pytest.raises(InputError, match=words):
        read(f"time,side\n{rows}\n", exits=option)


@pytest.mark.slow
def test_the_exits_of_a_simulation_are_advised_and_then_used(rtp, follow):
    rtp("simulate --far-wall 2 --far-capture 1 -n 30 --seed 1 --t-max 5 --samples s.csv")
    line = f"fit s.csv --t-max 5 {TWO_EXITS}"
    with_exits = follow(line, "--exits exit")
    assert with_exits.numbers("log_likelihood") < rtp(line).numbers("log_likelihood")
    assert rtp(f"{line} --exits exit --by exit").refused("leave out --by exit")


def test_exits_under_the_name_of_a_status_are_advised_as_exits(read):
    with pytest.raises(InputError, match="give --exits fate"):
        read("time,fate\n1,near\n2,death\n")


def test_unread_exits_matter_only_if_the_model_has_several(rtp):
    Path("t.csv").write_text("time,exit\n2.3,near\n4.1,near\n")
    assert "exit" not in rtp("fit t.csv --jitter 0.1").err
    said = rtp("fit t.csv --jitter 0.1 --mortality 0.1").err
    assert "add --exits exit" in said and "--exit exit" not in said


cdf = stats.norm(0.5, 0.4).cdf


@pytest.mark.parametrize(
    ("text", "flags", "chances"),
    [
        ("time\n-0.2\n0.6", "", stats.norm(0.5, 0.4).pdf([-0.2, 0.6])),
        ("time\n-0.2\n0.1", "--resolution 0.3", cdf([-0.2, 0.1]) - cdf([-0.5, -0.2])),
        (
            "time,n\n>-0.1,2\n0.6,1",
            "--count n --resolution 1",
            [(1 - cdf(-0.1)) ** 2, cdf(0.6) - cdf(-0.4)],
        ),
        (
            "left,right\n,-0.1\n-0.3,\n-0.2,0.9",
            "--time right --resolution right-left",
            [cdf(-0.1), 1 - cdf(-0.3), cdf(0.9) - cdf(-0.2)],
        ),
    ],
)
def test_noisy_times_may_be_negative(rtp, text, flags, chances):
    Path("t.csv").write_text(text)
    found = rtp(f"fit t.csv {STRAIGHT} {flags} --jitter 0.4").numbers("log_likelihood")
    assert found == approx([np.log(chances).sum()], abs=2e-3)


def test_a_negative_time_needs_noise(rtp, follow):
    Path("t.csv").write_text("time\n-0.2\n0.6\n1.1\n0.5\n")
    for none in "", "--jitter 0":
        assert rtp(f"fit t.csv {none}").refused("row 2", "negative", "--jitter")
    follow("fit t.csv", "--jitter 0.2")
    free = rtp(f"fit t.csv {STRAIGHT} --over jitter")
    assert free.numbers("jitter") == approx([np.sqrt((0.49 + 0.01 + 0.36) / 4)], rel=1e-3)
    assert "jitter free" in free.err


def test_the_jitter_is_rescaled_with_the_times(read):
    times = read("time\n2000\n", jitter=50.0)
    assert times.flags_to_rescale(0.001) == "--time time/1000 --jitter 0.05"


def test_the_line_of_what_was_read_names_the_defaults(rtp):
    Path("t.csv").write_text("time,r\n2.3,1\n4.1,2\n")
    Path("s.yaml").write_text("times: t.csv\nalpha: 1\nkappa0: 2*v\nlocal_time: keep\n")
    assert rtp("fit s.yaml --sigma0 1 --jitter 0.1").err.splitlines()[0] == (
        "rtp: t.csv: times from time, no status column, jitter 0.1; 2 absorbed, 0 censored; "
        "by default v = 1, x0 = 0.5, threshold = geometric"
    )
