"""A table that is fit to paste into a paper in LaTeX."""

import re
import unicodedata
from functools import cache
from itertools import groupby
from math import isinf, isnan
from typing import BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, shown, warn
from rtp_cli.tables.columns import Chunk, Column, Field, Role, cell_text, symbol_of
from rtp_cli.tables.writers import Writer, row_separators, text_rows


class Numerals(str):
    """A cell of numbers that are already rounded, such as "2.80 [1.2e-5, inf]"."""


class LatexWriter(Writer):
    """A booktabs `tabular`."""

    rounds_for_itself = True

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        self._fields = fields
        self._unprintable: set[str] = set()  # characters that plain pdfLaTeX cannot print

    def write(self, chunk: Chunk) -> None:
        if not self.started:
            self.started = True
            alignment = "".join("l" if field.words else "r" for field in self._fields.values())
            header = " & ".join(map(self._heading, self._fields.values()))
            opening = f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{header} \\\\\n\\midrule\n"
            self.file.write(f"% Needs \\usepackage{{booktabs}}\n{opening}".encode())
        cells = {name: self._cells(chunk.column(name), f) for name, f in self._fields.items()}
        separators = [*row_separators(" & ", self.names)[:-1], " \\\\\n"]
        self.file.writelines(text_rows(Chunk(chunk.size, cells), self.names, str, separators))

    def finish(self) -> None:
        self.file.write(b"\\bottomrule\n\\end{tabular}\n")
        super().finish()
        if self._unprintable:
            characters = listed(map(shown, sorted(self._unprintable)), 20)
            warn(
                f"pdfLaTeX cannot set {characters} of the .tex table unaided; "
                "use another engine (LuaLaTeX or XeLaTeX), with a font that has them"
            )

    def _label(self, field: Field) -> str:
        """A column's name in LaTeX. Our own labels are valid as they are; a user's are escaped."""
        if not field.has_user_label:
            return field.label
        symbol = "" if field.role is Role.CARRIED else symbol_of(field.label)
        return f"${symbol}$" if symbol else latex_text(field.label, self._unprintable)

    def _heading(self, field: Field) -> str:
        """A column's label, followed in a wide table by the settings of the column's curve."""
        parts = [self._label(field)]
        parts += [self._setting(setting, value) for setting, value in field.curve]
        return ", ".join(parts).replace("$ $=", " =")  # "$r$ $= 1$" becomes "$r = 1$"

    def _setting(self, setting: Field, value: object) -> str:
        """One setting of a curve, as "name = value", or as a word that needs no name."""
        if isinstance(value, float):
            all_values = [
                other_value
                for field in self._fields.values()
                for other_setting, other_value in field.curve
                if other_setting == setting
            ]
            digits = digits_to_tell_apart(np.array(all_values, object), setting.digits)
            return f"{self._label(setting)} $= {_number(value, digits)}$"
        text = latex_text(cell_text(value), self._unprintable)
        if setting.role is Role.LABEL or (setting.role is Role.PARAMETER and setting.words):
            return text
        return f"{self._label(setting)} = {text}"

    def _cells(self, column: Column, field: Field) -> Column:
        digits = field.digits
        if not field.is_computed:
            digits = digits_to_tell_apart(column.values, digits)

        def cell(value: object) -> str:
            if isinstance(value, tuple):
                return " ".join(f"${_number(chance, field.digits)}$" for chance in value)
            if isinstance(value, Numerals) and value != "nan":
                return f"${_in_math_mode(value)}$"
            if not isinstance(value, float):
                return latex_text(cell_text(value), self._unprintable)
            if isnan(value):
                return "" if column.nan_is_empty else "nan"
            if digits and field.is_score and not isinf(value):
                return f"${value:.2f}$"  # Smaller differences in a score mean nothing.
            return f"${_number(value, digits, keeps_zeros=field.is_computed)}$"

        return Column(np.array([*map(cell, column.values.tolist())], object), column.codes)


def digits_to_tell_apart(values: Array, least: int | None) -> int | None:
    """The fewest digits, from `least` up, at which no two values look the same. None means all."""
    if least is None:
        return None
    distinct = {value for value in values.tolist() if isinstance(value, float) and not isnan(value)}
    for digits in range(least, 17):  # 17 digits tell any two floats apart
        if len({f"{value:.{digits}g}" for value in distinct}) == len(distinct):
            return digits
    return None


