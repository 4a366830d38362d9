import os
import shlex
import subprocess
import sys
from unittest.mock import Mock, patch

import click
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from support import ROOT, RTP

from rtp_cli import cli
from rtp_cli.cli.commands import rtp as group
from rtp_cli.plots.inspection import CURVE_LABEL, frame_axes, in_view
from rtp_cli.plots.picture import Picture
from rtp_cli.spec.sources import bundled_specs, paper_figures
from rtp_cli.version import __version__


def test_one_value(rtp):
    result = rtp("mfpt --r 1 --alpha 1 --x0 0.5 --mu 1 --format value")
    assert result.out.startswith("14.3680310368915") and not result.err


def test_version_and_a_light_start():
    run = subprocess.run([*RTP, "--version"], capture_output=True, text=True)
    assert run.stdout == f"rtp {__version__}\n"
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *RTP[1:], "mfpt"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "numpy" in loaded and loaded.isdisjoint(
        {"matplotlib", "scipy", "yaml", "tqdm", "orjson", "polars", "python_calamine"}
    )
    unneeded = (
        "features.fit.table",
        "simulation",
        "tables.table",
        "spec.yaml_parser",
        "plots.picture",
    )
    assert loaded.isdisjoint(f"rtp_cli.{name}" for name in unneeded)


@pytest.mark.parametrize("name", group.list_commands(None))
def test_help_ends_in_an_example(rtp, name):
    result = rtp(f"{name} -h")
    assert result.status == 0 and result.out.splitlines()[-1].strip().startswith(f"rtp {name}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mfpt --r -1", "--r: r cannot be '-1'"),
        ("mfpt --sigma0 2", "from -1 to 1"),
        ("mfpt --r 1 --r 2", "given twice"),
        ("simulate --seed 1 --seed 2", "give it once. "),
        ("mfpt --points a --points b", "give it once. "),
        ("mfpt --r 1 2 3", "put commas between values"),
        ("mfpt --alpah 1", "--alpha"),
        ("mfpt --mu 1 --kappa0 2", "disagree"),
        ("mfpt nowhere.yaml", "cannot read nowhere.yaml"),
        ("mfpt --points nowhere.csv", "cannot read nowhere.csv"),
        ("sweep -q survival", "needs t"),
        ("sweep -q survivl", "did you mean 'survival'"),
        ("sweep --plot rc={font.size:\udcff}", "not UTF-8"),
        ("sweep --plot big", "KEY=VALUE"),
        ("sweep --plot rc={} --plot rc={}", "duplicate"),
        ("contour --r 1,2 -o a.png", "two parameters"),
        ("simulate -n 0", "whole number >= 2"),
        ("figures 8", "see rtp specs"),
        ("mfpt --r 1 2", "--r 1,2"),
        ("sweep sweeps/fig3.yaml", "rtp specs fig3"),
        ("sweep rows.csv", "--points rows.csv"),
        ("swep", "did you mean sweep"),
    ],
)
def test_bad_input_is_one_line(rtp, line, words):
    assert rtp(line).refused(words)


def test_flags_take_any_case_and_underscores(rtp):
    assert rtp("mfpt --Local_Time RESET --sigma0 Random") == rtp(
        "mfpt --local-time reset --sigma0 0"
    )


def test_an_infinite_mean_gets_one_line_however_many_rows(rtp):
    result = rtp("mfpt --r 0 --mu lin:0:1:1e5 --format value")
    assert result.out == "inf\n" * 10**5 and result.err.count("\n") == 1


def test_default_outputs(rtp):
    assert "wrote fig7.csv, fig7.png" in rtp("sweep", ROOT / "sweeps" / "fig7.yaml").err
    assert "wrote contour.csv, contour.png" in rtp("contour --r 1,2 --mu 1,2").err
    assert rtp("mfpt", ROOT / "sweeps" / "fig3.yaml").rows
    assert len(os.listdir()) == 6


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in bundled_specs() if name not in paper_figures()])
def test_every_example_builds(rtp, folder, name):
    """The test of the wheel builds the paper's figures."""
    with spy(Picture, "save") as save, spy(Figure, "savefig") as savefig:
        result = rtp(f"figures {name} --quiet -o a.pdf")
    assert (result.status, result.err) == (0, "")
    assert (folder / "a.pdf").read_bytes().startswith(b"%PDF")
    table = save.call_args.args[1]
    frames = frame_axes(savefig.call_args.args[0])
    if "event" in table:  # a path passes through every row, in both of its frames
        for axes, y in zip(frames, ["x", "ell"], strict=True):
            assert set(zip(table["t"], table[y], strict=True)) <= points_in_view(axes.lines[0])
    elif "log_likelihood" in table:  # each profile has its top at the fitted value
        tops = [max(points_in_view(line), key=lambda xy: xy[1]) for line in curves_in(frames[1])]
        assert [x for x, _ in tops] == pytest.approx(
            table["mu"].tolist(), rel=1e-3
        )  # a top is flat
    else:
        columns = [column for column in table.values() if column.dtype == float]
        columns += [table[name].astype(float) for name in table if name.startswith("sim_")]
        for axes in frames:
            checks = [shows_two_columns(line, columns) for line in curves_in(axes)]
            for item in axes.collections:
                if isinstance(item, ContourSet) and not item.filled:
                    checks.append(follows_a_column(item, columns))
                elif isinstance(item, QuadMesh):  # a heat map moves its zeros below 0
                    cells = item.get_array().compressed()
                    checks.append(any(np.isin(cells[cells > 0], z).all() for z in columns))
            assert checks and all(checks)


