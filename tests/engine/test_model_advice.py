"""The advice in the messages of the model, the theory and the simulator can be followed."""

import re

import numpy as np
import pytest

from rtp_cli import InputError, Model, mfpt
from rtp_cli.features.simulate import trajectory

HEAVY_TAIL = "simulate --threshold negbin --shape 0.01 -n 300 --seed 1 --workers 1"
CHECK = "simulate --seed 1 --check --workers 1"


@pytest.mark.parametrize(
    ("line", "advice", "change"),
    [
        ("--threshold negbin", "set it to a number > 0", "--shape 2"),
        ("--threshold table", "such as 0.2,0.3,0.5", "--pmf 0.2,0.3,0.5"),
        ("--threshold gamma", "a number > 0, and set dwell above 0", "--shape 2 --dwell 1"),
        ("--threshold exponential", "set dwell above 0", "--dwell 1"),
        ("--far-wall 0.2", "make far_wall at least x0", "--x0 0.2"),
    ],
)
def test_adding_what_a_model_lacks(follow, line, advice, change):
    follow(f"mfpt {line}", advice, then=f"mfpt {line} {change}")


@pytest.mark.parametrize(
    ("line", "advice", "then"),
    [
        ("exponential", "such as geometric", "geometric"),
        ("exponential --kappa0 2", "as mu, with dwell above 0", "exponential --mu 2 --dwell 1"),
        ("exponential --kappa0 2 --dwell 1", "remove kappa0", "exponential --mu 2 --dwell 1"),
        ("fixed --mu 1.5", "such as poisson", "poisson --mu 1.5"),
        ("fixed --kappa0 3", "a whole number in place of kappa0", "fixed --mu 1"),
        ("fixed --kappa0 3", "such as poisson", "poisson --kappa0 3"),
        ("table --pmf 0.3,0.6", "fractions such as 1/3", "table --pmf 1/3,2/3"),
    ],
)
def test_replacing_what_a_law_refuses(follow, line, advice, then):
    follow(f"mfpt --threshold {line}", advice, then=f"mfpt --threshold {then}")


def test_the_example_of_a_pmf_also_works_in_a_spec(rtp, folder):
    (folder / "table.yaml").write_text("threshold: table\npmf: 0.2,0.3,0.5\n")
    assert rtp("mfpt table.yaml").numbers("mu") == [1.3]


def test_a_column_makes_a_grid():
    values = [1, 2]
    with pytest.raises(InputError, match=re.escape("np.array(values)[:, None]")):
        Model(r=values, alpha=[1, 2, 3])
    assert mfpt(Model(r=np.array(values)[:, None], alpha=[1, 2, 3])).shape == (2, 3)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("sweep -q survival --t 1e5 -o -", "-q log10_survival"),
        ("sweep -q decay_rate --x0 1000 -o -", "-q log10_mfpt"),
    ],
)
def test_a_logarithm_gives_the_size(follow, line, advice):
    assert np.isfinite(follow(line, advice).numbers(advice.split()[1])).all()


def test_the_check_asks_for_enough_particles(rtp, follow):
    line = f"{CHECK} -n 20 --r 0.5,1"
    (advice,) = re.findall(r"-n \d+", rtp(line).err)
    assert "rough" not in follow(line, advice).err


def test_a_check_that_tested_nothing(rtp, follow):
    line = f"{CHECK} -n 500 --t-max"
    assert "check passed" in follow(f"{line} 0.1", "raise --t-max or -n", then=f"{line} 5").err
    verdict = rtp(f"{line} 5 --mu inf").err.splitlines()[-1]
    assert "no particle is ever absorbed" in verdict and "raise" not in verdict


@pytest.mark.parametrize("change", ["--max-events 3e5 --t-max 10", "--max-events 1e7"])
def test_a_particle_that_takes_too_long(follow, change):
    line = f"{HEAVY_TAIL} --max-events 3e5"
    follow(line, "far more events", then=f"{HEAVY_TAIL} {change}")


def test_a_path_too_long_to_draw(rtp, follow, monkeypatch):
    monkeypatch.setattr(trajectory, "MAX_DRAWN", 50)
    line = "trajectory --mu inf --t-max 100 --seed 1 -o path.png"
    (advice,) = re.findall(r"--t-max \S+", rtp(line).err)
    follow(line, advice)