def _number(value: float, digits: int | None, keeps_zeros: bool = False) -> str:
    """A number in LaTeX's math mode. With `keeps_zeros`, trailing zeros show its precision."""
    text = cell_text(value)
    if digits and value:
        rounded = f"{value:#.{digits}g}"
        needs_no_power = "e+" in rounded and abs(float(rounded)) < 1e4  # as in 1200
        text = rounded if keeps_zeros and not needs_no_power else cell_text(float(rounded))
    return _in_math_mode(text.removesuffix("."))


def _in_math_mode(numerals: str) -> str:
    text = re.sub(r"\.?e([-+]?\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", numerals)
    return text.replace("inf", r"\infty").replace("nan", r"\mathrm{nan}").replace(" [", r"\;[")


# We convert these characters ourselves. Left to pylatexenc, some would print as another character,
# and LaTeX would read [ or * at the start of a row as an argument of the \\ before it.
_OVERRIDES = {"|": r"\textbar{}", '"': r"\texttt{\char34}", "[": "{[}", "*": "{*}", "′": "$'$"}
# pylatexenc also uses commands that only packages define. This matches the names of those that
# plain LaTeX has, such as alpha, varphi and textdegree, but not textschwa.
_NEEDS_NO_PACKAGE = r"""(?x)
    ensuremath|math(bf|it|sf|tt)|not|sqrt|[HLOcijloruv]|AE|ae|OE|oe|IJ|ij|ss|quad|enskip
    | text(?!frac|glotstop|hvlig|nrleg|phi|schwa|turnk|CYR|cyr)\w+
    | (var)?(epsilon|theta|pi|rho|sigma|phi)|alpha|beta|gamma|delta|zeta|eta|iota|kappa|lambda
    | mu|nu|xi|tau|upsilon|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega
    | ell|hbar|aleph|wp|infty|partial|nabla|forall|exists|angle|top|perp|parallel|mid|star|bullet
    | sum|prod|int|oint|pm|mp|times|cdots?|circ|cap|cup|vee|wedge|o(plus|minus|times|dot)
    | approx|sim|simeq|cong|equiv|asymp|doteq|propto|neq|leq|geq|ll|gg|(prec|succ)(eq)?
    | in|ni|notin|su[bp]set(eq)?|[lr](angle|ceil|floor)|[vd]dots|(long)?mapsto
    | ([Ll]ong(left|right|leftright)|Left|Right|[Ll]eftright|Up|Down|[Uu]pdown|[ns][ew])arrow
    | rightleftharpoons|acute|dot|ddot"""


def latex_text(text: str, unprintable: set[str]) -> str:
    """The text in LaTeX.

    A character that needs a package or another engine is kept, and is added to `unprintable`.
    """
    one_line = unicodedata.normalize("NFC", " ".join(text.split()))
    pieces = []
    for script_sign, run in groupby(one_line, _script_of):
        characters = "".join(run)
        if script_sign:  # the whole run is one group, so that ⁻¹ becomes $^{-1}$
            plain = unicodedata.normalize("NFKC", characters).replace("−", "-")
            pieces.append(f"${script_sign}{{{plain}}}$")
            continue
        for character in characters:
            latex = _latex_of(character)
            if latex is None:
                unprintable.add(character)
            pieces.append(character if latex is None else latex)
    # LaTeX would join -- into a dash, so it becomes -{}-.
    return re.sub(r"-(?=-)", "-{}", "".join(pieces))


def _script_of(character: str) -> str:
    """^ for a raised digit, sign or letter, _ for a lowered one, and else ""."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", character)
    signs = {"<super>": "^", "<sub>": "_"}
    return signs.get(kind, "") if re.fullmatch(r"[-−+=()0-9a-z]", plain) else ""


@cache
def _latex_of(character: str) -> str | None:
    """The LaTeX that prints one character, or None if that needs a package or another engine."""
    from pylatexenc.latexencode import get_builtin_uni2latex_dict

    if character in _OVERRIDES:
        return _OVERRIDES[character]
    known = get_builtin_uni2latex_dict().get(ord(character))
    if known is None:
        return character if character.isascii() and character.isprintable() else None
    command_names = re.findall(r"\\([A-Za-z]+)", known)  # \mathbf{\alpha} has mathbf and alpha
    if not all(map(re.compile(_NEEDS_NO_PACKAGE).fullmatch, command_names)):
        return None
    # \ensuremath{\alpha} becomes $\alpha$.
    if mathematics := re.fullmatch(r"\\ensuremath\{(.*)\}", known):
        return f"${mathematics[1]}$"
    if re.match(r"\\(varepsilon|acute|Upsilon)", known):  # these work only in math mode
        return f"${known}$"
    # A command at the end, such as \ss, gets {} so that it does not run into the next letter.
    return known + "{}" if re.search(r"\\[A-Za-z]+$", known) else known
