"""What a user can change in a plot."""

import base64
import io
import subprocess
from math import exp
from unittest.mock import Mock

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from pytest import approx
from support import legend_texts

import rtp_cli
from rtp_cli import InputError, Model, direct_hit, survival

CURVES = "sweep --r log:0.1:3:30 --mu 0,1"
SPEC = {"r": "log:0.1:3:30", "mu": [0, 1]}


def curves(axes):
    return [line for line in axes.lines if line.get_label() == "_curve"]


def ticks(axis):
    return [text.get_text() for text in axis.get_ticklabels()]


def test_the_library_gives_the_commands_figure_and_touches_nothing(rtp, folder):
    with matplotlib.rc_context({"font.size": 30, "pdf.fonttype": 3}):
        before = dict.copy(matplotlib.rcParams)
        figure = rtp_cli.plot("fig7", plot={"legend": "inside"}, r=2)
        figure.savefig("ours.png")
        figure.savefig("ours.pdf")
        assert dict.copy(matplotlib.rcParams) == before
    rtp("sweep fig7 --r 2 --plot legend=inside -o theirs.png")
    assert (folder / "ours.png").read_bytes() == (folder / "theirs.png").read_bytes()
    assert b"/Type3" not in (folder / "ours.pdf").read_bytes()


def test_a_callers_additions_take_the_look_and_get_room(folder):
    figure = rtp_cli.plot(SPEC)
    note = figure.axes[0].text(1, 10, "mine")
    title = figure.axes[0].set_title("two\nlines")
    figure.savefig("a.png", dpi=figure.dpi)
    assert note.get_fontfamily()[0] == "STIXGeneral" and note.get_fontsize() == 9
    assert title.get_window_extent().y1 <= figure.bbox.y1


def test_it_draws_into_the_callers_axes():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert rtp_cli.plot(SPEC, ax=right) is figure
    assert (len(left.lines), len(curves(right)), len(right.get_legend().texts)) == (0, 2, 2)
    with pytest.raises(InputError, match="2 panels"):
        rtp_cli.plot("fig3", ax=left)


@pytest.mark.slow
def test_it_shows_in_a_real_notebook_kernel():
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(stderr=subprocess.DEVNULL)
    try:
        for before in "", "import matplotlib.pyplot as plt; plt.close(plt.figure());":
            said = []
            code = f"{before}import rtp_cli; rtp_cli.plot({SPEC})"
            client.execute_interactive(code, output_hook=said.append, timeout=60)
            (image,) = [m["content"]["data"]["image/png"] for m in said if "data" in m["content"]]
            assert Image.open(io.BytesIO(base64.b64decode(image))).width > 300
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_styles_settings_colours_and_labels(plot, folder):
    (folder / "my.mplstyle").write_text("lines.linewidth: 4")
    flags = "--plot style=my.mplstyle --plot rc.font.size=12 --plot colors=red,#00ff00"
    figure = plot(f"{CURVES} {flags} --plot", "labels={MFPT: time (s), mu: bounces}")
    (axes,) = figure.axes
    assert [(c.get_color(), c.get_linewidth()) for c in curves(axes)] == [
        ("red", 4),
        ("#00ff00", 4),
    ]
    assert axes.get_ylabel() == "time (s)" and axes.yaxis.label.get_fontsize() > 12
    assert legend_texts(figure) == ["bounces $= 0$", "bounces $= 1$"]
    grey = curves(plot(f"{CURVES} --plot style=grey").axes[0])
    assert grey[0].get_linestyle() != grey[1].get_linestyle() and float(grey[1].get_color()) > 0
    assert not legend_texts(plot(f"{CURVES} --plot style=ggplot --plot legend=none"))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("style=slids", "did you mean 'slides'"),
        ("rc.font.siz=3", "did you mean 'font.size'"),
        ("rc.lines.linewidth=thick", "cannot take 'thick'"),
        ("rc.figure.hooks=os:abort", "cannot set"),
        ("colors=red,bleu", "not a colour"),
        ("colormap=virdis", "did you mean 'viridis'"),
        ("x=alfa", "did you mean 'alpha'"),
    ],
)
def test_a_bad_setting_is_refused(rtp, setting, words):
    assert rtp(f"{CURVES} -o a.png --plot {setting}").refused(words)


