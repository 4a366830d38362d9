"""Runs what the manual shows, page by page, in an empty folder."""

import os
import re
import runpy
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support import ROOT

from rtp_cli.commands import SPEC_KEYS
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.spec.plot_options import PLOT_KEYS
from rtp_cli.spec.sources import bundled_specs
from rtp_cli.spec.spec import top_level_keys
from rtp_cli.theory.quantities import QUANTITIES

PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
# Really running these would change the environment under test, or start these tests again.
DRY_RUNS = f"""
clone={shlex.quote(str(ROOT))}
make() {{ command make --dry-run -C "$clone" "$@"; }}
pip() {{ (cd "$clone"; python -m pip "$@" --dry-run --no-deps --no-index --no-build-isolation); }}
"""


def shell(script):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        script = script.replace("8786", str(probe.getsockname()[1]))
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with open("shell.log", "w") as log:
        command = ["bash", "-ec", DRY_RUNS + script]
        process = subprocess.Popen(command, env=env, stdout=log, stderr=log, start_new_session=True)
    try:
        assert process.wait(300) == 0, Path("shell.log").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.mostly_slow
@PAGES
def test_snippets_run(page, rtp):
    def run_lines(script):
        """Plain commands run in this process, which saves loading the libraries for each."""
        lines = [
            shlex.split(line, comments=True) for line in script.replace("\\\n", "").split("\n")
        ]
        lines = [words for words in lines if words]
        unquoted = re.sub(r"'.*?'|#.*", "", script)
        if re.search(r"[|&;<>$*~`(]", unquoted) or any(words[0] != "rtp" for words in lines):
            return shell(script)
        for words in lines:
            result = rtp("", *words[1:])
            assert result.status == 0, (words, result.err)

    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.S | re.M):
        if language == "sh":
            run_lines(code)
        elif language == "python":
            exec(code, {})
        elif language == "text":
            run_lines(code.partition("Example:")[2])
        elif language not in ("plain", "diff"):  # test_recipes.py applies the diffs
            assert language in ("yaml", "csv", "make")
            path = Path(code.splitlines()[0].removeprefix("# "))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code, encoding="utf-8")
    run_lines("\n".join(re.findall(r"\| `(rtp [^`]+)` \|", text)))


@PAGES
def test_links_and_modules_exist(page):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for module in re.findall(r"`([\w/]+\.py)`", text):
        assert (
            any(any((ROOT / top).glob(f"**/{module}")) for top in ("rtp_cli", "tests"))
            or (ROOT / module).exists()
        )


def test_the_command_reference_is_fresh():
    fresh = runpy.run_path(ROOT / "docs" / "commands.py")["reference"]()
    assert (ROOT / "docs" / "commands.md").read_text(encoding="utf-8") == fresh, "run make docs"


def test_every_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    names = [*PARAMETERS, *QUANTITIES, *PLOT_KEYS, *SPEC_KEYS["table"], *top_level_keys(SPEC_KEYS)]
    assert [name for name in names if not re.search(f"[`\n]{name}[`:]", manual)] == []
    assert [
        name for name in bundled_specs() if not re.search(f"/{name}.png| {name}`", manual)
    ] == []


def test_the_readme_is_short_and_gives_the_true_defaults():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert len(text.split()) < 800
    defaults = dict(re.findall(r"^\| `(\w+)` \|.*\| `?([\w.]+)`? \|$", text, re.M))
    assert set(DEFAULTS) <= set(defaults)
    for name, shown in defaults.items():
        default = PARAMETERS[name].default
        assert shown == ("unset" if default is None else str(default).removesuffix(".0"))
