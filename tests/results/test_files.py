"""Output files are written whole or not at all, and are the same bytes on every run."""

import errno
import fcntl
import os
import resource
import signal
import subprocess
import sys
import time
from unittest.mock import DEFAULT, Mock

import psutil
import pytest
from matplotlib.figure import Figure
from support import RTP, hear_ctrl_c, wait_until

from rtp_cli.tables.writers import CsvWriter

LONG_RUN = [*RTP, "sweep", "--r", "lin:1:2:9000", "--mu", "lin:1:2:9000"]


@pytest.fixture
def earlier_is_intact(folder):
    """Tells whether an earlier result is intact, with nothing left beside it."""
    (folder / "a.csv").write_text("earlier")
    return lambda: {p.name: p.read_text() for p in folder.iterdir()} == {"a.csv": "earlier"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_leaves_the_earlier_file(folder, earlier_is_intact, number):
    with subprocess.Popen(
        [*LONG_RUN, "-o", "a.csv"], stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c
    ) as run:
        wait_until(lambda: any(path.stat().st_size for path in folder.glob(".rtp-*")))
        run.send_signal(number)
        assert run.wait(20) == 128 + number and run.stderr.read().count("\n") == 1
    assert earlier_is_intact()


def test_a_full_disk_leaves_the_earlier_file(earlier_is_intact):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    run = subprocess.run(
        [*LONG_RUN, "-o", "a.csv"], capture_output=True, text=True, preexec_fn=small_disk
    )
    assert run.returncode == 1 and "could not write a.csv" in run.stderr and earlier_is_intact()


def test_a_failed_plot_leaves_the_earlier_file(rtp, earlier_is_intact, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: 1 / 0)
    assert rtp("sweep --r 1,2 -o a.csv -o a.png").status == 1 and earlier_is_intact()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o a.csv -o a.csv/b.png", "cannot write"),
        ("-o a.csv -o b.xlsx", "end it in"),
        ("-o a.csv -o ./a.csv", "twice"),
        ("-o a.csv -o a.png --r 1", "cannot draw"),
    ],
)
def test_outputs_are_checked_first(rtp, earlier_is_intact, flags, words):
    assert (
        rtp(f"sweep {flags}" + ("" if "--r" in flags else " --r 1,2")).refused(words)
        and earlier_is_intact()
    )


def test_an_input_is_never_an_output(rtp, folder):
    (folder / "a.csv").write_text("r\n1\n")
    (folder / "a.yaml").write_text("points: a.csv")
    (folder / "link.csv").symlink_to("a.csv")
    assert rtp("sweep a.yaml").refused("also an input")
    assert rtp("mfpt --points a.csv -o link.csv").refused("also an input")


def test_links_are_written_through_and_permissions_are_usual(rtp, folder):
    (folder / "kept.csv").touch(0o600)
    (folder / "link.csv").symlink_to("kept.csv")
    mask = os.umask(0o027)
    try:
        rtp("mfpt -o link.csv -o new/deep/a.csv")
    finally:
        os.umask(mask)
    assert (folder / "link.csv").is_symlink() and (folder / "kept.csv").read_text() == rtp(
        "mfpt"
    ).out
    assert [os.stat(p).st_mode & 0o777 for p in ("kept.csv", "new/deep/a.csv")] == [0o600, 0o640]


def test_dev_stdout_is_appended_to_not_replaced(folder, earlier_is_intact):
    with open("a.csv", "a") as file:
        subprocess.run([*RTP, "mfpt", "-o", "/dev/stdout"], stdout=file, check=True)
    assert (folder / "a.csv").read_text().startswith("earlierr,alpha") and len(os.listdir()) == 1


@pytest.mark.parametrize("also", [[], ["--mu", "1", "-o", "-", "-o", "a.csv", "--quiet"]])
def test_a_reader_that_leaves_ends_the_output_quietly(folder, also):
    command = [*LONG_RUN[:-2], *also] if also else LONG_RUN
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.readline()
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)
    assert not also or (folder / "a.csv").read_text().count("\n") == 9001


@pytest.mark.slow
def test_the_same_spec_gives_the_same_bytes(folder):
    flags = ["contour", "--r", "lin:0.1:2:20", "--alpha", "lin:0.1:9:20"]
    kinds = ["csv", "png", "pdf", "svg"]
    (folder / "rc").write_text("font.size: 20\ntext.usetex: True\n")
    for name, order, more in ("a", kinds, {}), ("b", kinds[::-1], {"MATPLOTLIBRC": "rc"}):
        outputs = [f"-o{name}.{kind}" for kind in order]
        subprocess.run([*RTP, *flags, *outputs], check=True, env=os.environ | more)
    for kind in kinds:
        assert (folder / f"a.{kind}").read_bytes() == (folder / f"b.{kind}").read_bytes()
    pdf = (folder / "a.pdf").read_bytes()
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf


