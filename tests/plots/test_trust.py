"""A spec or a style file can change how a plot looks, but cannot run code or other programs."""

import os
from pathlib import Path

import matplotlib
import pytest
from matplotlib.texmanager import TexManager

import rtp_cli
from rtp_cli.errors import RunError

SPEC = "r: [1, 2, 3]\ntitle: '\\input{secret}'\n"


@pytest.fixture
def programs_started(folder, monkeypatch):
    """Puts failing mocks of LaTeX and Ghostscript on the PATH, and tells which were started."""
    (folder / "bin").mkdir()
    for name in "latex", "dvipng", "kpsewhich", "gs", "ps2pdf", "pdftops":
        (folder / "bin" / name).write_text(f"#!/bin/sh\necho {name} >> '{folder}/log'\nexit 1\n")
        (folder / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
    cache = "_cache_dir" if hasattr(TexManager, "_cache_dir") else "_texcache"
    monkeypatch.setattr(TexManager, cache, type(getattr(TexManager, cache))(folder))
    return lambda: Path("log").read_text().split() if Path("log").exists() else []


def write_spec(where, key, value):
    """Write s.yaml, which gives a Matplotlib setting under `rc` or in a style file."""
    Path("my.mplstyle").write_text(f"lines.linewidth: 4\n{key}: {value}\n")
    in_rc = f'plot: {{rc: {{lines.linewidth: 4, {key}: "{value}"}}}}'
    Path("s.yaml").write_text(SPEC + (in_rc if where == "rc" else "plot: {style: my.mplstyle}"))


@pytest.mark.slow
@pytest.mark.parametrize("where", ["rc", "style"])
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("text.usetex", "true"),
        ("text.latex.preamble", "x"),
        ("ps.usedistiller", "ghostscript"),
        ("svg.image_inline", "false"),
        ("path.effects", "nonsense"),
        ("figure.hooks", "os:abort"),
        ("axes.prop_cycle", "cycler(color=[c for c in 'rg'])"),
    ],
)
def test_any_other_setting_is_left_out_with_a_warning(
    rtp, folder, programs_started, where, key, value
):
    write_spec(where, key, value)
    result = rtp("contour s.yaml --mu 1,2 --plot kind=heatmap --plot dpi=40 -o a.svg -o a.eps")
    assert result.status == 0 and f"drawn without {key}" in result.err and not programs_started()
    assert sorted(os.listdir()) == ["a.eps", "a.svg", "bin", "my.mplstyle", "s.yaml"]
    with pytest.warns(rtp_cli.RtpWarning, match="drawn without"):
        assert rtp_cli.plot("s.yaml").axes[0].lines[0].get_linewidth() == 4


@pytest.mark.parametrize("where", ["rc", "style"])
def test_trust_turns_on_latex_and_nothing_else(rtp, programs_started, where):
    write_spec(where, "ps.usedistiller", "ghostscript")
    assert (
        "drawn without" in rtp("sweep s.yaml --trust-spec -o a.eps").err and not programs_started()
    )
    write_spec(where, "text.usetex", "true")
    rtp("sweep s.yaml --trust-spec -o a.png")
    assert "latex" in programs_started()
    Path("log").unlink()
    with pytest.raises(RunError):
        rtp_cli.plot("s.yaml", trust_spec=True)
    assert "latex" in programs_started()


def test_what_the_caller_types_needs_no_trust_until_it_is_in_a_file(rtp, programs_started):
    rtp("sweep --r 1,2 --plot rc.text.usetex=true -o a.csv")
    assert "--trust-spec" in rtp("sweep a.run.yaml -o a.png").err and not programs_started()
    rtp("sweep --r 1,2 --plot rc.text.usetex=true -o a.png")
    assert "latex" in programs_started()
    Path("log").unlink()
    with pytest.raises(RunError):
        rtp_cli.plot({"r": [1, 2], "plot": {"rc": {"text.usetex": True}}})
    assert "latex" in programs_started()


def test_a_spec_cannot_trust_itself(rtp):
    Path("s.yaml").write_text(SPEC + "trust_spec: true")
    assert rtp("sweep s.yaml").refused("unknown key")


def test_a_style_files_colours_are_read_without_running_them(plot):
    cycle = "cycler('color', ['FF0000', 'green']) + cycler(ls=['-', ':'])  # two"
    write_spec("style", "axes.prop_cycle", cycle)
    figure = plot("sweep s.yaml --mu 1,2 --quiet")
    colors = {line.get_color() for line in figure.axes[0].lines}
    assert colors == {"#FF0000", "green"} and not figure.said


def test_the_styles_that_come_with_matplotlib_lose_nothing_that_is_drawn(rtp):
    for name in "classic", "default", "seaborn-v0_8-whitegrid":
        assert not rtp(f"sweep --r 1,2 --plot style={name} -o a.png --quiet").err
    path = Path(matplotlib.get_data_path(), "stylelib", "ggplot.mplstyle")
    for name, style in ("a", "ggplot"), ("b", path):
        assert not rtp(f"sweep --r 1,2 --plot style={style} -o {name}.png --quiet").err
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()
