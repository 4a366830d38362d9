"""Notes, marks and ranges, and plots that must not mislead."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from mpl_toolkits.axes_grid1.inset_locator import inset_axes
from pytest import approx
from support import legend_texts

import rtp_cli
from rtp_cli import Model
from rtp_cli.theory.quantities import QUANTITIES

CURVES = "sweep --r log:0.01:10:40 --quiet"


def curves(axes):
    return [line for line in axes.lines if line.get_label() == "_curve"]


def looks(axes):
    return [(line.get_color(), line.get_linestyle()) for line in curves(axes)]


def plot_panels(plot, *panels, flags=""):
    """Plot a spec that has these panels, each given as YAML."""
    Path("s.yaml").write_text("r: log:0.1:3:20\npanels:\n" + "".join(f"- {p}\n" for p in panels))
    return plot(f"sweep s.yaml --quiet {flags}")


@pytest.mark.parametrize("flags", ["", "--plot style=grey", "--plot colormap=viridis"])
def test_a_value_looks_the_same_in_every_panel(plot, flags):
    figure = plot_panels(plot, "mu: [1, 5]", "{mu: [0, 1, 5], alpha: 2}", "mu: 5", flags=flags)
    first, second, third = map(looks, figure.axes)
    assert first == second[1:] and third == second[2:] and len(set(second)) == 3


def test_a_setting_keeps_its_role_in_every_panel(plot):
    figure = plot_panels(plot, "sigma0: [-1, 1]", "{mu: [0, 1, 5], sigma0: [1, -1]}")
    first, second = map(looks, figure.axes)
    assert first == [second[3], second[2]]  # those of mu = 1


def test_values_that_never_meet_may_share_one_of_few_colours(plot):
    figure = plot_panels(plot, "mu: [0, 1]", "mu: [1, 2]", flags="--plot colors=red,blue")
    assert [[color for color, _ in looks(axes)] for axes in figure.axes] == [
        ["red", "blue"],
        ["blue", "red"],
    ]


@pytest.mark.parametrize(
    ("line", "is_hidden"),
    [
        ("distribution --local-time keep,reset --threshold geometric", True),
        (f"{CURVES} --mu 1,1.001", True),
        (f"{CURVES} --mu 1,1.5", False),
        (f"{CURVES} --threshold poisson,geometric --plot dash=threshold", False),
    ],
)
def test_a_hidden_curve_is_warned_of(plot, line, is_hidden):
    assert ("one hides another" in plot(line).said) == is_hidden


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("survival(t=1) + cdf(t=1)", "constant: $1$"),
        ("survival(t=1) + cdf(t=1) - 1", "constant: $0$"),
        ("mean_resets - r*mfpt", "constant: $0$"),
        ("1 + 1e-10*r*alpha", None),
        ("1e-20*mfpt", None),
    ],
)
def test_round_off_is_not_drawn_as_structure(plot, formula, text):
    figure = plot("contour --r lin:0.1:2:6 --alpha lin:0.1:3:6 -q", f"y = {formula}")
    assert ("y is constant" in figure.said) == bool(text) == (len(figure.axes) == 1)
    assert not text or figure.axes[0].texts[0].get_text() == text
    (curve,) = curves(plot("sweep --r lin:0.1:2:20 -q", f"y = {formula}").axes[0])
    assert (np.ptp(curve.get_ydata()) == 0) == bool(text)


def test_a_grid_from_a_file_may_have_round_off(plot):
    Path("p.csv").write_text(f"r,alpha\n0.3,1\n0.7,1\n{0.1 + 0.2},2\n0.7,2\n")
    assert len(plot("contour --points p.csv").axes) == 2
    assert len(curves(plot("sweep --points p.csv --plot x=alpha").axes[0])) == 2


def test_notes(plot):
    notes = "notes={x: 1, y: 50, text: here}, {y: 5, text: floor}, {x: 0.1}, {x: 99, text: far}"
    figure = plot(f"{CURVES} -q mfpt,cv -o a.csv --plot", notes)
    first, second = figure.axes
    assert [text.get_text() for text in first.texts] == ["here", "floor"] and not second.texts
    assert first.texts[0].get_position() == (1, 50) and first.get_ylim()[0] < 5
    lines = [[n for n in axes.lines if n.get_label() == "_note"] for axes in figure.axes]
    assert (lines[0][0].get_ydata(), lines[1][0].get_xdata()) == ([5, 5], [0.1, 0.1])
    assert figure.said.count("\n") == 1 and "note at x = 99 lies outside" in figure.said
    assert len(plot("sweep a.run.yaml").axes[0].texts) == 2


@pytest.mark.parametrize(
    "line", ["trajectory --seed 1", "simulate -n 99 --seed 1", "contour --r 1,2 --mu 1,2"]
)
def test_every_kind_of_plot_takes_notes(plot, line):
    figure = plot(f"{line} --plot notes.x=1.1 --plot notes.text=then")
    assert "then" in [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(
    ("note", "words"),
    [("{text: a}", "needs x, y"), ("{x: a}", "number"), ("{x: 1, txt: a}", "text")],
)
def test_a_bad_note_is_refused(rtp, note, words):
    assert rtp(f"{CURVES} -o a.png --plot", f"notes={note}").refused(words)


def test_a_mark_is_at_each_curves_exact_minimum(plot):
    (axes,) = plot(f"{CURVES} --mu 0,5 --plot mark=true").axes
    stars = np.array([line.get_xydata()[0] for line in axes.lines if line.get_marker() == "*"])
    best = rtp_cli.optimize(Model(mu=[0, 5]), "r")
    assert approx(np.array([best["r"], best["mfpt"]]), rel=1e-4) == stars.T
    edge = plot(f"{CURVES} --plot mark=true --plot xlim=1,5")
    assert legend_texts(edge)[0].startswith("lowest on the grid")


def test_one_level_is_a_boundary_alone(plot):
    line = "contour --r lin:0.1:2:200 --mu lin:0:5:60 --quiet --plot"
    (axes,) = plot(line, "levels=[20]").axes
    r, mu = axes.collections[0].get_paths()[0].vertices.T
    assert len(axes.collections) == 1 and rtp_cli.mfpt(Model(r=r, mu=mu)) == approx(20, rel=2e-3)
    assert len(plot(line, "levels=20").axes) == 2
    assert "does not cross 1" in plot(line, "levels=[1]").said


@pytest.mark.parametrize(
    ("line", "setting"),
    [
        (f"{CURVES} --mu 0,1", "colors=#1b9e77,blue"),
        (f"{CURVES} -q mfpt,std", "y=mfpt,std"),
        (f"{CURVES} -q mfpt,std", "results=std"),
        (CURVES, "rc.font.family=DejaVu Serif,STIXGeneral"),
        ("contour --r 1,2 --mu 1,2", "levels=20,25"),
    ],
)
def test_a_list_may_be_in_brackets(rtp, line, setting):
    key, _, items = setting.partition("=")
    for name, text in ("a", setting), ("b", f"{key}=[{items.replace(',', ', ')}]"):
        assert rtp(f"{line} -o {name}.png --plot dpi=50 --plot", text).status == 0
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


def test_xlim_rescales_y(plot):
    (axes,) = plot(f"{CURVES} --plot xlim=0.1,2").axes
    assert 11 < axes.get_ylim()[0] < 12.8 and 21.4 < axes.get_ylim()[1] < 24


def test_a_density_on_a_log_axis_shows_its_body_and_its_tail(plot):
    line = "sweep --threshold fixed --mu 20 --plot yscale=log -q fpt_density --t"
    assert 1e-8 < plot(line, "log:0.6:300:80").axes[0].get_ylim()[0] < 1e-5
    (axes,) = plot(line, "lin:0.6:3000:80").axes
    assert axes.get_ylim()[0] < curves(axes)[0].get_ydata()[-1] < 1e-30


@pytest.mark.parametrize("more", ["", "--mu 0,1"])
def test_a_formula_beside_a_quantity_is_dashed(plot, more):
    (axes,) = plot(f"{CURVES} {more} -q mfpt,guide=3/sqrt(r) --plot y=guide,mfpt").axes
    guide, *others = curves(axes)
    assert guide.get_linestyle() == "--" and {line.get_linestyle() for line in others} == {"-"}
    assert axes.get_ylabel() == r"$\tau$"


@pytest.mark.parametrize(
    "add",
    [
        lambda figure: figure.axes[0].inset_axes([0.3, 0.5, 0.4, 0.4]),
        lambda figure: figure.add_axes([0.3, 0.5, 0.4, 0.4]),
        lambda figure: figure.axes[0].twinx(),
        lambda figure: inset_axes(figure.axes[0], "40%", "40%"),
    ],
)
def test_added_axes_take_our_look(folder, add):
    figure = pickle.loads(pickle.dumps(rtp_cli.plot({"r": "log:0.1:3:30"})))
    ours = figure.axes[0]
    added = add(figure)
    (line,) = added.plot([1, 2])
    added.set_ylabel("$y$")
    figure.savefig("a.png")

    def look(axes):
        texts = (axes.yaxis.label, axes.get_yticklabels()[1])
        fonts = [(t.get_fontname(), t.get_fontsize(), t.get_math_fontfamily()) for t in texts]
        ticks = axes.yaxis.get_major_ticks()[0].get_tickdir()
        return fonts, ticks, axes.spines["left"].get_linewidth()

    assert look(added) == look(ours) and line.get_linewidth() == curves(ours)[0].get_linewidth()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", [name for name, q in QUANTITIES.items() if len(q.label) < 24])
def test_our_labels_fit_by_a_colour_bar(plot, name):
    grid = "--x0 0.1,0.3,0.9 --v 0.7,1,2 --sigma0 0 --t 2 --x 0.2 --ell 1 --prob 0.5 --order 2"
    assert "runs off" not in plot(f"contour {grid} -q {name} --plot dpi=40").said
