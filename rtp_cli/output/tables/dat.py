"""Plain numbers, for gnuplot, pgfplots and `numpy.loadtxt`."""

from typing import BinaryIO

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.output.tables.rows import Writer, between, text_rows
from rtp_cli.planning.columns import Chunk, Column, as_numbers, cell_text
from rtp_cli.running.fields import Field


class DatWriter(Writer):
    """Only numbers, between spaces. Text that is the same in every row goes into a comment."""

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        self.texts: dict[str, object] | None = None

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
        self.file.writelines(
            text_rows(Chunk(chunk.size, columns), names, cell_text, between(" ", names))
        )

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
