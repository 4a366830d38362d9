"""A table for a paper in LaTeX."""

import re
import unicodedata
from math import isinf, isnan
from typing import BinaryIO

import numpy as np

from rtp_cli.output.tables.rows import Writer, between, text_rows
from rtp_cli.planning.columns import Chunk, Column, cell_text
from rtp_cli.running.fields import Field, Role

_LATEX = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # after \\, LaTeX would take these two for an argument
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∞": r"$\infty$",
}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # the others look like Latin letters, and have no command


def latex_text(text: str) -> str:
    """Text that pdfLaTeX prints as it was typed."""
    escaped = "".join(map(_latex_character, " ".join(text.split())))
    return re.sub(r"-(?=-)", "-{}", escaped)


def _latex_character(character: str) -> str:
    if character in _GREEK_CAPITALS or ("α" <= character <= "ω" and character not in "ος"):
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.capitalize() if character.isupper() else name.lower()}$"
    if "₀" <= character <= "₉":
        return f"$_{unicodedata.digit(character)}$"
    return _LATEX.get(character, character)


def _latex_number(value: float, digits: int | None) -> str:
    if isnan(value):
        return "nan"
    if isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    # Rounded numbers keep their trailing zeros, which show their precision.
    text = f"{value:#.{digits}g}" if digits and value else cell_text(value)
    mantissa, _, exponent = text.partition("e")
    power = f"\\times10^{{{int(exponent)}}}" if exponent else ""
    return f"${mantissa.removesuffix('.')}{power}$"


class LatexWriter(Writer):
    """A booktabs `tabular`."""

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        self.fields, self.started = fields, False

    def write(self, chunk: Chunk) -> None:
        if not self.started:
            self.started = True
            alignment = "".join("l" if field.words else "r" for field in self.fields.values())
            header = " & ".join(map(_heading, self.fields.values()))
            opening = f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{header} \\\\\n\\midrule\n"
            self.file.write(f"% Needs \\usepackage{{booktabs}}\n{opening}".encode())
        cells = {name: _as_latex(chunk.column(name), field) for name, field in self.fields.items()}
        glue = [*between(" & ", self.names)[:-1], " \\\\\n"]
        self.file.writelines(text_rows(Chunk(chunk.size, cells), self.names, str, glue))

    def finish(self) -> None:
        self.file.write(b"\\bottomrule\n\\end{tabular}\n")
        super().finish()


def _heading(field: Field) -> str:
    ours = not field.users and field.role is not Role.STATISTIC
    label = field.label if ours else latex_text(field.label)
    return f"{label}, {latex_text(field.curve)}" if field.curve else label


def _as_latex(column: Column, field: Field) -> Column:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return latex_text(cell_text(value))
        return "" if column.nan_is_empty and isnan(value) else _latex_number(value, field.digits)

    return Column(np.array([*map(cell, column.values.tolist())], object), column.codes)
