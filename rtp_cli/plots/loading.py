"""Imports Matplotlib for the command line, which uses none of the user's Matplotlib settings."""

import os
import sys
from contextlib import chdir, nullcontext


def load_matplotlib() -> None:
    """Import Matplotlib with the user's backend and matplotlibrc hidden from it.

    The import would fail on a backend that is not installed, or a matplotlibrc that is not UTF-8.
    """
    if "matplotlib" in sys.modules:
        return
    before = dict(os.environ)
    os.environ.update(MPLBACKEND="agg", MATPLOTLIBRC=os.devnull)
    try:
        # A matplotlibrc in the working folder would override MATPLOTLIBRC, so leave that folder.
        with chdir(os.path.dirname(__file__)) if os.path.exists("matplotlibrc") else nullcontext():
            import matplotlib  # noqa: F401
    finally:
        os.environ.clear()
        os.environ.update(before)
