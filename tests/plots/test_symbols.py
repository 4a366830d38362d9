"""Symbols show every set of estimates, and mislead about none."""

import csv
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from support import legend_texts

import rtp_cli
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

    axes.set(xscale="linear", yscale="log")  # The moves stay small if a caller changes the axes.
    assert pixels(sets[0]) - axes.transData.transform(sets[0].get_xydata()) == approx(moves[0])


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


def test_the_symbols_of_a_model_with_no_formulas_are_joined(plot):
    line = f"sweep --dimension 1,3 --r log:0.1:2:30 --estimate mfpt --pick 4 {QUICK}"
    figure = plot(f"{line} --plot mark=true -o a.csv")
    (axes,) = figure.axes
    exact, joining = curves(axes)
    estimates = column("sim_mfpt")[1::2]
    assert joining.get_ydata().tolist() == estimates and axes.get_ylim()[1] > max(estimates)
    assert joining.get_linewidth() == entry(figure, "$d = 3$").get_linewidth()
    assert joining.get_linewidth() < exact.get_linewidth() / 2
    assert exact.get_linewidth() == entry(figure, "$d = 1$").get_linewidth()
    assert "lowest estimate" in legend_texts(figure) and "warning" not in figure.said


@pytest.mark.slow
@pytest.mark.parametrize("x", ["dimension", "reset-shape"])
def test_a_curve_may_be_exact_at_one_point(plot, x):
    figure = plot(f"simulate --{x} 1,2,3 {QUICK} --plot mark=true -o a.csv")
    (axes,) = figure.axes
    (bar,) = (line for line in axes.lines if line.get_marker() == "_")
    assert bar.get_ydata()[0] == approx(rtp_cli.mfpt(Model())) and "exact" in legend_texts(figure)
    assert curves(axes)[0].get_ydata().tolist() == column("sim_mfpt")


@pytest.mark.slow
def test_an_estimated_x_has_bars_too(plot):
    line = f"sweep --dimension 2 --r 0.1,0.3,1 -q cv -q mfpt --plot x=cv {QUICK}"
    assert "add it to --estimate" in plot(f"{line} --estimate mfpt").said
    (container,) = plot(f"{line} --estimate all -o a.csv").axes[0].containers
    assert container.has_xerr and container.lines[0].get_xdata().tolist() == column("sim_cv")


@pytest.mark.slow
def test_a_log_axis_shows_a_bar_that_reaches_below_zero(plot):
    # Only noise keeps the estimates of this formula from 0, so some of its bars reach past 0.
    formula = "gap=abs(mfpt/mfpt(r=0.45)-1)"
    line = f"sweep --r lin:0.4:0.5:20 -q {formula} --estimate all --pick 20 {QUICK}"
    (axes,) = plot(f"{line} --plot yscale=log -o a.csv").axes
    values, errors = np.array(column("sim_gap")), np.array(column("sim_gap_sem"))
    bottom, top = axes.get_ylim()
    lows = np.array(axes.containers[0].lines[2][0].get_segments())[:, 0, 1]
    assert (errors > values).any() and (lows[errors > values] < bottom).all() and (lows > 0).all()
    assert bottom < values.min() and values.max() < top


@pytest.mark.slow
def test_a_symbol_with_no_bar_is_a_cross(plot):
    figure = plot(f"sweep --t 3,10,1000 -q survival --estimate all {QUICK}")
    (crosses,) = (line for line in figure.axes[0].lines if line.get_marker() == "x")
    assert crosses.get_xydata().tolist() == [[1000, 0]]
    assert entry(figure, "too few events for an error bar").get_marker() == "x"


@pytest.mark.slow
def test_a_model_with_no_formulas_gets_curves_in_place_of_a_map(plot):
    line = f"sweep --dimension 2 --r lin:0.1:1:4 --alpha 1,2 --estimate all {QUICK}"
    figure = plot(f"{line} --plot kind=contour")
    assert len(symbols(figure.axes[0])) == 2 and "plot kind has no effect" in figure.said


@pytest.mark.slow
def test_a_histogram_finds_the_point_masses_of_periodic_resets(plot):
    # Each period, half the particles set off toward the wall, and exp(−α x0/v) of those run in.
    particles = 20_000
    figure = plot(f"simulate --reset-shape inf --r 1 --sigma0 0 --mu 0 -n {particles} --seed 1")
    axes = figure.axes[1]
    places = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "^"]
    first = next(text for text in legend_texts(figure) if text.endswith("$t = 0.5$"))
    mass = np.exp(-0.5) / 2
    assert places[:3] == [0.5, 1.5, 2.5] and "exact" not in legend_texts(figure)
    assert float(first.split("$")[1]) == approx(mass, abs=2 / np.sqrt(particles))
    heights, edges, _ = axes.patches[0].get_data()
    assert edges[0] == approx(0.5) and 0 < heights @ np.diff(edges) < 1 - mass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("sweep --r 1,2 -q mfpt -q std --estimate mfpt", "std has no exact value"),
        ("simulate --far-wall 500 --far-capture 1 --exit far", "the plot is empty"),
    ],
)
def test_an_empty_frame_is_explained(plot, line, advice):
    assert advice in plot(f"{line} --dimension 2 {QUICK}").said


@pytest.mark.slow
def test_bars_that_start_at_zero_keep_their_shape_on_a_log_axis(plot):
    model = "--dimension 2 --mu 0 --x0 0 --sigma0 -1"
    survival, density = plot(f"simulate {model} {QUICK} --plot xscale=log").axes
    assert survival.lines[0].get_xdata()[0] == 0 < density.patches[0].get_data().edges[0]


def test_a_trial_run_gives_the_times_of_a_model_with_no_formulas():
    # Gamma resets of a shape this near 1 are as good as Poisson's.
    exact, tried = (axis_for([Model(r=1, mu=2, reset_shape=k)]).all_values() for k in (1, 1.001))
    assert 0.5 <= tried[-1] / exact[-1] <= 2 and tried[0] <= 0.5