@pytest.mark.parametrize("links", [True, False])
def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(rtp, folder, monkeypatch, links):
    rtp("mfpt -o a.csv -o locked.csv")
    before = {path.name: path.read_text() for path in folder.iterdir()}
    replace = os.replace

    def like_windows(source, target):
        if target.endswith("locked.csv"):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", like_windows)
    if not links:
        monkeypatch.setattr(os, "link", Mock(side_effect=OSError))
    result = rtp("mfpt --r 2 -o a.csv -o new.csv -o locked.csv")
    assert result.status == 1 and "locked.csv" in result.err and "No file has changed" in result.err
    assert {path.name: path.read_text() for path in folder.iterdir()} == before


def test_a_run_waits_while_another_replaces_its_files(rtp, folder, earlier_is_intact, monkeypatch):
    other_run = os.open(folder, os.O_RDONLY)
    fcntl.flock(other_run, fcntl.LOCK_EX)
    replace = os.replace
    seen = []

    def let_the_other_finish(_):
        seen.append((folder / "a.csv").read_text())
        fcntl.flock(other_run, fcntl.LOCK_UN)

    def replace_while_locked(source, target):
        with pytest.raises(BlockingIOError):
            fcntl.flock(other_run, fcntl.LOCK_EX | fcntl.LOCK_NB)
        replace(source, target)

    monkeypatch.setattr(time, "sleep", let_the_other_finish)
    monkeypatch.setattr(os, "replace", replace_while_locked)
    assert rtp("mfpt -o a.csv").status == 0 and seen == ["earlier"] and not earlier_is_intact()
    os.close(other_run)


def test_a_file_that_cannot_be_put_back_is_named(rtp, folder, monkeypatch):
    rtp("mfpt -o a.csv -o b.csv")
    denied = PermissionError(errno.EACCES, "Access is denied")
    monkeypatch.setattr(
        os, "replace", Mock(wraps=os.replace, side_effect=[DEFAULT, denied, denied])
    )
    said = rtp("mfpt --r 2 -o a.csv -o b.csv").err
    assert said.endswith(f"Only these have changed: {folder / 'a.csv'}\n")


def test_files_are_closed_before_they_are_removed(rtp, earlier_is_intact, monkeypatch):
    unlink = os.unlink

    def like_windows(path):
        if path in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError(errno.EACCES, "in use")
        unlink(path)

    monkeypatch.setattr(os, "unlink", like_windows)
    assert (
        rtp("sweep --r 1,2 -o a.csv -o a.csv/b.png").refused("cannot write") and earlier_is_intact()
    )


def test_a_closed_pipe_on_windows_ends_the_output_quietly(rtp, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(CsvWriter, "write", Mock(side_effect=OSError(errno.EINVAL, "Invalid")))
    assert rtp("mfpt") == (0, "", "")


def test_points_on_another_drive_are_recorded_by_their_full_path(rtp, folder, monkeypatch):
    (folder / "p.csv").write_text("r\n2\n")
    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", Mock(side_effect=ValueError("path is on mount 'D:'")))
        rtp("mfpt --points p.csv -o out/a.csv")
    assert rtp("mfpt out/a.run.yaml").numbers("r") == [2]


@pytest.mark.slow
def test_bytes_do_not_depend_on_the_hash_seed(folder):
    line = "simulate -n 500 --seed 1 --plot xscale=log --plot xlim=0,50 --plot yscale=log"
    for seed in "123":
        env = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run([*RTP, *line.split(), "-o", f"{seed}.svg"], check=True, env=env)
    assert len({path.read_bytes() for path in folder.iterdir()}) == 1


def test_a_users_broken_matplotlib_settings_do_no_harm(folder):
    (folder / "config/stylelib").mkdir(parents=True)
    for name in "matplotlibrc", "config/matplotlibrc", "config/stylelib/mine.mplstyle":
        (folder / name).write_bytes("# größer\nfont.size: 20\n".encode("latin-1"))
    notebook = {
        "MPLBACKEND": "module://absent.backend_inline",
        "MPLCONFIGDIR": str(folder / "config"),
    }
    for name, backend in ("a", {}), ("b", {"MPLBACKEND": "absent"}):
        command = [*RTP, "sweep", "--r", "1,2", "-o", f"{name}.png"]
        subprocess.run(command, check=True, env=os.environ | notebook | backend)
    assert (folder / "a.png").read_bytes() == (folder / "b.png").read_bytes()
