"""Plots that must hide nothing, and claim nothing that is false."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.colors import LogNorm
from pytest import approx
from support import legend_texts

import rtp_cli
from rtp_cli import Model

MAP = "contour --r lin:0.1:3:8 --alpha log:0.3:20:8"
LIMITED = "r: lin:0.1:2:20\nsigma0: [1, -1]\nplot: {xlim: [0, 2], ylim: [0, 20]}\n"


def lines(axes, label):
    return [line for line in axes.lines if line.get_label().startswith(label)]


def titles(figure):
    return [axes.get_title("left")[5:] for axes in figure.axes if axes.get_label() != "<colorbar>"]


@pytest.mark.parametrize("setting", ["kind=contour", "kind=heatmap", "levels=[20]"])
def test_points_lie_over_a_surface(plot, setting):
    Path("lab.csv").write_text("alpha,r,mu\n1,0.5,1\n4,2,1\n2,2,7\n")
    figure = plot(f"{MAP} --data lab.csv --plot {setting}")
    (points,) = lines(figure.axes[0], "_measured")
    assert points.get_xydata().tolist() == [[0.5, 1], [2, 4]] and "mu = 7" in figure.said


def test_each_branch_of_a_boundary_is_a_line(rtp, plot):
    rtp("solve mfpt=20 --over alpha --r 0.5,1,1.5,3 -o edge.csv")  # r = 3 has no root
    figure = plot(f"{MAP} --data edge.csv --plot data.line=true")
    lower, upper = (line.get_xydata().T for line in lines(figure.axes[0], "_measured"))
    assert lower[1].max() < upper[1].min() and "not drawn" in figure.said
    for r, alpha in lower, upper:
        assert r.tolist() == [0.5, 1, 1.5] and rtp_cli.mfpt(Model(r=r, alpha=alpha)) == approx(20)


def test_a_line_does_not_leap_between_branches(plot):
    rows = "1,1,1|1,9,2|1.5,2,1|1.5,8,2|2,7,1|2.2,6,1|2.4,nan,0|2.6,5,1".replace("|", "\n")
    Path("edge.csv").write_text(f"r,alpha,root\n{rows}\n")
    drawn = lines(plot(f"{MAP} --data edge.csv --plot data.line=true").axes[0], "_measured")
    assert [list(line.get_ydata()) for line in drawn] == [[1, 2], [9, 8], [7, 6], [5]]
    assert drawn[-1].get_marker() == "."


def test_a_density_and_its_arrows_hold_all_the_survivors(plot):
    figure = plot("sweep --x lin:0:3:601 --t 2 --dwell 2 --refractory 1 -q density")
    (axes,) = figure.axes
    assert [line.get_xdata()[0] for line in lines(axes, "_arrow")] == [2.5, 0, 0.5]
    assert axes.get_xlim()[0] < 0
    weights = [float(text.split("$")[1]) for text in legend_texts(figure)]
    points = lines(axes, "_curve")[0].get_xydata()
    x, density = points[np.isfinite(points[:, 1])].T
    area = np.diff(x) @ (density[1:] + density[:-1]) / 2
    survival = rtp_cli.survival(Model(dwell=2, refractory=1), 2)
    assert area + sum(weights) == approx(survival, abs=1e-3)  # the legend has three digits


def test_arrows_at_one_place_differ_in_height(plot):
    (axes,) = plot("sweep --x lin:0:1:20 --t 2,3 --dwell 2 -q density").axes
    first, second = (line.get_xydata()[0] for line in lines(axes, "_arrow"))
    assert first[0] == second[0] == 0 and first[1] > second[1]


@pytest.mark.parametrize("quantity", ["best_r", "'y = mfpt(r=2)'"])
def test_a_title_names_only_what_its_panel_depends_on(plot, quantity):
    second = f"{{alpha: [1, 2], quantities: [{quantity}, std]}}"
    Path("s.yaml").write_text(f"panels: [{{r: [1, 2]}}, {second}]")
    assert titles(plot("sweep s.yaml")) == [r"$\alpha = 1$", "", "$r = 1$"]


def test_a_result_is_not_repeated_for_a_setting_that_it_ignores(plot):
    figure = plot("sweep --alpha 1,2,3 --r 1,2 -q best_r,mfpt --plot panel=r")
    assert titles(figure) == ["$r = 1$", "$r = 2$", ""]


def test_panels_of_one_result_share_a_kind_of_scale(plot):
    line = "sweep --r lin:0.2:4:20 --plot panel=x0 -q mfpt,cv --x0"
    assert [axes.get_yscale() for axes in plot(line, "0.1,2").axes] == ["log", "linear"] * 2
    assert {axes.get_yscale() for axes in plot(line, "0.1,0.2").axes} == {"linear"}
    maps = plot("contour --r lin:0.2:4:5 --mu 1,1.5,2 --x0 0.1,3 --plot kind=heatmap").axes[:2]
    assert all(isinstance(axes.collections[0].norm, LogNorm) for axes in maps)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("flags", "key"),
    [("--mu 4", "ylim"), ("--x0 9", "ylim"), ("--r 3,4 --x0 0.1", "xlim"), ("-q y=-mfpt", "ylim")],
)
@pytest.mark.parametrize("panels", ["", "panels: [{v: 1}, {v: 1.1}]"])
def test_a_specs_limit_gives_way_to_a_changed_model(plot, flags, key, panels):
    Path("s.yaml").write_text(LIMITED + panels)
    figure = plot(f"sweep s.yaml {flags} -o a.csv --quiet")
    assert figure.said.count("\n") == 1 and f"the plot uses {key}=" in figure.said
    recorded = yaml.safe_load(Path("a.run.yaml").read_text())["plot"][key]
    assert recorded != yaml.safe_load(LIMITED)["plot"][key]
    replay = plot("sweep a.run.yaml --quiet")
    assert [a.axis() for a in replay.axes] == [a.axis() for a in figure.axes] and not replay.said


@pytest.mark.parametrize(
    ("spec", "flags", "is_hidden"),
    [("", "--mu 1.1", False), ("", "--mu 4 --plot ylim=0,20", True), ("mu: 4", "", True)],
)
def test_other_limits_are_kept(plot, spec, flags, is_hidden):
    Path("s.yaml").write_text(LIMITED + spec)
    figure = plot(f"sweep s.yaml {flags}")
    assert figure.axes[0].get_ylim() == (0, 20) and ("wholly outside" in figure.said) == is_hidden


@pytest.mark.slow
def test_each_groups_estimate_has_its_colour_and_a_translucent_band(plot):
    rows = [f"{time * scale},{scale}" for scale in (1, 2) for time in (2, 3, 5, 8, 13, 21)]
    Path("times.csv").write_text("\n".join(["time,dish", *rows]))
    axes = plot("fit times.csv --by dish --over mu").axes[0]
    steps = [line.get_color() for line in axes.lines if line.get_drawstyle() == "steps-post"]
    assert steps == [line.get_color() for line in lines(axes, "_curve")] and len(set(steps)) == 2
    assert [band.get_alpha() < 1 for band in axes.collections] == [True, True]


def test_the_start_of_a_density_does_not_stretch_a_log_axis(plot):
    axes = plot("distribution --mu 3 --threshold geometric,fixed --plot yscale=log").axes[1]
    tail = lines(axes, "_curve")[1].get_ydata()[-1]
    assert tail / 10 < axes.get_ylim()[0] < tail


@pytest.mark.parametrize(
    ("formula", "breaks"),
    [("1/(mfpt-18)", 2), ("5+(r-1.01)^-1", 1), ("(mfpt-mfpt(r=1.01))/(r-1.01)", 0), ("r-1", 0)],
)
def test_a_curve_breaks_at_its_poles_and_nowhere_else(plot, formula, breaks):
    line = plot(f"sweep --r lin:0.03:3:50 -q g={formula}").axes[0].lines[0]
    assert np.isnan(line.get_ydata()).sum() == breaks


def test_a_contour_follows_a_zero_but_not_a_pole(plot):
    line = "contour --r lin:0.1:3:30 --alpha lin:0.3:3:30 --plot levels=[0] -q"
    (path,) = plot(line, "g=alpha*(r-1.03)/(r-2.03)").axes[0].collections[0].get_paths()
    assert np.abs(path.vertices[:, 0] - 1.03).max() < 0.01
    figure = plot(line, "g=1/(mfpt-18)")
    assert "changes sign only at a pole" in figure.said and not figure.axes[0].collections


def test_a_value_that_an_overflow_has_spoilt_is_not_drawn(plot):
    ys = plot("sweep --r 1,2,1500 -q y=1/log(mfpt)").axes[0].lines[0].get_ydata()
    assert list(np.isnan(ys)) == [False, False, True]


def test_arrows_that_look_alike_are_told_apart_by_place_and_height(plot):
    figure = plot(
        "sweep -q fpt_density --far-wall 2 --sigma0 -1 --r 0.2 --alpha 0.3 --t lin:0:6:30"
    )
    first, second = (line.get_xydata()[0] for line in lines(figure.axes[0], "_arrow"))
    assert (first[0], second[0]) == (0.5, 4.5) and first[1] > second[1] + 0.1
    weights = np.exp([-1 - 0.5 * 0.5, -1 - 0.5 * 4.5])  # Poisson thresholds, and no turn on the way
    assert legend_texts(figure) == [
        f"point mass ${weights[0]:.3g}$ at $t = 0.5$",
        f"point mass ${weights[1]:.3g}$ at $t = 4.5$",
    ]
