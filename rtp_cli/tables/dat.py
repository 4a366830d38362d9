"""Plain numbers, for gnuplot, pgfplots and `numpy.loadtxt`."""

from typing import BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.tables.columns import Chunk, Column, Field, as_numbers, cell_text
from rtp_cli.tables.row_text import Writer, row_separators, text_rows

ROUND_OFF = 1e-14  # values of an axis that differ by less than this fraction are one value
_BLANK_LINES = ""  # the name of an extra first column, whose cells are the lines before each row


class VaryingTextError(InputError):
    """A column of text that a .dat table cannot hold. `text_columns` are all the table's."""

    def __init__(self, name: str, text_columns: list[str]) -> None:
        super().__init__(f"a .dat table holds only numbers, and {name} is text that varies")
        self.text_columns = text_columns


class DatWriter(Writer):
    """Only numbers, between spaces. Text that is the same in every row goes into a comment.

    A surface is cut into blocks by blank lines, as gnuplot's `splot` needs. Each block has one
    value of the slow axis, which is the axis that changes less often down the table.
    """

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        self._texts: dict[str, object] | None = None  # the one value of each column of text
        self._slow_axis = next((name for name in fields if fields[name].starts_blocks), None)
        self._first_slow_value = np.nan
        self._last_slow_value = np.nan

    def write(self, chunk: Chunk) -> None:
        numbers = {name: as_numbers(chunk.column(name).values) for name in self.names}
        if self._texts is None:
            text_columns = [name for name, values in numbers.items() if values is None]
            self._texts = {name: chunk.column(name).rows(chunk.size)[0] for name in text_columns}
            self._refuse_varying_text(chunk, numbers)  # before anything is written
            self._write_comments(self._texts)
        self._refuse_varying_text(chunk, numbers)
        columns = {
            name: Column(values, chunk.column(name).codes)
            for name, values in numbers.items()
            if values is not None and name not in self._texts
        }
        names = list(columns)
        separators = row_separators(" ", names)
        if self._slow_axis:
            slow_values = chunk.column(self._slow_axis).rows(chunk.size)
            columns[_BLANK_LINES] = self._blank_lines(slow_values)
            names.insert(0, _BLANK_LINES)
            separators.insert(0, "")
        self.file.writelines(text_rows(Chunk(chunk.size, columns), names, cell_text, separators))

    def _blank_lines(self, slow_values: Array) -> Column:
        """What goes before each row: one blank line at a new block, and two at a new surface."""
        if np.isnan(self._first_slow_value):
            self._first_slow_value = slow_values[0]
            self._last_slow_value = slow_values[0]
        previous = np.append(self._last_slow_value, slow_values[:-1])
        self._last_slow_value = slow_values[-1]
        starts_block = ~np.isclose(slow_values, previous, rtol=ROUND_OFF, atol=0, equal_nan=True)
        starts_surface = starts_block & (slow_values == self._first_slow_value)
        line_counts = starts_block.astype(int) + starts_surface
        return Column(np.array(["", "\n", "\n\n"], object), line_counts)

    def _refuse_varying_text(self, chunk: Chunk, numbers: dict[str, Array | None]) -> None:
        texts = self._texts or {}
        for name, values in numbers.items():
            if name in texts:
                varies = set(chunk.column(name).rows(chunk.size)) != {texts[name]}
            else:
                varies = values is None  # it held numbers in the first chunk, and now holds text
            if varies:
                raise VaryingTextError(name, [name, *texts])

    def _write_comments(self, texts: dict[str, object]) -> None:
        """Write a comment for each constant text, and one that names the columns of numbers."""
        lines = [f"{name} = {cell_text(text)}" for name, text in texts.items()]
        lines.append(" ".join("_".join(name.split()) for name in self.names if name not in texts))
        self.file.write("".join(f"# {' '.join(line.split())}\n" for line in lines).encode())