@pytest.mark.slow
def test_eps_and_tiff_suit_a_journal_and_repeat(rtp, folder):
    for name in "ab":
        assert not rtp(f"{CURVES} --plot dpi=200 -o {name}.eps -o {name}.tif --quiet").err
    eps = (folder / "a.eps").read_bytes()
    assert b"/FontType 42" in eps and b"/FontType 3" not in eps and b"CreationDate" not in eps
    image = Image.open("a.tif")
    assert (image.mode, image.info["dpi"], image.width) == ("RGB", (200, 200), 680)
    assert (folder / "a.tif").read_bytes() == (folder / "b.tif").read_bytes()


def test_missing_glyphs_and_fonts_get_one_line_each(plot):
    (line,) = plot(f"{CURVES} --quiet --title 時間").said.splitlines()
    assert "lacks '時間'" in line and "font.family" in line
    assert "no font is named 'Absent'" in plot(f"{CURVES} --plot rc.font.family=Absent").said
    figure = plot(f"{CURVES} --plot", "rc.font.family=DejaVu Serif")
    assert figure.axes[0].xaxis.label.get_fontname() == "DejaVu Serif"


def test_open_shows_the_plot_or_makes_one_to_show(rtp, monkeypatch):
    monkeypatch.setattr("click.launch", launch := Mock(return_value=0))
    monkeypatch.setattr("shutil.which", lambda _: "found")
    monkeypatch.setattr("tempfile.tempdir", ".")
    assert rtp(f"{CURVES} --open").rows and Image.open(launch.call_args.args[0]).format == "PNG"
    assert rtp(f"{CURVES} --open -o a.csv -o a.pdf") and launch.call_args.args[0].endswith("a.pdf")
    launch.return_value = 3
    assert "no program to open" in rtp(f"{CURVES} --open -o a.pdf").err


def test_results_share_axes_or_get_the_panels_asked_for(plot):
    line = f"{CURVES} -q mfpt,std,cv,guide=1/r"
    (axes,) = plot(f"{line} --plot y=mfpt,guide").axes
    assert [c.get_linestyle() for c in curves(axes)] == ["-", "-", "--"]
    assert [a.get_ylabel() for a in plot(f"{line} --plot results=guide,mfpt").axes] == [
        "guide",
        r"$\tau$",
    ]


def test_any_column_takes_any_role(plot, folder):
    (folder / "p.csv").write_text("strain,temp,v\na,30,2\na,20,1\nb,20,3\nb,30,4\n")
    figure = plot("mfpt --points p.csv --plot x=temp --plot color=strain")
    assert [c.get_xdata().tolist() for c in curves(figure.axes[0])] == [[20, 30]] * 2
    assert legend_texts(figure) == ["a", "b"]
    derived = plot("sweep --r 1,2,3 --x0 1,2 --var u=r*x0 --plot x=u").axes[0]
    assert [c.get_xdata().tolist() for c in curves(derived)] == [[1, 2, 3], [2, 4, 6]]
    (curve,) = curves(plot("sweep --r log:0.1:3:30 -q mfpt,cv --plot x=mfpt").axes[0])
    assert curve.get_xdata() == approx(rtp_cli.mfpt(Model(r=np.geomspace(0.1, 3, 30))))


def test_a_speed_that_rises_with_alpha_is_one_curve(plot, folder):
    (folder / "p.csv").write_text("alpha,v\n" + "".join(f"{k},{k**0.5}\n" for k in range(1, 40)))
    assert len(curves(plot("mfpt --points p.csv").axes[0])) == 1


