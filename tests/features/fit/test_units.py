"""Times in another unit than the parameters."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import rtp_cli
from rtp_cli import Model
from rtp_cli.errors import RunError
from rtp_cli.features.fit.problem import Problem


def write_times(factor, frame=0.0, **truth):
    """Write simulated times to t.csv, rounded up to a `frame` and multiplied by `factor`."""
    times = rtp_cli.simulate(Model(**truth), 300, seed=1)["time"]
    if frame:
        times = np.ceil(times / frame) * frame
    Path("t.csv").write_text("Time (x)\n" + "\n".join(f"{t:.12g}" for t in times * factor))


@pytest.fixture
def first_message(rtp, monkeypatch):
    """Runs a fit only up to its search, and gives the first line that it wrote to stderr."""

    def stop(*_):
        raise RunError("stopped")

    def call(line):
        with monkeypatch.context() as patch:
            patch.setattr(Problem, "fit", stop)
            return rtp(f"{line} --quiet --workers 1").err.splitlines()[0]

    return call


@pytest.mark.parametrize("free", ["--r 0.4 --over mu", "--mu 3 --over r", "--r 0.4 --mu 3"])
@pytest.mark.parametrize(
    ("factor", "formula"), [(1000, "Time/1000"), (1 / 60, "'Time*60'"), (1 / 3600, "'Time*3600'")]
)
def test_the_formula_that_converts_is_given_at_once(first_message, factor, formula, free):
    write_times(factor, r=0.4, mu=3)
    said = first_message(f"fit t.csv {free}")
    assert said.endswith(f"give --time {formula}") and "--x0" not in said


@pytest.mark.slow
def test_the_advice_also_converts_the_resolution(rtp, first_message):
    write_times(1, frame=2, r=0.4, mu=3)
    right = rtp("fit t.csv --r 0.4 --over mu --resolution 2").numbers("mu")
    write_times(60, frame=2, r=0.4, mu=3)
    flags = first_message("fit t.csv --r 0.4 --over mu --resolution 120").partition("give ")[2]
    converted = rtp("fit t.csv --r 0.4 --over mu", *shlex.split(flags))
    assert converted.numbers("mu") == approx(right) and "warning" not in converted.err


@pytest.mark.parametrize(
    ("truth", "flags"),
    [
        ({"mu": 40}, "--over mu"),
        ({"mu": 0, "sigma0": -1}, "--sigma0 -1 --over kappa0"),
        ({"r": 0.003}, "--over r"),
        ({"r": 5}, "--over r,mu"),
        ({"alpha": 0.005}, "--over alpha"),
        ({"r": 1e-3, "alpha": 1e-3}, "--over r,alpha"),
        ({}, "--r 1,12"),
    ],
)
def test_times_in_the_right_unit_are_not_suspected(first_message, truth, flags):
    write_times(1, **truth)
    assert "their unit" not in first_message(f"fit t.csv {flags}")


def test_one_early_time_is_not_blamed_on_the_unit(rtp):
    write_times(1)
    Path("t.csv").write_text(Path("t.csv").read_text() + "\n0.31\n")
    assert rtp("fit t.csv").refused("row 302", "below 0.31")
