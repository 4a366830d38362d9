"""When things can happen: the earliest time, the jumps and kinks, and the point masses.

The rest of the program asks here, and never works these out from the parameters.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.theory.parts import Parts, anywhere, is_certain, never_absorbed

JUMPS = 2  # the density of T jumps at this many of its first kinks


class PointMasses(NamedTuple):
    """Both have a row for each point mass, in the order of time, and a column for each point."""

    times: Array
    weights: Array


def first_arrival(batch: Batch) -> Array:
    """The time before which no particle can have reached the wall."""
    return Parts.of(batch).space.first_arrival


def earliest(batch: Batch) -> Array:
    """The first time at which a particle can be absorbed; inf if it never can."""
    space, wall, _ = Parts.of(batch)
    # If only a reset brings the particle back, each bounce costs it another run to the wall.
    runs = np.where(space.never_returns, 1 + wall.fewest_departures, 1)
    return np.where(anywhere(never_absorbed(batch)), np.inf, runs * space.first_arrival)


def kinks(batch: Batch, count: int) -> Array:
    """A row for each of the first `count` times at which the density of T may not be smooth."""
    return Parts.of(batch).space.kinks(count)


def point_masses(batch: Batch) -> PointMasses:
    """The times at which a whole share of the particles is absorbed. A weight may be 0."""
    space, wall, _ = Parts.of(batch)
    with np.errstate(all="ignore"):
        times, chances = np.array(space.straight_arrivals).swapaxes(0, 1)
        at_once = wall.absorbs_at_first_collision * wall.absorbs_without_delay
    return PointMasses(times, chances * at_once)


def starts_with_point_mass(batch: Batch) -> Array:
    """Whether T has a point mass at `first_arrival`, even if it is too light for a double."""
    wall = Parts.of(batch).wall
    return (batch.p_left > 0) & (wall.fewest_departures == 0) & wall.absorbs_without_delay


def has_only_point_masses(batch: Batch) -> Array:
    """Where T has no density."""
    space, wall, _ = Parts.of(batch)
    return is_certain(batch) | (space.escapes & wall.absorbs_without_delay)


def has_infinite_density(batch: Batch, t: Array) -> Array:
    """Whether the density of T is infinite just after t, when particles have run straight in."""
    space, wall, _ = Parts.of(batch)
    arrives = [(t == time) & (chance > 0) for time, chance in space.straight_arrivals]
    return np.logical_or.reduce(arrives) & wall.absorbs_in_a_burst


def chance_of_arrival(batch: Batch) -> Array:
    """The chance that the particle ever reaches the wall."""
    space = Parts.of(batch).space
    straight = sum(chance for _, chance in space.straight_arrivals)
    return np.where(space.never_arrives[0], 0.0, np.where(space.escapes, straight, 1.0))


def chance_of_absorption(batch: Batch) -> Array:
    """The chance that the particle is ever absorbed."""
    space, wall, _ = Parts.of(batch)
    at_its_one_collision = chance_of_arrival(batch) * wall.absorbs_at_first_collision
    chance = np.where(space.escapes, at_its_one_collision, 1.0)
    return np.where(anywhere(never_absorbed(batch)), 0.0, chance)


def time_scale(batch: Batch) -> Array:
    """A positive time that is natural to the model, also where the mean time is infinite."""
    rate = batch.r + batch.alpha
    between_events = 1 / np.where(rate > 0, rate, 1)
    return np.where(first_arrival(batch) > 0, first_arrival(batch), between_events)


def jumps(
    point: Batch, needs: Collection[str], along: str, arguments: Mapping[str, float]
) -> Array:
    """The values of `along` at which a quantity may jump, at a single point of parameter space.

    The quantity takes the arguments `needs`, and `arguments` holds their values. A density of
    position can jump where particles that have never reversed arrive. The point mass that is
    absorbed at the first arrival makes the rate of resets drop, which sends out a second front.
    """
    space = Parts.of(point).space
    lags = (0.0, float(space.first_arrival))
    places: list[float] = []
    if along == "t" and "t" in needs and "x" in needs:
        arrivals = [(arguments["x"] - ray.origin) / ray.velocity for ray in space.rays]
        places = [arrival + lag for arrival in arrivals if arrival >= 0 for lag in lags]
    elif along == "t" and "t" in needs:
        places = list(space.kinks(JUMPS))
    elif along == "x" and "x" in needs:
        ages = [arguments["t"] - lag for lag in lags] if "t" in needs else []
        ages = [age for age in ages if age > 0]
        fronts = [ray.origin + ray.velocity * age for ray in space.rays for age in ages]
        places = [float(point.x0), *(front for front in fronts if front >= 0)]
    return np.unique(places)


def moving_point_masses(
    point: Batch, quantity: str, along: str, arguments: Mapping[str, float]
) -> list[tuple[float, float]]:
    """The place and the weight of each point mass that a density of position leaves out.

    They are the particles that have neither reversed nor been reset, nor stayed at the wall.
    """
    kind, _, heading = quantity.partition("_")
    if kind not in ("density", "propagator") or along not in ("x", "t"):
        return []
    space, wall, _ = Parts.of(point)
    with np.errstate(all="ignore"):
        absorbed = float(wall.absorbs_at_first_collision) if kind == "density" else 0.0
    bounces_at_once = 1 - absorbed if wall.is_instant else 0.0
    masses = []
    for ray in space.rays:
        t = arguments["t"] if along == "x" else (arguments["x"] - ray.origin) / ray.velocity
        x = ray.origin + ray.velocity * t
        has_heading = heading in ("", "right" if ray.velocity > 0 else "left")
        has_count = arguments.get("ell", ray.collisions) == ray.collisions
        is_inside = x > 0 or (x == 0 and ray.velocity > 0)
        if has_heading and has_count and is_inside and 0 <= t < np.inf:
            undisturbed = np.exp(-float(point.alpha + point.r) * t)
            weight = ray.share * bounces_at_once**ray.collisions * undisturbed
            masses.append((x, weight) if along == "x" else (t, weight / abs(ray.velocity)))
    return masses
