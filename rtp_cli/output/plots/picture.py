"""Lays out a result's plot before its rows are computed, and draws it afterwards."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import BinaryIO

from matplotlib.figure import Figure

from rtp_cli.errors import RunError
from rtp_cli.output.plots import style
from rtp_cli.output.plots.frames import draw_frames
from rtp_cli.output.plots.histogram import draw_histogram
from rtp_cli.output.plots.layout import lay_out
from rtp_cli.output.plots.path import draw_path
from rtp_cli.output.plots.sheet import styled
from rtp_cli.running.result import Result
from rtp_cli.running.scenes import GridScene, PathScene, Table


class Picture:
    def __init__(self, result: Result) -> None:
        self._title, self._options = result.title, result.plot
        self._scene = result.scene
        self._frames = lay_out(self._scene) if isinstance(self._scene, GridScene) else []

    def figure(self, table: Table) -> Figure:
        scene, title, options = self._scene, self._title, self._options
        with _drawing():
            if isinstance(scene, GridScene):
                return draw_frames(scene, self._frames, table, title, options)
            if isinstance(scene, PathScene):
                return draw_path(scene, table, title, options)
            return draw_histogram(scene, title, options)

    def save(self, table: Table, files: Mapping[BinaryIO, str]) -> None:
        figure = self.figure(table)
        with _drawing():
            for file, kind in files.items():
                figure.savefig(file, format=kind, metadata=style.METADATA[kind])


@contextmanager
def _drawing() -> Iterator[None]:
    try:
        with styled(), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Matplotlib's, on inf and nan
            yield
    except (ValueError, ArithmeticError) as error:
        raise RunError(
            f"the plot failed ({error}); try other plot settings, or only a table"
        ) from None
