"""A log-likelihood, and trust-region climbs to its local maxima from many starts at once.

Each call of the likelihood has a large fixed cost, and SciPy's optimisers ask for one point at a
time. So a climb is a generator: it yields the points that it needs, and is sent the terms of ln L
there. The points of all the climbs are evaluated together.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.features.fit.free_parameters import SearchBox

DIFFERENCE_STEP = 5e-4  # This balances the truncation error against the noise in the terms.


class Likelihood(ABC):
    """ln L, which follows from some terms. A point is a row of coordinates in `box`."""

    checked_against: int | None = None  # The level of detail that it must agree with, if any.
    is_approximate = False  # Whether the errors of its terms leave out that of its level.
    moves_jumps = False  # Whether some free parameter moves a jump past the times.
    harmless_offset = 0.0  # A search does not mind an error this large, if all points share it.
    difference_step = DIFFERENCE_STEP
    # If it is blurred, so that a search can find narrow peaks, these are ever less so.
    sharper: Sequence["Likelihood"] = ()
    delay_axis: int | None = None  # At its lower edge, and nowhere else, T has point masses.

    def __init__(self, box: SearchBox, term_count: int, particles: float) -> None:
        self.box = box
        self.term_count = term_count
        self.particles = particles  # The more there are, the narrower the peaks are.
        self.cost = term_count  # of one point, in any unit that its levels of detail share
        # This is called with the cost of what was just computed, so that progress can be shown.
        self.on_terms: Callable[[int], object] = lambda _: None

    def __call__(self, points: Array) -> Array:
        """ln L at each point."""
        terms, _ = self.terms(points)
        return self.total(terms)

    @abstractmethod
    def terms(self, points: Array) -> tuple[Array, Array]:
        """The terms and their errors. Both have a row for each point."""

    @abstractmethod
    def total(self, terms: Array) -> Array:
        """ln L, from the terms along the last axis."""

    @abstractmethod
    def gradient_and_curvature(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        """The gradient of ln L at one point, and an estimate of minus its Hessian.

        `slopes` holds the derivatives of the `terms`, with a row for each coordinate.
        """


class SumOfTerms(Likelihood):
    """ln L = Σ weight × term, for times. The terms come in some parts, each with its `weights`."""

    def __init__(self, box: SearchBox, weights: Sequence[Array]) -> None:
        self._parts = len(weights)
        self.weights = np.concatenate([np.empty(0), *weights])
        super().__init__(box, self.weights.size, self.weights.sum())

    @abstractmethod
    def terms_of_part(self, number: int, points: Array) -> Array:
        """Its terms, stacked on their errors. They are nan at a point that makes no model."""

    def terms(self, points: Array) -> tuple[Array, Array]:
        no_columns = np.empty((2, len(points), 0))  # in case there are no parts
        parts = [self.terms_of_part(number, points) for number in range(self._parts)]
        terms, errors = np.concatenate([no_columns, *parts], axis=2)
        self.on_terms(len(points) * self.cost)
        # A term that is nan or +inf becomes −inf, so that the search avoids its point.
        return np.where(terms < np.inf, terms, -np.inf), errors

    def total(self, terms: Array) -> Array:
        return (terms * self.weights).sum(axis=-1)

    def gradient_and_curvature(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        """The gradient of one term is its score.

        The curvature is the sum of the scores' outer products (Berndt, Hall, Hall and Hausman
        1974), which needs no second derivatives.
        """
        weighted_scores = slopes * self.weights
        return weighted_scores.sum(axis=1), weighted_scores @ slopes.T


class Start(NamedTuple):
    """Where a climb begins."""

    point: Array
    fixed_axis: int | None = None  # This coordinate does not move during the climb.


class Peak(NamedTuple):
    """Where a climb ended."""

    point: Array
    height: float  # ln L, or whatever else was climbed
    converged: bool = True


class _Quadratic(NamedTuple):
    """The approximation to ln L near a point."""

    point: Array
    height: float
    gradient: Array
    curvature: Array  # This estimates minus the Hessian.


def climb_from(
    likelihood: Likelihood, starts: Sequence[Start], tolerance: float, steps: int = 150
) -> list[Peak]:
    """A peak for each start. A climb converges when it predicts a gain of at most `tolerance`."""
    climbs = [_climb(likelihood, start, tolerance, steps) for start in starts]
    requests = {number: next(climb) for number, climb in enumerate(climbs)}
    peaks = {}
    while requests:
        numbers = list(requests)
        point_sets = list(requests.values())
        all_terms, _ = likelihood.terms(np.concatenate(point_sets))
        boundaries = np.cumsum([len(points) for points in point_sets])[:-1]
        for number, terms in zip(numbers, np.split(all_terms, boundaries), strict=True):
            try:
                requests[number] = climbs[number].send(terms)
            except StopIteration as finished:
                peaks[number] = finished.value
                del requests[number]
    return [peaks[number] for number in range(len(starts))]


def _climb(
    likelihood: Likelihood, start: Start, tolerance: float, steps: int
) -> Generator[Array, Array, Peak]:
    upper = likelihood.box.upper
    moving = np.arange(upper.size) != start.fixed_axis
    here = yield from _quadratic_at(likelihood, np.clip(start.point, 0, upper), moving)
    if here.height == -np.inf:
        # A parameter at its limit may make a time impossible, which leaves no gradient to follow.
        inside = np.clip(here.point, 0.1, upper - 0.1)
        here = yield from _quadratic_at(likelihood, np.where(moving, inside, here.point), moving)

    radius = 1.0
    for _ in range(steps):
        point, predicted_gain = _next_point(here, moving, radius, upper)
        if predicted_gain <= tolerance or here.height == -np.inf:
            return Peak(here.point, here.height)
        length = float(np.linalg.norm(point - here.point))
        there = yield from _quadratic_at(likelihood, point, moving)
        if there.height < here.height and moving.sum() > 1:
            # A straight step leaves a curved ridge, and a short second step may return to it.
            point, second_gain = _next_point(there, moving, length / 3, upper)
            if there.height + second_gain > here.height:
                there = yield from _quadratic_at(likelihood, point, moving)

        gain = there.height - here.height
        if gain < 0.2 * predicted_gain:  # The trust region follows how well the gain was predicted.
            radius = length / 3
        elif gain > 0.6 * predicted_gain:
            radius = min(max(radius, 2 * length), 2.0)
        if gain > 0:
            here = there._replace(curvature=_corrected_curvature(there, here))
    return Peak(here.point, here.height, converged=False)


def _quadratic_at(
    likelihood: Likelihood, point: Array, moving: Array
) -> Generator[Array, Array, _Quadratic]:
    """Differentiate each term by three-point differences, along the coordinates that may move."""
    axes = np.flatnonzero(moving)
    # The two neighbours are at offsets a and b. At an edge of the box, both lie on the inner side.
    step = likelihood.difference_step
    is_at_lower = point[axes] < step
    is_at_upper = point[axes] > likelihood.box.upper[axes] - step
    a = step * np.where(is_at_lower, 2, -1)[:, None]
    b = step * np.where(is_at_upper, -2, 1)[:, None]
    directions = np.eye(point.size)[axes]
    terms = yield np.vstack([point, point + a * directions, point + b * directions])

    slopes = np.zeros((point.size, likelihood.term_count))
    with np.errstate(all="ignore"):
        change_at_a, change_at_b = np.split(terms[1:] - terms[0], 2)
        slopes[axes] = (b * change_at_a / a - a * change_at_b / b) / (b - a)
    slopes[~(np.abs(slopes) < 1e100)] = 0  # A larger one, or nan, is a numerical failure.
    gradient, curvature = likelihood.gradient_and_curvature(terms[0], slopes)
    return _Quadratic(point, float(likelihood.total(terms[0])), gradient, curvature)


def _corrected_curvature(new: _Quadratic, old: _Quadratic) -> Array:
    """The new curvature, made to agree with how the gradient changed over the last step.

    First derivatives misjudge the curvature when the model fits badly. This is a BFGS update.
    """
    step = new.point - old.point
    change = old.gradient - new.gradient
    expected_change = new.curvature @ step
    seen = step @ change
    expected = step @ expected_change
    if not 0 < seen < 50 * expected:  # So large a curvature is not believed.
        return new.curvature
    if seen < 0.02 * expected:  # A very bad fit inflates every score alike.
        return new.curvature * seen / expected
    added = np.outer(change, change) / seen
    removed = np.outer(expected_change, expected_change) / expected
    return new.curvature + added - removed


def _next_point(
    here: _Quadratic, moving: Array, radius: float, upper: Array
) -> tuple[Array, float]:
    """The best point within `radius` and inside the box, and the gain predicted for the step."""

    def leaves_the_box(direction: Array) -> Array:
        return ((here.point <= 0) & (direction < 0)) | ((here.point >= upper) & (direction > 0))

    # A coordinate that is at an edge stays there if the step would take it outside.
    moving = moving & ~leaves_the_box(here.gradient)
    step = _damped_newton_step(here, moving, radius)
    while leaves_the_box(step).any():
        moving = moving & ~leaves_the_box(step)
        step = _damped_newton_step(here, moving, radius)
    predicted_gain = float(here.gradient @ step - step @ here.curvature @ step / 2)
    return _stopped_at_edge(here.point, step, upper), predicted_gain


def _stopped_at_edge(start: Array, step: Array, upper: Array) -> Array:
    """`start + step`, or the point on the way there at which the step first meets an edge."""
    end = start + step
    clipped = np.clip(end, 0, upper)
    is_outside = end != clipped
    if not is_outside.any():
        return clipped
    share_to_edge = np.where(is_outside, (clipped - start) / np.where(is_outside, step, 1), np.inf)
    share = share_to_edge.min()
    # The coordinate that meets its edge is put exactly on it.
    end = np.where(share_to_edge == share, clipped, start + share * step)
    return np.clip(end, 0, upper)


def _damped_newton_step(here: _Quadratic, moving: Array, radius: float) -> Array:
    """Newton's step, with the least Levenberg–Marquardt damping that keeps it within `radius`."""
    step = np.zeros(moving.size)
    gradient = here.gradient[moving]
    slope = np.linalg.norm(gradient)
    if radius > 0 and slope > 0:
        eigenvalues, eigenvectors = np.linalg.eigh(here.curvature[np.ix_(moving, moving)])
        # These fall geometrically, from one that surely keeps the step short enough.
        dampings = 1.001 * slope / radius / 1.5 ** np.arange(80)
        trials = (gradient @ eigenvectors) / (np.maximum(eigenvalues, 0) + dampings[:, None])
        short_enough = trials[np.linalg.norm(trials, axis=1) <= radius]
        step[moving] = eigenvectors @ short_enough[-1]
    return step
