"""Specs and points files, as people write them.

Each file in an `accepted` folder must give the same results as the file named `clean` there. The
first line of each file in a `refused` folder lists what its error must say, separated by |.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from rtp_cli.commands import SPEC_KEYS
from rtp_cli.spec.sources import load_spec

HERE = Path(__file__).parent
COMMANDS = {"specs": "sweep -o -", "points": "mfpt --points"}


def for_each_file(verdict):
    """Run a test on each file in the folders named `verdict`: "accepted" or "refused"."""
    paths = sorted(HERE.glob(f"*/{verdict}/*"))
    return pytest.mark.parametrize("path", paths, ids=[f"{p.parts[-3]}/{p.stem}" for p in paths])


@for_each_file("accepted")
def test_accepted(rtp, folder, path):
    (folder / "empty_cells.yaml").write_text("alpha: 1")
    command = COMMANDS[path.parts[-3]].replace("mfpt", "mfpt empty_cells.yaml")
    result = rtp(command, path)
    assert result.rows == rtp(command, next(path.parent.glob("clean.*"))).rows
    in_a_code_page = path.stem in ("semicolons", "code_page")
    if in_a_code_page:
        assert "encoding was guessed" in result.err
    else:
        assert not result.err


@for_each_file("refused")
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
    assert load_spec("s.json", SPEC_KEYS).top.title == title


@pytest.mark.parametrize(
    ("text", "line", "remedy"),
    [
        ("r: 1\nalpha:2\nmu: 3\n", 2, "space after the colon"),
        ("alpha:2\n\n# a note\nmu: 3\n", 1, "space after the colon"),
        ("parameters:\n  alpha:2\n  mu: 3\n", 2, "space after the colon"),
        ("r: 1\nalpha = 2\nmu: 3\n", 2, "space after the colon"),
        ('r: 1\ntitle: "Mean\nmu: 3\nv: 2\n', 2, "close the quotation mark"),
        ('r: 1\ntitle: "Mean\nplot:\n  xlabel: "rate"\n', 2, "close the quotation mark"),
        ("title: it's\nr: [1, 2\nmu: 3\nv: [1]\n", 2, "close the bracket"),
        ("r: 1\nplot: {x: r\nmu: 3\n", 2, "close the bracket"),
        ("r: [1, 2]\nmu: 3\n  v: 1\n", 3, "indentation"),
        ("plot:\n    x: r\n  y: mfpt\n", 3, "indentation"),
        ('{\n"r": [1],\n"mu": [2]\n"v": 1\n}\n', 4, "brackets"),
    ],
)
def test_a_syntax_error_names_the_line_of_the_mistake(rtp, folder, text, line, remedy):
    (folder / "s.yaml").write_text(text)
    assert rtp("mfpt s.yaml").refused(f"line {line}:", remedy)


@pytest.mark.parametrize("values", [np.float64(0.5), np.array([0.5, 2])])
def test_dumped_numpy_values_get_a_remedy_that_works(rtp, folder, values):
    (folder / "s.yaml").write_text(yaml.dump({"r": values}))
    assert rtp("mfpt s.yaml").refused("NumPy values", ".tolist()")
    (folder / "s.yaml").write_text(yaml.dump({"r": values.tolist()}))
    assert rtp("mfpt s.yaml").numbers("r")[0] == 0.5


@pytest.mark.parametrize(
    "text",
    [
        r"$\alpha \beta \ell \frac{1}{2} \nu \rho \tau \varphi \xi \upsilon \mu \sigma$",
        r"$\Lambda \Phi \Nu \Upsilon \nabla$ and $a\,b\ c\_d \{e\}$",
        r"at $2\times10^3$, \textbf{bold}",
    ],
)
@pytest.mark.parametrize("backslash", ["\\", "\\\\"])
def test_latex_in_double_quotes_is_as_typed(folder, text, backslash):
    typed = text.replace("\\", backslash)
    (folder / "s.yaml").write_text(f'# é "\ntitle: "{typed}"\nplot: {{labels: {{r: "{typed}"}}}}')
    top = load_spec("s.yaml", SPEC_KEYS).top
    assert top.title == top.plot["labels"]["r"] == text


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"$\nu$\nunder $\tau$"', "$\\nu$\nunder $\\tau$"),
        (r'"$\u03c4$ \"q\" a\tb"', '$τ$ "q" a\tb'),
        (r'"$5\nor $6"', "$5\nor $6"),
        (r"""'"$\tau$" \\'""", r'"$\tau$" \\'),
        (r'the "$\tau$" plot', r'the "$\tau$" plot'),
    ],
)
def test_other_escapes_keep_their_meaning(folder, typed, meant):
    (folder / "s.yaml").write_text(f"title: {typed}")
    assert load_spec("s.yaml", SPEC_KEYS).top.title == meant


def test_a_long_title_with_latex_and_a_line_break_survives_a_run_file(rtp):
    title = "\t" + r"$\tau \nu + \alpha$ " * 30 + "\nnext"
    rtp("mfpt -o a.csv --title", title)
    assert load_spec("a.run.yaml", SPEC_KEYS).top.title == title


@pytest.mark.parametrize("value", ["[#1b9e77, #d95f02]", "[red, #d95f02]", "\n    - #1b9e77"])
def test_a_bare_hex_colour_is_explained(rtp, folder, value):
    (folder / "s.yaml").write_text(f"r: [1, 2]\nplot:\n  colors: {value}\n  dpi: 50\n")
    assert rtp("sweep s.yaml").refused("# starts a comment")


@pytest.mark.parametrize(
    "plot", ["{xlabel: Größe}", "{labels: {mfpt: Größe}}", "{notes: [{text: Größe, x: 1, y: 15}]}"]
)
def test_a_guessed_encoding_is_warned_of_in_any_text_of_a_plot(rtp, folder, plot):
    (folder / "s.yaml").write_bytes(f"r: [1, 2]\nplot: {plot}".encode("cp1252"))
    result = rtp("mfpt s.yaml")
    assert result.status == 0 and "encoding was guessed" in result.err, result.err
