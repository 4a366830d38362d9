"""A run on a terminal shows that it is working, and leaves no trace of that on the screen."""

import os
import pty
import select
import subprocess
import sys
from contextlib import suppress

import pytest

from rtp_cli.features.solve import table

# Runs rtp with no delay before the line. Each call of one function waits until the line is drawn.
SCRIPT = """
import pkgutil, sys, time
from rtp_cli.cli import main
from rtp_cli.results import progress

progress.DELAY = 0
owner, _, name = sys.argv[1].rpartition(".")
owner = pkgutil.resolve_name("rtp_cli." + owner)
step = getattr(owner, name)

def slow_step(*arguments, **options):
    while "--quiet" not in sys.argv and not progress._line.shown:
        time.sleep(0.01)
    return step(*arguments, **options)

setattr(owner, name, slow_step)
{}
main(sys.argv[2:])
"""
EACH_CHUNK = "results.shapes.Shape.add"
THREE_CHUNKS = "sweep -q cdf --t 5 --r lin:1:2:2001 --select r"


def on_a_terminal(slow_step, line, first=""):
    """All that the command sends to its terminal, and the lines that stay on the screen."""
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", SCRIPT.format(first), slow_step, *line.split()]
    sent = b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as run:
        os.close(theirs)
        with suppress(OSError):  # Linux reports the end of a terminal's output as an error.
            while select.select([ours], [], [], 60)[0] and (more := os.read(ours, 65536)):
                sent += more
        os.close(ours)
        run.kill()
    screen = []
    for row in sent.decode().split("\n"):
        visible = ""
        for text in row.split("\r"):
            visible = text + visible[len(text) :]
        screen.append(visible.rstrip())
    return sent.decode(), screen


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("slow_step", "line"),
    [
        ("cli.request.start", "mfpt --r 0"),
        ("features.solve.table.run_search", "solve mfpt=1 --over r"),
        ("plots.picture.Picture.save", "sweep --r 1,2 -o a.png"),
    ],
)
def test_one_slow_step_is_not_silent(folder, slow_step, line):
    sent, screen = on_a_terminal(slow_step, line)
    assert "rtp: working" in sent and "so far" not in "".join(screen)
    assert screen[0].startswith(("rtp: warning: ", "rtp: wrote a.png"))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["table", "csv", "json"])
def test_a_bar_gives_an_estimate_and_spares_the_table(rtp, kind):
    line = f"{THREE_CHUNKS} --format {kind}"
    sent, screen = on_a_terminal(EACH_CHUNK, line)
    assert "1.00k/2.00k [" in sent and "<00:" in sent
    assert screen == rtp(line).out.split("\n")


def test_quiet_shows_nothing(folder):
    assert on_a_terminal(EACH_CHUNK, f"{THREE_CHUNKS} -o a.csv --quiet")[0] == ""


@pytest.mark.skipif(sys.platform != "linux", reason="Workers are forked only on Linux.")
def test_workers_are_still_forked_while_the_line_shows(rtp):
    line = "simulate --r 1,2 -n 100000 --seed 1 --format csv --workers"
    no_spawning = "import subprocess; del subprocess.Popen"
    _, screen = on_a_terminal("cli.request.start", f"{line} 2", no_spawning)
    assert screen == rtp(line, 1).out.split("\n")


def test_slow_points_are_searched_one_at_a_time(rtp, monkeypatch):
    sizes = []
    search = table.run_search
    monkeypatch.setattr(
        table, "run_search", lambda task: sizes.append(task.inputs.size) or search(task)
    )
    line = "solve cdf(t=2)=0.1 --over r --within 0.1,1 --mu 0,1 --workers 1"
    assert rtp(line).status == rtp(f"{line} --far-wall 2").status == 0
    assert sizes == [2, 1, 1]