def test_data_go_over_their_own_curves_and_replay(plot, rtp, folder):
    (folder / "lab.txt").write_text("# run 3\nr (1/s);mu;MFPT;err\n0,5;0;7;1\n1;1;14;2\n2;1;NA;2\n")
    figure = plot(f"{CURVES} --data lab.txt -o out/a.csv")
    points = [line for line in figure.axes[0].lines if line.get_label() == "_measured"]
    assert points[0].get_xydata().tolist() == [[0.5, 7]] and "row 5: not drawn" in figure.said
    assert [p.get_mfc() for p in points] == [c.get_color() for c in curves(figure.axes[0])]
    assert figure.axes[0].collections[0].get_segments()[0][:, 1].tolist() == [6, 8]
    assert legend_texts(plot("sweep out/a.run.yaml"))[-1] == "lab"
    assert rtp(f"{CURVES} --data lab.txt --plot data.y=tau -o a.png").refused(
        "unknown column 'tau'"
    )


def test_data_need_no_header_but_are_never_guessed_at_or_overwritten(plot, rtp, folder):
    (folder / "d.csv").write_text("0.5 7 1\n1 14 2\n")
    assert plot(f"{CURVES} --data d.csv").axes[0].containers[0].has_yerr
    assert rtp(f"{CURVES} --data d.csv -o d.csv -o a.png").refused("also an input")
    (folder / "d.csv").write_text("rate,time\n1,2\n")
    assert rtp(f"{CURVES} --data d.csv -o a.png").refused("rate, time", "data.x=")


def test_log_ticks_are_plain_and_apart(plot):
    assert ticks(plot("sweep --r log:0.2:5:30").axes[0].xaxis) == ["0.2", "0.5", "1", "2", "5"]


def test_a_histogram_takes_a_log_scale_and_limits(plot):
    line = "simulate -n 20000 --seed 1 --plot yscale=log"
    assert all(1e-8 < a.get_ylim()[0] < a.get_ylim()[1] < 3 for a in plot(line).axes)
    assert [a.get_ylim()[0] for a in plot(f"{line} --plot ylim=1e-3,auto").axes] == [1e-3] * 2


def test_a_density_shows_its_point_masses(plot):
    figure = plot("sweep -q density --t 0.3,1 --x lin:0:2:200")
    assert legend_texts(figure)[2:] == ["point mass $0.549$", "point mass $0.135$"]


@pytest.mark.parametrize("t", [0.3, 0.9])
def test_point_masses_and_the_density_add_up_to_survival(t):
    from support import gauss

    from rtp_cli.model import Batch
    from rtp_cli.theory.timeline import jumps, moving_point_masses

    model, at = Model(sigma0=-0.2), {"t": t, "x0": 0.5, "v": 1}
    point = Batch.of(model)[0].take(0)
    xs, weights = gauss([0, *jumps(point, ("t", "x"), "x", at)])
    masses = sum(weight for _, weight in moving_point_masses(point, "density", "x", at))
    assert rtp_cli.density(model, t, xs) @ weights + masses == approx(survival(model, t), abs=1e-6)
    assert masses == approx(exp(-2 * t) - (t > 0.5) * direct_hit(model) * exp(1 - 2 * t))


def test_ylabel_is_for_the_first_result_and_a_shared_curve_is_black(plot):
    assert [a.get_ylabel() for a in plot("distribution --plot ylabel=S").axes] == ["S", "$f(t)$"]
    figure = plot("sweep --r 1,2,3 -q mfpt -q quantile --prob 0.1,0.9")
    assert [c.get_color() for c in curves(figure.axes[0])] == ["black"]


