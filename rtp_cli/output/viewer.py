"""Opens a plot in the system's viewer."""

import os
import shutil
import sys

import click

from rtp_cli.errors import warn


def open_in_viewer(path: str) -> None:
    has_viewer = sys.platform in ("win32", "darwin") or shutil.which("xdg-open")
    if not has_viewer or click.launch(os.path.abspath(path)):
        warn(f"found no program to open {path} with; open it yourself")
