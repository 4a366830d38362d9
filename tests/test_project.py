"""The wheel, and the direction of imports."""

import ast
import os
import subprocess
import sys

import pytest
from support import ROOT, RTP

# Each may import only what comes after it.
LAYERS = [
    "__main__",
    "cli",
    "output",
    "__init__",
    "api",
    "sweep",
    "running",
    "reading",
    "quantities",
    "theory",
    "simulation",
    "model",
    "parameters",
    "thresholds",
    "series",
    "signals",
    "errors",
    "version",
]
PACKAGE = ROOT / "rtp_cli"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    imported = set()
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (base + alias.name for alias in node.names)
            imported |= {name.split(".")[1] for name in names if name.startswith("rtp_cli.")}
    assert files and imported <= set(LAYERS[LAYERS.index(layer) :])
    if layer == "theory":
        assert "simulation" not in imported
    if layer == "output":
        assert imported.isdisjoint({"theory", "simulation"})


def test_every_module_has_a_layer():
    assert {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    } == set(LAYERS)


def test_the_wheel_works_away_from_the_checkout(folder):
    def run(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    site, (wheel,) = folder / "site", folder.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel)
    env = os.environ | {"PYTHONPATH": str(site)}
    where = "from rtp_cli.sweep.bundled import find_spec; print(find_spec('bacterium'))"
    assert run(sys.executable, "-c", where, env=env).startswith(str(site))
    assert (site / "rtp_cli" / "py.typed").exists() and (site / "bin" / "rtp").exists()
    run(*RTP, "figures", env=env)
    made = {path.name for path in (folder / "figures").iterdir()}
    assert made >= {f"fig{n}.{kind}" for n in range(1, 8) for kind in ("csv", "png", "pdf")}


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
