"""Every accepted file means what its folder's clean one does. A refused file's first line
lists, between bars, what the error must say."""

from pathlib import Path

import pytest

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
