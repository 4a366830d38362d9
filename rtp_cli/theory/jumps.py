"""Where quantities in time and space are discontinuous."""

from collections.abc import Collection, Mapping

import numpy as np

from rtp_cli.arrays import Array


def jumps(needs: Collection[str], along: str, at: Mapping[str, float]) -> Array:
    """The values of `along` at which a quantity with the arguments `needs` may jump.

    Jumps ride on the unturned particles: from the start, from the wall, and once more from
    each, x0/v later, when the absorbed point mass stops being reset.
    """
    x0, v, places = at["x0"], at["v"], []
    if along == "t" and "t" in needs:
        routes = (abs(at["x"] - x0), at["x"] + x0) if "x" in needs else (x0,)
        places = [(route + lag) / v for route in routes for lag in (0, x0)]
    elif along == "x" and "x" in needs:
        runs = [v * at["t"] - lag for lag in (0, x0)] if "t" in needs else []
        places = [x0, *(abs(x0 + side * run) for run in runs if run > 0 for side in (-1, 1))]
    return np.unique(places)
