"""What the plot of a fit shows of noise, of exits, and of the uncertainty of a curve of means."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import legend_texts

from rtp_cli import Model, cdf, exit_chance, mfpt, simulate
from rtp_cli.plots.inspection import CURVE_LABEL

WALLS = {"r": 0.2, "x0": 0.7, "sigma0": 0, "mu": 0, "far_wall": 2, "far_capture": 1}
FLAGS = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in WALLS.items())


def write(name, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(name, rows, "%s", ",", header=",".join(columns), comments="")


def measured_and_model(axes):
    measured, model = axes.lines
    assert model.get_label() == CURVE_LABEL
    return measured, model


def test_the_shares_of_the_exits_are_those_found_by_hand(plot):
    """Of 4 particles, one leaves and one is lost. Each of the other two then stands for 3/8."""
    Path("t.csv").write_text("time,event,side\n1,1,near\n2,0,\n3,1,far\n4,1,near\n")
    figure = plot(f"fit t.csv --event event --exits side {FLAGS} --jitter 0.1")
    near, far = (measured_and_model(axes)[0].get_ydata() for axes in figure.axes[1:])
    assert near == approx([0, 1 / 4, 1 / 4, 1 / 4, 5 / 8], abs=1e-6)
    assert far == approx([0, 0, 0, 3 / 8, 3 / 8], abs=1e-6)
    assert "measured share" in legend_texts(figure) and "95% level" not in legend_texts(figure)


@pytest.mark.slow
@pytest.mark.parametrize("frames", [[0.1], [0.1, 0.25]])
def test_each_exit_follows_the_model_though_some_are_lost_or_unknown(plot, frames):
    run = simulate(Model(**WALLS, mortality=0.2), 6000, seed=1)
    rng = np.random.default_rng(1)
    frame = rng.choice(frames, 6000)
    times = np.ceil(run["time"] / frame) * frame
    lost = np.ceil(rng.exponential(8, 6000) * 2) / 2
    # More of the early exits are unknown, and those are mostly near ones.
    is_known = (times <= lost) & (rng.random(6000) < np.where(times < 1.2, 0.3, 0.9))
    exits = np.where(is_known, run["exit"], "")
    write("t.csv", time=np.minimum(times, lost), event=times <= lost, side=exits, frame=frame)
    columns = "--event event --exits side --resolution frame"
    figure = plot(f"fit t.csv {columns} {FLAGS} --mortality 0.2")
    assert "does not describe" not in figure.said
    for axes, exit in zip(figure.axes[1:], ("near", "far", "death"), strict=True):
        given = Model(**WALLS, mortality=0.2, exit=exit)
        times = np.array([1, 2, 4])
        for line in measured_and_model(axes):
            drawn = line.get_ydata()[np.searchsorted(line.get_xdata(), times + 1e-6) - 1]
            tolerance = 1e-4 if line.get_label() == CURVE_LABEL else 0.025
            assert drawn == approx(exit_chance(given) * cdf(given, times), abs=tolerance)


@pytest.mark.slow
def test_a_model_with_one_exit_still_shows_it(plot):
    write("t.csv", time=simulate(Model(), 30, seed=1)["time"], side=["near"] * 30)
    survival, near = plot("fit t.csv --exits side").axes
    for alive, left in zip(*map(measured_and_model, (survival, near)), strict=True):
        assert alive.get_ydata() + left.get_ydata() == approx(1, abs=1e-4)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("over", ["mu", "alpha,mu", "v,x0,mu"])
def test_the_band_of_means_spans_the_interval_of_a_prediction(plot, over):
    rates = np.array([0.05, 0.1, 0.2, 0.5, 1, 2])
    means = mfpt(Model(r=rates, mu=3))
    write("m.csv", r=rates, mean=means, sem=0.04 * means)
    command = f"fit m.csv --means mean --error sem --over {over} -o fit.csv"
    figure = plot(command, "-q", "y = mfpt(r=0.3)")
    ends = np.genfromtxt("fit.csv", delimiter=",", names=True)[["y_low", "y_high"]].item()
    (band,) = (shape for shape in figure.axes[0].collections if shape.get_zorder() < 1)
    x, y = band.get_paths()[0].vertices.T
    turn = x.argmax() + 1  # The outline runs out along one edge, and back along the other.
    low, high = np.interp(0.3, x[1:turn], y[1:turn]), np.interp(-0.3, -x[turn:], y[turn:])
    assert (low, high) == approx(ends, abs=0.01 * (high - low))
    assert "95% band of the fit" in legend_texts(figure)
