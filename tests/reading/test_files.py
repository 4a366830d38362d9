"""Every accepted file means what its folder's clean one does. A refused file's first line
lists, between bars, what the error must say."""

import json
from pathlib import Path

import numpy as np
import pytest

from rtp_cli.reading.spec import load_spec

HERE = Path(__file__).parent
COMMANDS = {"specs": "sweep -o -", "points": "mfpt --points"}


def cases(verdict):
    paths = sorted(HERE.glob(f"*/{verdict}/*"))
    return pytest.mark.parametrize("path", paths, ids=[f"{p.parts[-3]}/{p.stem}" for p in paths])


@cases("accepted")
def test_accepted(rtp, folder, path):
    (folder / "empty_cells.yaml").write_text("alpha: 1")
    command = COMMANDS[path.parts[-3]].replace("mfpt", "mfpt empty_cells.yaml")
    result = rtp(command, path)
    assert result.rows == rtp(command, next(path.parent.glob("clean.*"))).rows
    in_a_code_page = path.stem in ("semicolons", "code_page")
    assert "encoding was guessed" in result.err if in_a_code_page else not result.err


@cases("refused")
def test_refused(rtp, path):
    expected = path.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ").split("|")
    assert rtp(COMMANDS[path.parts[-3]], path).refused(path.name, *expected)


def test_an_oversized_spec_is_refused(rtp, folder):
    (folder / "big.yaml").write_text("r: 1\n" + "# padding\n" * 300_000)
    assert rtp("sweep big.yaml").refused("big.yaml", "bytes")


@pytest.mark.parametrize("line", ["alfa: *rates", "params: {alpha: *rates}"])
def test_an_alias_under_an_unknown_key_is_warned_of(rtp, folder, line):
    (folder / "s.yaml").write_text(f"r: &rates [0.5, 2]\n{line}")
    result = rtp("mfpt s.yaml")
    assert result.numbers("alpha") == [1, 1] and "line 2: this is ignored" in result.err
    assert ("did you mean 'alpha'" if "alfa" in line else "'parameters'") in result.err


def test_specs_that_python_wrote(rtp, folder):
    (folder / "s.yaml").write_text(f"r: {[np.float64(0.5), np.int64(2)]}")
    assert rtp("mfpt s.yaml").numbers("r") == [0.5, 2]
    title = "𝜏 \\ud835\\udf0f"
    (folder / "s.json").write_text(json.dumps({"title": title}))
    assert load_spec("s.json").top.title == title
