"""A signal stops a run with one line, wherever it lands."""

import subprocess
import sys

import pytest
from support import hear_ctrl_c

# Sends a signal in one of several ways as a library imports its first module.
SCRIPT = """
import signal, sys
from rtp_cli.cli import main

library, way, name = sys.argv[1:4]

def plain():
    signal.raise_signal(getattr(signal, name))

def swallowed():
    try:
        plain()
    except BaseException:
        pass

class Interrupter:
    def find_spec(self, *_):
        if library in sys.modules:
            sys.meta_path.remove(self)
            globals()[way]()

sys.meta_path.insert(0, Interrupter())
main(sys.argv[4:])
"""


def assert_stops(status, folder, *arguments):
    command = [sys.executable, "-c", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=hear_ctrl_c)
    assert (run.returncode, run.stderr) == (status, "rtp: stopped; any earlier files are intact\n")
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("library", "way", "name", "line"),
    [
        ("click", "plain", "SIGINT", "mfpt -o a.csv"),
        ("orjson", "plain", "SIGTERM", "mfpt -o a.json"),
        ("scipy", "swallowed", "SIGINT", "solve mfpt=20 --over r -o a.csv"),
        ("matplotlib", "swallowed", "SIGTERM", "sweep --r 1,2 -o a.png"),
    ],
)
def test_a_stop_while_a_library_loads(folder, library, way, name, line):
    assert_stops(
        130 if name == "SIGINT" else 143, folder, SCRIPT, library, way, name, *line.split()
    )


AS_A_TABLE_ENDS = """
import signal
from rtp_cli.cli import main
from rtp_cli.tables.writers import CsvWriter

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def in_a_destructor(_):
    Doomed()

def turned_into_another_error(_):
    try:
        signal.raise_signal(signal.SIGTERM)
    except BaseException:
        raise TypeError("incompatible function arguments")

CsvWriter.finish = {}
main(["mfpt", "-o", "a.csv"])
"""


@pytest.mark.parametrize("way", ["in_a_destructor", "turned_into_another_error"])
def test_a_stop_whose_exception_is_lost(folder, way):
    assert_stops(143, folder, AS_A_TABLE_ENDS.format(way))
