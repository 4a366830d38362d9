"""How a result is arranged and drawn by default."""

import numpy as np
import pytest
from pytest import approx
from support import legend_texts

from rtp_cli.plots.surfaces import contour_levels


def test_the_longest_axis_is_x_and_the_rest_become_colour_dash_and_panels(plot):
    figure = plot("sweep --r 1,2,3 --alpha log:0.1:10:30 --sigma0 1,-1 --local-time keep,reset")
    left, right = figure.axes
    assert (left.get_xlabel(), left.get_xscale(), left.get_ylabel()) == (
        r"$\alpha$",
        "log",
        r"$\tau$",
    )
    assert len({(line.get_color(), line.get_linestyle()) for line in left.lines}) == 6
    assert right.get_title("left") == "(b)  count reset" and len(legend_texts(figure)) == 5
    box = figure.legends[0].get_window_extent()
    assert not box.overlaps(left.get_tightbbox()) and box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_settings_that_change_together_share_one_legend_entry(plot, folder):
    (folder / "s.yaml").write_text("r: lin:1:2:20\ncases: [{kappa0: 2, v: 2}, {kappa0: 4}]")
    assert legend_texts(plot("sweep s.yaml")) == [
        r"$v = 2$, $\kappa_0 = 2$",
        r"$v = 1$, $\kappa_0 = 4$",
    ]


def test_a_column_that_no_quantity_uses_is_no_axis(plot, folder):
    (folder / "p.csv").write_text("t,r\n1,1\n2,2\n3,2\n")
    assert plot("simulate -n 50 --seed 1 --points p.csv").axes[0].get_xlabel() == "$r$"


def test_close_values_get_enough_digits(plot):
    assert legend_texts(plot("sweep --r 1,2,3 --mu 1,1.00001")) == [
        r"$\mu = 1$",
        r"$\mu = 1.00001$",
    ]


def test_too_many_curves_are_refused_or_skipped(rtp, folder):
    (folder / "s.yaml").write_text("r: lin:1:2:50\nmu: lin:1:2:40")
    assert rtp("sweep s.yaml -o a.png").refused("mu (40 values)", "--plot kind=contour")
    result = rtp("sweep s.yaml")
    assert result.status == 0 and "no plot was made" in result.err
    assert (folder / "s.csv").exists() and not (folder / "s.png").exists()


def test_hidden_curves_are_reported(rtp):
    assert "coincide" in rtp("sweep --r 1,2,3 --threshold poisson,fixed -o a.png").err
    assert "outside the plot's ylim" in rtp("sweep --r 1,2 --plot ylim=0,1 -o a.png").err
    assert "levels has no effect" in rtp("sweep --r 1,2 --plot levels=5 -o a.png").err


def test_a_divergence_does_not_flatten_the_minimum(plot):
    (axes,) = plot("sweep --r lin:0:200:400").axes
    assert axes.get_yscale() == "log" and axes.get_ylim()[1] < 1e5 and axes.get_xlim()[0] == 0


@pytest.mark.parametrize("values", [np.geomspace(3, 1e40, 999), np.sinh(np.linspace(-9, 5, 999))])
def test_levels_are_round_and_spread_over_the_area(values):
    levels = contour_levels(values, 10, bounded=False)
    assert all(float(f"{level:.2g}") == level for level in levels)
    assert np.bincount(np.searchsorted(levels, values)).max() < values.size / 3
    assert (0 in levels) == (values.min() < 0)


def test_contours_mark_the_exact_minimum_or_the_least_in_view(plot):
    figure = plot("contour --r lin:0:2:12 --alpha lin:0:10:12 --sigma0 1,-1")
    marks = [axes.lines[0].get_xydata()[0] for axes in figure.axes[:2]]
    assert np.ravel(marks) == approx([0.44947, 2.80040, 1.53608, 0], abs=1e-5)
    assert len(figure.axes) == 4 and len(figure.axes[0].texts) > 3
    on_the_edge = "contour --r lin:1:2:9 --alpha lin:1:9:9"
    assert not legend_texts(plot(on_the_edge))
    assert "lowest on the grid" in legend_texts(plot(f"{on_the_edge} --plot mark=true"))[0]