def spy(owner, method):
    return patch.object(owner, method, autospec=True, side_effect=getattr(owner, method))


def curves_in(axes):
    return [line for line in axes.lines if line.get_label() == CURVE_LABEL]


def points_in_view(line):
    return set(map(tuple, line.get_xydata()[in_view(line)].tolist()))


def shows_two_columns(line, columns):
    """Whether the points in view are rows of two columns, but for the few that jumps add."""
    points = points_in_view(line)
    xs, ys = np.transpose(list(points))
    x_columns, y_columns = ([c for c in columns if np.isin(v, c).mean() > 0.9] for v in (xs, ys))
    tables = (set(zip(x, y, strict=True)) for x in x_columns for y in y_columns)
    return len(points) > 1 and any(len(points & rows) > 0.9 * len(points) for rows in tables)


def follows_a_column(lines, columns):
    """Whether one column passes each level within the grid's cell where that line begins."""
    xs, ys = (
        next(column for column in columns if [column.min(), column.max()] == ends)
        for ends in (lines.sticky_edges.x, lines.sticky_edges.y)
    )

    def beside(column, values):
        """For each value, which rows are on the grid's lines on either side of it."""
        grid = np.unique(column)
        afters = np.clip(np.searchsorted(grid, values), 1, grid.size - 1)
        return np.array([(column == grid[k - 1]) | (column == grid[k]) for k in afters])

    starts = np.array([path.vertices[0] for path in lines.get_paths()])
    cells = beside(xs, starts[:, 0]) & beside(ys, starts[:, 1])
    pairs = list(zip(cells, lines.levels, strict=True))
    return any(all(z[at].min() <= level <= z[at].max() for at, level in pairs) for z in columns)


def test_a_spec_can_be_copied_but_never_over_an_edited_one(rtp, folder):
    assert "bacterium" in rtp("specs").out
    rtp("specs 3 -o mine.yaml")
    assert (folder / "mine.yaml").read_bytes() == (ROOT / "sweeps" / "fig3.yaml").read_bytes()
    assert rtp("specs 4 -o mine.yaml").refused("exists")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("mfpt >&-", 1, "standard output is closed"),
        ("specs >&-", 1, "standard output is closed"),
        ("--version >/dev/full", 1, "No space left"),
        ("mfpt --help >/dev/full", 1, "No space left"),
        (">/dev/full", 1, "No space left"),
        ("mfpt --points - <&-", 2, "standard input is closed"),
        ("mfpt -o a.csv >&-", 0, "wrote a.csv"),
        ("mfpt --r 0 -o a.csv 2>&-", 0, ""),
    ],
)
def test_a_closed_stream_gives_no_traceback(folder, line, status, said):
    run = subprocess.run(f"{shlex.join(RTP)} {line}", shell=True, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (status, bool(said)) and said in run.stderr
    assert status or (folder / "a.csv").read_text().startswith("r,alpha")


@pytest.mark.slow
def test_figures_are_the_same_however_many_workers_build_them(rtp, folder):
    for workers in 1, 2:
        assert "wrote f/fig7.csv" in rtp("figures 1 7 -o f --workers", workers).err
        (folder / "f").rename(str(workers))
    one, two = ({p.name: p.read_bytes() for p in (folder / name).iterdir()} for name in "12")
    assert one == two and len(one) == 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("sweep -q surv", "plain,survival"),
        ("mfpt --threshold poisson,fi", "plain,poisson,fixed"),
        ("figures bac", "plain,bacterium"),
        ("sweep --points da", "file,da"),
        ("sweep mi", "file,mi"),
    ],
)
def test_shell_completion(line, offered):
    asking = {"COMP_WORDS": f"rtp {line}", "COMP_CWORD": str(len(line.split()))}
    env = os.environ | asking | {"_RTP_COMPLETE": "bash_complete"}
    assert subprocess.run(RTP, env=env, capture_output=True, text=True).stdout.split() == [offered]


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("simulate -n 9 --seed 1 --samples a.csv --samples b.csv", "b.csv"),
        ("specs 3 -o a.yaml -o b.yaml", "b.yaml"),
        ("figures 7 -o a.csv -o b.csv", "b.csv"),
        ("mfpt --format json --format tsv -o - -o b.csv", "b.csv"),
        ("sweep --r 1,2 --plot labels.r=A --plot labels.r=B -o b.png", "b.png"),
    ],
)
def test_a_repeated_flag_is_not_dropped_in_silence(rtp, line, written):
    result = rtp(line)
    assert result.status == 0 and "given twice, and only the last" in result.err
    assert os.path.exists(written) and not os.path.exists("a" + written[1:])


def test_a_short_flag_may_have_an_equals_sign(rtp, folder):
    assert rtp("sweep -q=y=2*r -o=a.csv --title -o=b -o -").numbers("y") == [2]
    assert sorted(os.listdir()) == ["a.csv", "a.run.yaml"]
    assert "title: -o=b" in (folder / "a.run.yaml").read_text()


def test_arguments_are_not_expanded_on_windows(folder, monkeypatch, capsys):
    monkeypatch.setattr(click.core, "os", Mock(wraps=os, environ=os.environ))
    click.core.os.name = "nt"
    (folder / "y=2+r").touch()  # The pattern y=2*r matches this name.
    monkeypatch.setattr(
        sys, "argv", ["rtp", "sweep", "--r", "5", "-q", "y=2*r", "--format", "value"]
    )
    assert cli.run() == 0 and capsys.readouterr().out == "10\n"
