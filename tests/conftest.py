import csv
import gc
import io
import shlex
from collections import Counter
from typing import NamedTuple

import pytest

from rtp_cli.cli import run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of the cases of a test that is `mostly_slow`, every fifth stays among the quick tests."""
    seen = Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            if seen[item.function] % 5:
                item.add_marker("slow")
            seen[item.function] += 1


def pytest_collection_finish():
    """Python would otherwise search every loaded module for garbage, again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    def column(self, name):
        return [row[name] for row in self.rows]

    def numbers(self, name):
        return [float(cell) for cell in self.column(name)]

    def refused(self, *words):
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        assert all(word in self.err for word in words), self.err
        return True


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def rtp(folder, capsys):
    """Run a command line in an empty folder. Extra arguments are passed whole."""

    def call(line, *more):
        status = run([*line.split(), *map(str, more)])
        return Result(status, *capsys.readouterr())

    return call


@pytest.fixture
def follow(rtp):
    """Run a command line, check that it gives some advice, and do what the advice says.

    Advice that starts with `rtp` is run as it stands. Other advice is flags, which replace the same
    flags in the line. If the advice is in words, `then` is the line that it asks for.
    """

    def call(line, advice, then=None):
        words = shlex.split(line)
        said = [message for message in rtp("", *words).err.splitlines() if advice in message]
        assert said, rtp("", *words).err
        new = shlex.split(then or advice)
        if then or new[0] == "rtp":
            words = new[new[0] == "rtp" :]
        else:
            for flag in [word for word in new if word.startswith("-") and word in words]:
                if not flag[1].isdigit():
                    del words[words.index(flag) : words.index(flag) + 2]
            words += new
        result = rtp("", *words)
        assert result.status == 0 and said[0] not in result.err, result.err
        return result

    return call


@pytest.fixture
def plot(rtp, monkeypatch):
    """Run a command, and give the figure that it saved."""
    from matplotlib.figure import Figure

    figures = []
    save = Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options | {"dpi": 20})  # only the figure itself is examined
        figure.draw_without_rendering()  # back at the figure's own resolution

    monkeypatch.setattr(Figure, "savefig", keep)

    def call(line, *more):
        result = rtp(line, *more, "-o", "a.png")
        assert result.status == 0, result.err
        assert "not applied" not in result.err and "ignored" not in result.err  # Matplotlib's
        assert "larger plot size" not in result.err, result.err
        figures[-1].said = result.err
        return figures[-1]

    return call
