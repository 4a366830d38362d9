"""A table that is fit to paste into a paper in LaTeX."""

from math import isinf, isnan
from typing import BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, shown, warn
from rtp_cli.output.tables.latex_text import latex_text
from rtp_cli.output.tables.row_text import Writer, between, text_rows
from rtp_cli.planning.chunks import Chunk, Column, cell_text
from rtp_cli.running.fields import Field, Role, symbol_of

PLAIN_BELOW = 1e4  # a smaller number is written out, and not as a power of ten


class LatexWriter(Writer):
    """A booktabs `tabular`."""

    rounds_for_itself = True

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        self._fields = fields
        self._has_started = False
        self._unset: set[str] = set()  # characters that plain pdfLaTeX cannot print

    def write(self, chunk: Chunk) -> None:
        if not self._has_started:
            self._has_started = True
            alignment = "".join("l" if field.words else "r" for field in self._fields.values())
            header = " & ".join(map(self._heading, self._fields.values()))
            opening = f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{header} \\\\\n\\midrule\n"
            self.file.write(f"% Needs \\usepackage{{booktabs}}\n{opening}".encode())
        cells = {name: self._cells(chunk.column(name), f) for name, f in self._fields.items()}
        separators = [*between(" & ", self.names)[:-1], " \\\\\n"]
        self.file.writelines(text_rows(Chunk(chunk.size, cells), self.names, str, separators))

    def finish(self) -> None:
        self.file.write(b"\\bottomrule\n\\end{tabular}\n")
        super().finish()
        if self._unset:
            warn(
                f"pdfLaTeX cannot set {listed(map(shown, sorted(self._unset)), 20)} of the .tex "
                "table unaided; use another engine (LuaLaTeX or XeLaTeX), with a font that has them"
            )

    def _label(self, field: Field) -> str:
        if not field.users:
            return field.label
        symbol = "" if field.role is Role.CARRIED else symbol_of(field.label)
        return f"${symbol}$" if symbol else latex_text(field.label, self._unset)

    def _heading(self, field: Field) -> str:
        """In a wide table, it also gives the settings of the column's curve."""
        parts = [self._label(field)]
        curves = [other.curve for other in self._fields.values()]
        for setting, value in field.curve:
            if isinstance(value, float):
                others = [v for curve in curves for f, v in curve if f == setting]
                digits = _digits_to_tell_apart(np.array(others, object), setting.digits)
                parts.append(f"{self._label(setting)} $= {_number(value, digits)}$")
            elif setting.role is Role.LABEL or (setting.role is Role.PARAMETER and setting.words):
                parts.append(latex_text(cell_text(value), self._unset))
            else:
                parts.append(
                    f"{self._label(setting)} = {latex_text(cell_text(value), self._unset)}"
                )
        return ", ".join(parts).replace("$ $=", " =")

    def _cells(self, column: Column, field: Field) -> Column:
        digits = field.digits
        if not field.is_computed:
            digits = _digits_to_tell_apart(column.values, digits)

        def cell(value: object) -> str:
            if isinstance(value, tuple):
                return " ".join(f"${_number(chance, field.digits)}$" for chance in value)
            if not isinstance(value, float):
                return latex_text(cell_text(value), self._unset)
            if isnan(value):
                return "" if column.nan_is_empty else "nan"
            if digits and field.decimals and not isinf(value):
                return f"${value:.{field.decimals}f}$"
            return f"${_number(value, digits, keeps_zeros=field.is_computed)}$"

        return Column(np.array([*map(cell, column.values.tolist())], object), column.codes)


def _digits_to_tell_apart(values: Array, least: int | None) -> int | None:
    """Settings that differ must not be rounded into looking the same."""
    if least is None:
        return None
    distinct = {value for value in values.tolist() if isinstance(value, float) and not isnan(value)}
    for digits in range(least, 17):
        if len({f"{value:.{digits}g}" for value in distinct}) == len(distinct):
            return digits
    return None


def _number(value: float, digits: int | None, keeps_zeros: bool = False) -> str:
    """For use between dollars. A rounded result keeps its last zeros, which show its precision."""
    if isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    text = cell_text(value)
    if digits and value:
        rounded = f"{value:#.{digits}g}"
        is_plain = "e+" in rounded and abs(float(rounded)) < PLAIN_BELOW
        text = rounded if keeps_zeros and not is_plain else cell_text(float(rounded))
    mantissa, _, exponent = text.partition("e")
    power = f"\\times10^{{{int(exponent)}}}" if exponent else ""
    return mantissa.removesuffix(".") + power