def test_a_narrow_figure_stacks_its_panels(plot):
    upper, lower = plot("contour --r 1,2,3 --alpha 1,2,3 --sigma0 1,-1 --plot size=single").axes[:2]
    assert upper.bbox.y0 > lower.bbox.y1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "delta --mu lin:0:3:9 --threshold negbin --shape 0.5,2 --plot yscale=log -o a.png",
            "symlog",
        ),
        ("sweep fig3 --alpha 2 -o a.csv", "removes the axis of panel (b)"),
        ("mfpt --title A", "--title has no effect"),
        ("mfpt --plot xscale=log -o a.csv", "--plot has no effect"),
        (r"sweep --r 1,2 --title $\alpah$ -o a.png", "cannot be set"),
        ("sweep --r 1,2 --mu 1,inf -o a.png", "no finite value"),
        ("sweep --r 1,2 --plot labels.tau=T -o a.png", "label for tau has no effect"),
        ("trajectory --seed 1 --plot color=mu -o a.png", "plot color has no effect"),
        ("sweep --r 1,2 --mu 1,2 --plot panel=mu --plot size=1.5,1.5 -o a.png", "larger plot size"),
    ],
)
def test_what_is_ignored_or_not_drawn_gets_a_warning(rtp, line, words):
    result = rtp(line)
    assert result.status == 0 and words in result.err


def test_figures_obeys_a_clear_request_and_explains_a_refusal(rtp, folder):
    assert rtp("figures 7 -o fig7.pdf").status == 0 and (folder / "fig7.pdf").is_file()
    assert rtp("figures 3 7 -o both.pdf").refused("one figure")
    assert rtp("figures 3 --mu 3").refused("rtp sweep fig3 --mu 3 -o fig3.pdf")
    rtp("specs data_over_theory -o mine/a.yaml")
    assert rtp("sweep mine/a.yaml --quiet") == (0, "", "")


@pytest.mark.parametrize(
    "flags",
    [
        "--plot size=30,30 --plot dpi=1200 -o a.tif",
        "--plot rc.savefig.dpi=1e5 -o a.png",
        "--plot rc.figure.dpi=1e5 -o a.pdf",
        "--plot rc.savefig.bbox=tight --plot rc.savefig.pad_inches=100 -o a.png",
        "--plot size=30,30 --plot dpi=1200 --plot kind=heatmap -o a.pdf",
    ],
)
def test_too_many_pixels_are_refused_before_any_row_is_computed(rtp, monkeypatch, flags):
    monkeypatch.setattr("rtp_cli.results.exact_table.result_columns", pytest.fail)
    assert rtp(f"{CURVES} {flags}").refused("size", "dpi", "limit is 500 million")


def test_the_limit_is_on_pixels_alone(rtp, monkeypatch):
    assert rtp(f"{CURVES} --plot size=30,30 --plot dpi=2400 -o a.pdf").status == 0
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)  # Pillow's own limit, made small
    assert rtp(f"{CURVES} -o a.tif --quiet") == (0, "", "")


def test_running_out_of_memory_in_a_plot_names_its_resolution(rtp, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", Mock(side_effect=MemoryError))
    assert "lower the plot's dpi or size" in rtp(f"{CURVES} -o a.png").err


@pytest.mark.parametrize(
    "style",
    [
        "font.family: serif\nfont.serif: Absent, DejaVu Serif",
        "font.serif: Absent, DejaVu Serif",
        "font.family: sans-serif\nfont.sans-serif: Absent, DejaVu Serif",
        "font.family: Absent, DejaVu Serif",
    ],
)
def test_a_font_in_a_list_is_not_replaced_without_a_warning(plot, folder, style):
    (folder / "a.mplstyle").write_text(style)
    figure = plot(f"{CURVES} --plot style=a.mplstyle")
    assert "no font is named 'Absent', so DejaVu Serif is used" in figure.said
    (folder / "a.mplstyle").write_text(style.replace("Absent, ", ""))
    assert "warning" not in plot(f"{CURVES} --plot style=a.mplstyle -o a.pdf --title T").said
    assert b"DejaVuSerif" in (folder / "a.pdf").read_bytes()
