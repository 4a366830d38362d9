"""The check on finished figures: that it sees faults, and that our plots have none."""

import random

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from rtp_cli.plots.inspection import CURVE_LABEL, content_faults, layout_faults


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda axes: None, ""),
        (lambda axes: axes.set_title("long " * 40), "runs off"),
        (lambda axes: axes.set_xticks([0.5, 0.501], ["first", "second"]), "printed over"),
        (lambda axes: axes.set_position((0.3, 0.3, 0.6, 0.05)), "too small"),
        (lambda axes: axes.set_ylim(5, 6), "wholly outside"),
        (lambda axes: axes.plot([0], [float("nan")], label=CURVE_LABEL), "no finite value"),
    ],
)
def test_the_check_sees_each_fault(spoil, words):
    figure = Figure()
    FigureCanvasAgg(figure)
    axes = figure.add_subplot()
    axes.plot([0, 1], label=CURVE_LABEL)
    spoil(axes)
    figure.draw_without_rendering()
    faults = layout_faults(figure) + content_faults(axes, has_panel_key=True)
    assert any(words in fault for fault in faults) if words else not faults


def random_line(seed):
    """A random command line that draws a plot, with random axes, size, style and scales."""
    pick = random.Random(seed).choice

    def axis(name, points=25):
        ends = pick(
            [
                "lin:0.05:3",
                "log:0.2:5",
                "log:1e-6:10",
                "lin:1:1.001",
                "log:0.01:300",
                "lin:1e-5:3e-5",
            ]
        )
        return f"--{name} {ends}:{points}"

    others = pick(["", "--mu 0,1,5", "--sigma0 1,-1", "--mu 0,1 --local-time keep,reset"])
    line = pick(
        [
            f"sweep {axis('r')} {others} -q {pick(['mfpt', 'cv,std', 'mfpt,skewness,kurtosis'])}",
            f"sweep {axis('x0')} {others} --threshold poisson,geometric",
            f"sweep -q density --t 0.3,1 {axis('x')}",
            f"delta {axis('mu')} --threshold negbin --shape 0.5,2",
            f"contour {axis('r', 9)} {axis('alpha', 9)} {pick(['', '--sigma0 1,-1', '-q cv'])}",
            f"contour {axis('r', 9)} {axis('mu', 9)} -q delta --plot kind=heatmap",
            f"optimize {axis('alpha', 13)} {pick(['', axis('mu', 13)])}",
            f"distribution {axis('t')} {others}",
            "simulate -n 300 --seed 1 " + pick(["", "--sigma0 -1", "--r 0.5,1 --mu 0,1"]),
            f"trajectory --seed {seed}",
        ]
    )
    for key, values in {
        "size": ["", "", "single", "double", "9,7"],
        "style": ["", "", "slides", "grey", "ggplot"],
        "xscale": ["", "", "log", "linear"],
        "yscale": ["", "", "log", "linear", "symlog"],
        "legend": ["", "", "inside"],
    }.items():
        if (value := pick(values)) and not (value == "slides" and "9,7" in line):
            line += f" --plot {key}={value}"
    return line


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(24))
def test_random_plots_have_no_fault_of_layout(rtp, seed):
    result = rtp(random_line(seed), "--plot", "dpi=40", "-o", "a.png")
    assert result.status == 0 and "larger plot size" not in result.err, (random_line(seed), result)
