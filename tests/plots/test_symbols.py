"""Symbols show every set of estimates, and mislead about none."""

import csv
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from support import legend_texts

from rtp_cli import Model
from rtp_cli.engine.time_axis import axis_for

QUICK = "-n 500 --seed 1"
# With mu = 0 the threshold law does not matter, so these curves coincide.
COLLAPSE = f"sweep --r log:0.1:2:40 --mu 0 --threshold poisson,geometric,fixed --pick 4 {QUICK}"
STAGGERED = "staggered where they would overlap"


def symbols(axes):
    return [container.lines[0] for container in axes.containers]


def curves(axes):
    return [line for line in axes.lines if line.get_label() == "_curve"]


def pixels(line):
    return line.get_transform().transform(line.get_xydata())


def column(name):
    with open("a.csv") as file:
        return [float(row[name]) for row in csv.DictReader(file) if row[name]]


def entry(figure, label):
    (legend,) = figure.legends
    return legend.legend_handles[[text.get_text() for text in legend.texts].index(label)]


def test_coinciding_sets_slide_along_their_curve_and_keep_their_values(plot):
    figure = plot(f"{COLLAPSE} -o a.csv")
    (axes,) = figure.axes
    sets = symbols(axes)
    assert np.ravel([line.get_ydata() for line in sets], "F").tolist() == column("sim_mfpt")
    shapes = [line.get_marker() for line in sets]
    assert len(set(shapes)) == 3 and STAGGERED in legend_texts(figure)
    assert [entry(figure, law).get_marker() for law in ("Poisson", "geometric", "fixed")] == shapes
    assert "coincide" not in figure.said

    size = sets[0].get_markersize() * figure.dpi / 72
    curve = pixels(curves(axes)[0])
    moves = []
    for line, container in zip(sets, axes.containers, strict=True):
        drawn, true = pixels(line), axes.transData.transform(line.get_xydata())
        moves.append(drawn - true)
        heights = [points[:, 1] - np.interp(points[:, 0], *curve.T) for points in (drawn, true)]
        assert heights[0] == approx(heights[1], abs=0.01)
        (bars,) = container.lines[2]
        middles = [
            bars.get_transform().transform(ends).mean(axis=0) for ends in bars.get_segments()
        ]
        assert np.array(middles) == approx(drawn)
    assert np.linalg.norm(moves, axis=2).max() < 2 * size
    assert all(np.linalg.norm(a - b, axis=1).min() > size for a, b in combinations(moves, 2))


@pytest.mark.slow
@pytest.mark.parametrize("more", ["--local-time keep,reset", "--plot style=grey --alpha 1,3"])
def test_no_two_coinciding_sets_look_alike(plot, more):
    (axes,) = plot(f"{COLLAPSE} {more}").axes
    assert len({(line.get_marker(), line.get_fillstyle()) for line in symbols(axes)}) == 6


@pytest.mark.slow
def test_symbols_stay_put_on_curves_that_are_apart(plot):
    figure = plot(f"sweep --r log:0.1:2:40 --mu 0,1 {QUICK}")
    (axes,) = figure.axes
    assert all(line.get_transform() == axes.transData for line in symbols(axes))
    assert STAGGERED not in legend_texts(figure)


@pytest.mark.slow
def test_a_map_says_that_it_has_no_symbols(plot):
    line = f"sweep --r lin:0.1:1:4 --alpha lin:1:2:4 {QUICK}"
    assert "--plot kind=curves" in plot(f"{line} --plot kind=heatmap").said
    assert len(symbols(plot(f"{line} --plot kind=curves").axes[0])) == 4


def test_a_trial_run_gives_the_times_of_a_model_with_no_formulas():
    # Gamma resets of a shape this near 1 are as good as Poisson's.
    exact, tried = (axis_for([Model(r=1, mu=2, reset_shape=k)]).all_values() for k in (1, 1.001))
    assert 0.5 <= tried[-1] / exact[-1] <= 2 and tried[0] <= 0.5
