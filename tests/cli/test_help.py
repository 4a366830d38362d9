import re
from pathlib import Path

import pytest
from support import ROOT

from rtp_cli.cli.commands import rtp as group
from rtp_cli.commands import COMMANDS
from rtp_cli.spec.plot_options import PLOT_KEYS


def headings(text):
    return re.findall(r"^(\w[\w ]*):$", text, re.M)


def test_flags_are_grouped_with_the_most_used_first(rtp):
    assert headings(rtp("sweep --help").out)[:4] == ["Model", "Quantities", "Output", "Plot"]
    firsts = {name: headings(rtp(f"{name} --help").out)[0] for name in ("solve", "simulate", "fit")}
    assert firsts == {"solve": "Search", "simulate": "Simulation", "fit": "Fit"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_stands_once_under_a_heading_that_was_chosen(rtp, name):
    text = rtp(f"{name} --help").out
    shown = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)
    declared = [option.opts[-1] for option in group.commands[name].params]
    assert sorted(shown) == sorted(["--help", *(flag for flag in declared if flag[0] == "-")])
    running = {"--quiet", "--strict", "--workers", "--scheduler", "--max-points", "--help"}
    assert set(shown[shown.index("--quiet") :]) <= running


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_fits_a_terminal_of_80_columns(rtp, name):
    text = rtp(f"{name} --help").out.partition("Example:")[0]  # An example is one line, to copy.
    assert [line for line in text.splitlines() if len(line) > 80] == []


@pytest.mark.parametrize(
    ("line", "advice", "then"),
    [
        ("delta --samples s.csv", "rtp simulate", "simulate --samples s.csv -n 9"),
        ("mfpt --over r", "rtp optimize", "optimize --over r"),
        ("sweep --r 1,2 --xlim 0 5", "--plot xlim=0,2", "sweep --r 1,2 --plot xlim=0,2 -o a.png"),
        ("mfpt --fontsize 12", "--plot rc.font.size=12", "mfpt --plot rc.font.size=12"),
        ("mfpt --select cv", "-q cv", None),
        ("mfpt -alpha 2", "as --alpha", "mfpt --alpha 2"),
        ("mfpt --alpah 2", "did you mean --alpha", "mfpt --alpha 2"),
        ("mfpt --cv", "-q cv", "mfpt -q cv"),
        ("mfpt --D=2 --v D", "--var D=1", "mfpt --var D=1 --v D"),
        ("cv --r 2", "rtp sweep -q cv --r 2", None),
        ("fig3 -o -", "rtp sweep fig3 -o -", None),
    ],
)
def test_a_wrong_flag_or_command_leads_to_the_right_one(follow, line, advice, then):
    follow(line, advice, then)


def test_a_parameter_flag_takes_any_case_and_greek_letters(rtp):
    assert rtp("mfpt --R 2 --α 3 --μ=2 --X_0 1") == rtp("mfpt --r 2 --alpha 3 --mu 2 --x0 1")


@pytest.mark.parametrize(
    ("line", "columns"),
    [
        ("mfpt -q std -q quantile --prob 0.5", ["mfpt", "std", "quantile"]),
        ("delta -q mfpt", ["delta", "mfpt"]),
        ("distribution --t 1,2 -q cdf", ["survival", "fpt_density", "cdf"]),
    ],
)
def test_a_quantity_is_added_to_those_of_the_command_and_replays(rtp, line, columns):
    rows = rtp(line).rows
    assert list(rows[0])[-len(columns) :] == columns
    rtp(line, "-o", "a.csv")
    assert rtp(f"{line.split()[0]} a.run.yaml -o -").rows == rows


def test_the_quantities_of_a_spec_are_still_left_out(rtp):
    Path("s.yaml").write_text("quantities: [cv]")
    result = rtp("mfpt s.yaml")
    assert "cv" not in result.rows[0] and "add -q cv" in result.err


def test_no_message_names_a_flag_that_does_not_exist(rtp):
    helps = "".join(rtp(f"{name} --help").out for name in (*COMMANDS, "compare"))
    known = set(re.findall(r"--[\w-]+", helps))
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("rtp_cli/**/*.py"))
    texts = "\n".join(re.findall(r'(?<!")"[^"\n]+"(?!")', source))
    assert set(re.findall(r"(?<![\w-])--[a-z][\w-]*", texts)) - known == set()


def test_the_help_explains_every_plot_key(rtp):
    keys = rtp("sweep --help").out.partition("Keys for --plot")[2]
    assert "\\b" not in rtp("sweep --help").out and keys.count("\n    x=mu ") == 1
    assert [key for key in PLOT_KEYS if not re.search(rf" {key}[=.]", keys)] == []


def test_an_argument_of_a_prediction_is_sent_into_its_formula(follow):
    Path("times.csv").write_text("time\n5\n9\n20\n")
    advice = "-q 'y = cdf(t=1)'"
    follow("fit times.csv -q cdf --t 60", advice, then=f"fit times.csv {advice}")
