"""Where quantities in time and space jump, and the point masses that densities leave out."""

from collections.abc import Collection, Mapping

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch, Model
from rtp_cli.theory.distribution import direct_hit
from rtp_cli.theory.renewal import absorbed_at_once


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


def point_masses(
    quantity: str, along: str, model: Model, at: Mapping[str, float]
) -> list[tuple[float, float]]:
    """The place and the weight of each point mass that a density leaves out, along x or t."""
    batch = Batch.of(model)[0].take(0)
    x0, v, p, rate = (float(a) for a in (batch.x0, batch.v, batch.p_right, batch.alpha + batch.r))
    if quantity == "fpt_density" and along == "t":
        return [(x0 / v, direct_hit(model))]
    kind, _, heading = quantity.partition("_")
    if kind not in ("density", "propagator") or along not in ("x", "t"):
        return []
    with np.errstate(all="ignore"):
        bounces = 1 - float(absorbed_at_once(batch)) if kind == "density" else 1
    # Particles that never turn move along x = start + velocity · t: outward, inward, and bounced.
    rays = [(x0, v, p, 0), (x0, -v, 1 - p, 0), (-x0, v, (1 - p) * bounces, 1)]
    masses = []
    for start, velocity, share, collisions in rays:
        t = at["t"] if along == "x" else (at["x"] - start) / velocity
        x = start + velocity * t
        counted = (
            heading in ("", "right" if velocity > 0 else "left")
            and at.get("ell", collisions) == collisions
        )
        if counted and 0 <= t < np.inf and (x > 0 or (x == 0 and velocity > 0)):
            weight = share * np.exp(-rate * t)
            masses.append((x, weight) if along == "x" else (t, weight / v))
    return masses
