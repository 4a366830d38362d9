"""Climbs to local peaks of a likelihood, from many starts in step.

Each call of the likelihood has a large fixed cost, and SciPy's optimisers ask for one point at a
time. So a climb is a generator: it yields the points that it needs, and all are evaluated together.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.likelihood import Likelihood

NUDGE = 5e-4  # for differences; it balances their truncation against the inversion's noise
LONGEST_STEP = 2.0


class Peak(NamedTuple):
    point: Array
    height: float
    converged: bool = True


class Start(NamedTuple):
    point: Array
    fixed_axis: int | None = None  # a coordinate that does not move


class Slope(NamedTuple):
    point: Array
    height: float
    gradient: Array
    curvature: Array  # minus the Hessian, roughly


def climb_from(
    likelihood: Likelihood, starts: Sequence[Start], tolerance: float, steps: int = 150
) -> list[Peak]:
    """A climb has settled once it can foresee a gain of no more than `tolerance`."""
    climbs = [_climb(likelihood, start, tolerance, steps) for start in starts]
    wanted, peaks = {k: next(climb) for k, climb in enumerate(climbs)}, {}
    while wanted:
        terms = likelihood.terms(np.concatenate([*wanted.values()]))[0]
        shares = np.split(terms, np.cumsum([*map(len, wanted.values())])[:-1])
        for k, share in zip([*wanted], shares, strict=True):
            try:
                wanted[k] = climbs[k].send(share)
            except StopIteration as finished:
                peaks[k] = finished.value
                del wanted[k]
    return [peaks[k] for k in range(len(starts))]


def _climb(
    likelihood: Likelihood, start: Start, tolerance: float, steps: int
) -> Generator[Array, Array, Peak]:
    """A trust-region method."""
    top, radius = likelihood.box.upper, 1.0
    moving = np.arange(top.size) != start.fixed_axis
    here = yield from _slope(likelihood, np.clip(start.point, 0, top), moving)
    if here.height == -np.inf:  # a limit may make a time impossible, and has no slope to follow
        inside = np.where(moving, np.clip(here.point, 0.1, top - 0.1), here.point)
        here = yield from _slope(likelihood, inside, moving)
    for _ in range(steps):
        point, promised = _step(here, moving, radius, top)
        if promised <= tolerance or here.height == -np.inf:
            return Peak(here.point, here.height)
        length = float(np.linalg.norm(point - here.point))
        there = yield from _slope(likelihood, point, moving)
        if there.height < here.height and moving.sum() > 1:
            # A straight step falls off a curved ridge. A short one more may regain the crest.
            point, regained = _step(there, moving, length / 3, top)
            if there.height + regained > here.height:
                there = yield from _slope(likelihood, point, moving)
        gain = there.height - here.height
        if gain < 0.2 * promised:
            radius = length / 3
        elif gain > 0.6 * promised:
            radius = min(max(radius, 2 * length), LONGEST_STEP)
        if gain > 0:
            here = _with_secant(there, here)
    return Peak(here.point, here.height, converged=False)


def _slope(likelihood: Likelihood, point: Array, moving: Array) -> Generator[Array, Array, Slope]:
    """The curvature is the sum of the squared scores (Berndt, Hall, Hall and Hausman 1974)."""
    axes = np.flatnonzero(moving)
    # At a limit both neighbours lie on one side.
    low, high = point[axes] < NUDGE, point[axes] > likelihood.box.upper[axes] - NUDGE
    a, b = NUDGE * np.where(low, 2, -1), NUDGE * np.where(high, -2, 1)
    units = np.eye(point.size)[axes]
    terms = yield np.vstack([point, point + a[:, None] * units, point + b[:, None] * units])

    scores = np.zeros((point.size, likelihood.weights.size))
    with np.errstate(all="ignore"):
        to_a, to_b = np.split(terms[1:] - terms[0], 2)
        a, b = a[:, None], b[:, None]
        scores[axes] = (b * to_a / a - a * to_b / b) / (b - a)
    scores[~(np.abs(scores) < 1e100)] = 0
    weighted = scores * likelihood.weights
    return Slope(point, float(likelihood.total(terms[0])), weighted.sum(1), weighted @ scores.T)


def _with_secant(new: Slope, old: Slope) -> Slope:
    """Squared scores misjudge the curvature of a model that fits badly. The last step shows it."""
    step, change = new.point - old.point, old.gradient - new.gradient
    expected = new.curvature @ step
    if not 0 < step @ change < 50 * (step @ expected):
        return new
    if step @ change < 0.02 * (step @ expected):  # a very bad fit inflates every score alike
        return new._replace(curvature=new.curvature * (step @ change) / (step @ expected))
    seen = np.outer(change, change) / (step @ change)
    return new._replace(
        curvature=new.curvature + seen - np.outer(expected, expected) / (step @ expected)
    )


def _step(here: Slope, moving: Array, radius: float, top: Array) -> tuple[Array, float]:
    """The best point within `radius` and the limits, and the gain that it promises."""

    def blocked(direction: Array) -> Array:
        return ((here.point <= 0) & (direction < 0)) | ((here.point >= top) & (direction > 0))

    moving = moving & ~blocked(here.gradient)
    while blocked(step := _newton(here, moving, radius)).any():
        moving = moving & ~blocked(step)
    promised = float(here.gradient @ step - step @ here.curvature @ step / 2)
    point = here.point + step
    limit = np.clip(point, 0, top)
    if (beyond := point != limit).any():  # stop at the first limit on the way
        shares = np.where(beyond, (limit - here.point) / np.where(beyond, step, 1), np.inf)
        point = np.where(shares == shares.min(), limit, here.point + shares.min() * step)
    return np.clip(point, 0, top), promised


def _newton(here: Slope, moving: Array, radius: float) -> Array:
    """Newton's step, damped as little as keeps it within `radius`."""
    step, gradient = np.zeros(moving.size), here.gradient[moving]
    if radius > 0 and np.linalg.norm(gradient) > 0:
        stiffness, axes = np.linalg.eigh(here.curvature[np.ix_(moving, moving)])
        dampings = 1.001 * np.linalg.norm(gradient) / radius / 1.5 ** np.arange(80)
        steps = (gradient @ axes) / (np.maximum(stiffness, 0) + dampings[:, None])
        step[moving] = axes @ steps[np.linalg.norm(steps, axis=1) <= radius][-1]
    return step
