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
def test_accepted(rtp, path):
    command = COMMANDS[path.parts[-3]]
    result = rtp(command, path)
    assert result.rows and not result.err
    assert result == rtp(command, next(path.parent.glob("clean.*")))


@cases("refused")
def test_refused(rtp, path):
    expected = path.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ").split("|")
    assert rtp(COMMANDS[path.parts[-3]], path).refused(path.name, *expected)


def test_an_oversized_spec_is_refused(rtp, folder):
    (folder / "big.yaml").write_text("r: 1\n" + "# padding\n" * 300_000)
    assert rtp("sweep big.yaml").refused("big.yaml", "bytes")
