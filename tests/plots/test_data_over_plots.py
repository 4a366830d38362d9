"""Every row of a user's data is drawn rightly, or is named in a warning."""

import re
import shlex
from pathlib import Path

import pytest
from support import legend_texts

SWEEP = "sweep --r log:0.1:3:30"


@pytest.fixture
def plot_data(plot):
    """Plots a table of data over a sweep. In the table's text, | separates the rows."""

    def call(table, flags="", line=SWEEP):
        Path("lab.csv").write_text(table.replace("|", "\n") + "\n")
        return plot(f"{line} --data lab.csv --quiet", *shlex.split(flags))

    return call


def points(axes):
    return [line for line in axes.lines if line.get_label() == "_measured"]


def bars(axes):
    """The lower and upper end of each error bar."""
    return [ends[:, 1].tolist() for lines in axes.collections for ends in lines.get_segments()]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("mfpt_low,mfpt_high", "11,17"),
        ("Lower,Upper", "11,17"),
        ("ci_lo,ci_hi", "11,17"),
        ("err_minus,err_plus", "2,4"),
    ],
)
def test_bars_may_be_uneven(plot_data, names, cells):
    figure = plot_data(f"r,mfpt,{names}|0.5,13,{cells}")
    assert bars(figure.axes[0]) == [[11, 17]] and not figure.said


@pytest.mark.parametrize("name", ["yerr", "SE", "mfpt_err (s)"])
def test_other_names_for_an_error(plot_data, name):
    assert bars(plot_data(f"r,mfpt (s),{name}|0.5,13,2").axes[0]) == [[11, 15]]


def test_a_bar_with_no_end_in_view_runs_to_the_frame(plot_data):
    (axes,) = plot_data("r,mfpt,low,high|0.5,13,-7,33|1,15,14,inf", "--plot yscale=log").axes
    (below, top), (low, above) = bars(axes)
    assert 0 < below < axes.get_ylim()[0] < low == 14 and top == 33 < axes.get_ylim()[1] < above


def test_a_spread_is_used_only_when_asked_for(plot_data):
    unused = plot_data("r,mfpt,sd|0.5,13,2")
    assert not bars(unused.axes[0])
    used = plot_data("r,mfpt,sd|0.5,13,2", re.search("--plot .*", unused.said)[0])
    assert bars(used.axes[0]) == [[11, 15]] and not used.said


def test_four_bare_columns_are_read_as_the_warning_says(plot_data):
    said = plot_data("0.5 0.1 13 2").said
    assert "y from column_2 and the error from column_3" in said
    mended = plot_data("0.5 0.1 13 2", re.search("--plot .*", said)[0])
    assert bars(mended.axes[0]) == [[11, 15]] and not mended.said


@pytest.mark.parametrize(
    ("table", "words", "drawn"),
    [
        ("r,mfpt,alpha|0.5,13,1|1,40,3", "row 3: not drawn, since the plot has no curve", 1),
        ("r,mfpt,threshold|0.5,13,Poisson|1,40,fixed", "threshold = fixed", 1),
        ("r,mfpt,$\\mu$|0.5,13,|1,40,1.001", "row 3", 1),
        ("r,mfpt|0.5,13|inf,9|1,", "row 3 and 1 more: not drawn", 1),
        ("r,mfpt|0.5,13|0,9", "row 3: some of your data lie outside", 2),
        ("r,mfpt,err|0.5,13,1|1,15,", "row 3: err is empty", 2),
        ("r,mfpt,low,high|0.5,13,1,2", "row 2: the point is not between", 1),
        ("r,r_err,mfpt,err|0.5,0.1,13,1", "'r_err' is not used", 1),
        ("r,mfpt,kappa0|0.5,13,7", "does not set kappa0", 1),
        ("r,mfpt,v|0.5,13,fast", "whatever their v", 1),
    ],
)
def test_what_is_not_drawn_is_named(plot_data, table, words, drawn):
    figure = plot_data(table)
    assert words in figure.said
    assert sum(len(line.get_xdata()) for line in points(figure.axes[0])) == drawn


def test_points_show_their_curves_colour_and_dash(plot_data):
    table = "r,mfpt,mu,local_time|1,9,0.333,keep|1,20,2,keep|1,30,2,reset"
    figure = plot_data(table, "--mu 1/3,1,2 --local-time keep,reset")
    first, second, third = points(figure.axes[0])
    assert first.get_mfc() != second.get_mfc() == third.get_mfc()
    assert first.get_marker() == second.get_marker() != third.get_marker()
    assert legend_texts(figure)[-2:] == ["lab, count kept", "lab, count reset"]
    assert "not drawn" not in figure.said


def test_each_panel_takes_its_own_rows(plot_data):
    figure = plot_data("r,mfpt,mu|1,8,0|1,20,2", "--mu 0,2 --plot panel=mu")
    assert [points(axes)[0].get_ydata().tolist() for axes in figure.axes] == [[8], [20]]
    assert not figure.said


def test_a_histogram_and_a_map_take_only_their_own_condition(plot_data):
    assert "mu = 2" in plot_data("t,survival,mu|5,0.7,2", line="simulate -n 99 --seed 1").said
    assert "mu = 2" in plot_data("r,alpha,mu|1,1,2", line="contour --r 1,2,3 --alpha 1,2").said


def test_data_may_be_a_line(plot_data):
    figure = plot_data("r,mfpt,mu|0.5,7,0|0.5,13,1|1,8,0|1,14,1", "--mu 0,1 --plot data.line=true")
    lines = points(figure.axes[0])
    assert [line.get_ydata().tolist() for line in lines] == [[7, 8], [13, 14]]
    assert all(line.get_linestyle() != "None" == line.get_marker() for line in lines)