def test_a_density_has_no_minimum_and_counts_are_points(plot):
    assert not plot("contour -q density --t lin:0:1:9 --x lin:0:1:9").axes[0].lines
    assert (
        plot("sweep -q local_time_pmf --t 9 --ell lin:0:20:21").axes[0].lines[0].get_marker() == "o"
    )


def test_jumps_are_drawn_as_jumps_and_the_point_mass_is_marked(plot):
    figure = plot("distribution --sigma0 -1 --mu 2 --t lin:0:3:20")
    for axes in figure.axes:
        solid = [line.get_xydata() for line in axes.lines if line.get_linestyle() == "-"]
        pieces = [
            piece for xy in solid for piece in np.split(xy, np.flatnonzero(np.isnan(xy[:, 1])))
        ]
        spans = [piece[~np.isnan(piece[:, 1]), 0] for piece in pieces]
        assert not any(min(x) < jump < max(x) for x in spans for jump in (0.5, 1))
    assert legend_texts(figure) == ["point mass $0.0498$"]


@pytest.mark.parametrize(
    "title", ["$5", "a_b 100% \\x", "$\\bad{$", "$$", "\\$ $x$", "$\\alpha^2$ " * 40]
)
def test_any_title_is_drawn_inside_the_figure(plot, title):
    figure = plot("sweep --r 1,2", "--title", title, "--plot", f"xlabel={title[:20]}")
    box = figure.texts[0].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


def test_valid_mathematics_in_a_title_is_kept(plot):
    assert plot("sweep --r 1,2 --title", r"At $\mu = 1$").get_suptitle() == r"At $\mu = 1$"


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "line",
    [
        "sweep --r 0 --alpha 1,2",
        "sweep --mu 1,2,inf",
        "sweep --r 1,2,3 --threshold table --pmf 0.5,0.5",
        "sweep --r 1,2,3 --threshold table,poisson --pmf 0.5,0.5 --local-time reset",
        "sweep --r log:0.1:1:9 --plot xlim=0,1",
        "contour --r 1,2,3 --alpha 1,2,3 --mu 1,2,3 -q std -q cv",
        "sweep --mu 1,inf --r 1,2,3",
        "sweep --x0 lin:0:2000:50",
        "sweep --threshold poisson,fixed --local-time keep,reset",
        "delta --threshold geometric --r lin:1:2:20",
        "delta --threshold geometric --r lin:1:2:20 --mu lin:1:2:20",
        "delta --threshold negbin --shape 0.5 --r lin:0:2:20 --alpha lin:0:2:20",
        "contour --r 1,2 --mu 1,2",
        "contour --r 1,2 --alpha 1,2 --kappa0 0",
        "contour --x0 lin:0:2000:20 --r lin:1:2:20",
        "contour --r lin:1:2:9 --mu lin:1:2:9 --plot levels=1e3,1e4",
        "optimize --x0 0,1,2 --sigma0 0",
        "optimize --x0 lin:1:2:15 --mu lin:0:2:15",
        "distribution --alpha 0",
        "distribution --r 0 --alpha 0 --sigma0 -1 --mu 0",
        "simulate -n 500 --seed 1 --sigma0 -1",
        "simulate -n 500 --seed 1 --threshold fixed --mu 0,1,2",
        "simulate -n 500 --seed 1 --r 0 --t-max 0.3",
        "simulate -n 500 --seed 1 --r 0,1,2 --t-max 5",
        "simulate -n 500 --seed 1 --local-time keep,reset",
        "trajectory --seed 1 --r 0 --alpha 0 --t-max 2",
        "trajectory --seed 1 --x0 0 --sigma0 -1 --mu 0",
    ],
)
def test_awkward_data_is_drawn_with_labelled_axes(plot, line):
    axes = plot(line).axes[0]
    assert axes.get_ylabel() and np.isfinite([axes.get_xlim(), axes.get_ylim()]).all()
