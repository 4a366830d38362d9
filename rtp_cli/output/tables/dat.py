"""Plain numbers, for gnuplot, pgfplots and `numpy.loadtxt`."""

from typing import BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.output.tables.row_text import Writer, between, text_rows
from rtp_cli.planning.chunks import Chunk, Column, as_numbers, cell_text
from rtp_cli.running.fields import Field


class DatWriter(Writer):
    """Only numbers, between spaces. Text that is the same in every row goes into a comment.

    A surface is cut into blocks by blank lines, as gnuplot's `splot` needs.
    """

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        self.texts: dict[str, object] | None = None
        self._slower = next((name for name, field in fields.items() if field.starts_blocks), None)
        self._first = self._last = np.nan  # the slower axis's first value, and its latest

    def write(self, chunk: Chunk) -> None:
        numbers = {name: as_numbers(chunk.column(name).values) for name in self.names}
        if self.texts is None:
            words = [name for name, values in numbers.items() if values is None]
            self.texts = {name: chunk.column(name).rows(chunk.size)[0] for name in words}
            self._refuse_varying_text(chunk, numbers)
            self._write_comments(self.texts)
        self._refuse_varying_text(chunk, numbers)
        columns = {
            name: Column(values, chunk.column(name).codes)
            for name, values in numbers.items()
            if values is not None and name not in self.texts
        }
        names = list(columns)
        separators = between(" ", names)
        if self._slower:
            columns[""] = self._gaps(chunk.column(self._slower).rows(chunk.size))
            names, separators = ["", *names], ["", *separators]
        self.file.writelines(text_rows(Chunk(chunk.size, columns), names, cell_text, separators))

    def _gaps(self, slower: Array) -> Column:
        """What goes before each row: a blank line at a new block, and two at a new surface."""
        if np.isnan(self._first):
            self._first = self._last = slower[0]
        is_new = ~np.isclose(slower, np.append(self._last, slower[:-1]), 1e-14, 0, equal_nan=True)
        self._last = slower[-1]
        blank_lines = is_new * (1 + (slower == self._first))
        return Column(np.array(["", "\n", "\n\n"], object), blank_lines)

    def _refuse_varying_text(self, chunk: Chunk, numbers: dict[str, Array | None]) -> None:
        texts = self.texts or {}
        for name, values in numbers.items():
            same = name in texts and set(chunk.column(name).rows(chunk.size)) == {texts[name]}
            if not same and (values is None or name in texts):
                raise InputError(
                    f"a .dat table holds only numbers, and {name} is text that varies; "
                    "add --wide for a column for each curve, or leave it out with --select"
                )

    def _write_comments(self, texts: dict[str, object]) -> None:
        lines = [f"{name} = {cell_text(text)}" for name, text in texts.items()]
        lines.append(" ".join("_".join(name.split()) for name in self.names if name not in texts))
        self.file.write("".join(f"# {' '.join(line.split())}\n" for line in lines).encode())
