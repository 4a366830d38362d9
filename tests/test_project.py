"""The wheel and the Makefile."""

import os
import subprocess
import sys

import pytest
import yaml
from PIL import Image
from support import ROOT, RTP

from rtp_cli.version import __version__


@pytest.mark.slow
def test_the_wheel_works_away_from_the_checkout(folder):
    def run(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    site = folder / "site"
    (wheel,) = folder.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel)
    env = os.environ | {"PYTHONPATH": str(site)}
    where = "from rtp_cli.spec.sources import find_spec; print(find_spec('bacterium'))"
    assert run(sys.executable, "-c", where, env=env).startswith(str(site))
    assert (site / "rtp_cli" / "py.typed").exists() and (site / "bin" / "rtp").exists()
    built = subprocess.run([*RTP, "figures"], env=env, check=True, capture_output=True, text=True)
    assert "warning" not in built.stderr
    run(*RTP, "figures", "mori", env=env)  # it reads a bundled table
    made = {path.name for path in (folder / "figures").iterdir()}
    assert made >= {f"fig{n}.{kind}" for n in range(1, 8) for kind in ("csv", "png", "pdf")}
    assert (folder / "figures" / "fig3.png").read_bytes().startswith(b"\x89PNG")


def test_make_refuses_an_old_python_and_recovers_from_what_one_left(folder):
    def script(path, text):
        (folder / path).write_text(f"#!/bin/sh\n{text}\n")
        (folder / path).chmod(0o755)

    def make(python):
        command = ["make", "-f", ROOT / "Makefile", ".venv/base.stamp", f"PYTHON=./{python}"]
        return subprocess.run(command, capture_output=True, text=True)

    for name in ".venv/bin", "rtp_cli":
        (folder / name).mkdir(parents=True)
    (folder / "pyproject.toml").touch()
    script("old", "exit 1")
    script(".venv/bin/python", "exit 1")
    script("new", 'case "$*" in *"venv --clear"*) cp new .venv/bin/python;; esac')
    refused = make("old")
    assert refused.returncode and "needs Python 3.11" in refused.stderr
    assert make("new").returncode == 0 and (folder / ".venv/base.stamp").exists()


@pytest.mark.parametrize(
    ("name", "height", "grey", "kept"),
    [
        ("fig4", 9, 102, "old"),
        ("examples/a", 9, 98, "old"),
        ("fig4", 9, 130, "new"),
        ("fig4", 1, 100, "new"),
    ],
)
def test_make_keeps_a_picture_that_looks_the_same(folder, name, height, grey, kept):
    for path in ".venv/bin", "rtp_cli", "sweeps/examples", "figures/examples":
        (folder / path).mkdir(parents=True)
    for path in "pyproject.toml", ".venv/base.stamp", f"sweeps/{name}.yaml":
        (folder / path).touch()
    picture = folder / f"figures/{name}.png"
    for program, text in ("python", f'"{sys.executable}" "$@"'), ("rtp", f'cp new "{picture}"'):
        (folder / ".venv/bin" / program).write_text(f"#!/bin/sh\n{text}\n")
        (folder / ".venv/bin" / program).chmod(0o755)
    Image.new("L", (9, 9), 100).save("old", "png")
    new = Image.new("L", (9, height), 100)
    new.putpixel((0, 0), grey)
    new.save("new", "png")
    picture.write_bytes((folder / "old").read_bytes())
    subprocess.run(["make", "-f", ROOT / "Makefile", f"figures/{name}.csv"], check=True)
    assert picture.read_bytes() == (folder / kept).read_bytes()


def test_the_citation_file_is_for_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == __version__
    assert citation["references"][0]["url"] in (ROOT / "README.md").read_text(encoding="utf-8")
