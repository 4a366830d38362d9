"""The region of the search box in which ln L is within `DROP_AT_95` of its top.

The 95% profile interval of any function of the free parameters is its range over this region.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fit.climbing import DIFFERENCE_STEP, Peak, Start, climb_from
from rtp_cli.fit.likelihood import Likelihood
from rtp_cli.fit.profiles import DROP_AT_95, END_TOLERANCE, Profile

# The boundary is sampled along rays from the best point.
RAY_POWER = 3  # There are 2^(this + dimensions) rays,
MOST_RAY_POWER = 7  # up to 2 to this power.
RAY_STEPS = 5
LARGEST_STRETCH = 3  # One step makes a ray at most this many times longer or shorter.

# These control the constrained optimiser. Its lengths are shares of the parameters' intervals.
STEP_SHARE = 2e-3  # A derivative is taken over at most this length.
MOST_ITERATIONS = 40
GAIN_TOLERANCE = 1e-5
LARGEST_DROP = 1e6  # This stands for the infinite drop at a point that makes the data impossible.

# These control the climbs that check its answer.
LEAST_GAIN = 1e-3  # The first climb tries to raise the score by this.
STEP_FACTOR = 3
MOST_PULLS = 30
PULL_SLACK = 3e-3  # To miss the target by this costs 1/2 in ln L.
PULL_TOLERANCE = 1e-4  # A climb ends when it can gain less than this in ln L.
SPIKE_HEIGHT = 0.02  # A smooth score falls by less than this over the step of a derivative.

Score = Callable[[Array], Array]  # It gives a number of order 1 for each point.


class Summit(NamedTuple):
    """The point of the region at which a score was found to be greatest."""

    point: Array
    score: float
    converged: bool


class _NoSlopeError(Exception):
    """The optimiser has reached a point at which the score is not finite."""


class _PulledLikelihood(Likelihood):
    """A likelihood with one more term, as if the score had been measured to be `target`."""

    def __init__(self, likelihood: Likelihood, score: Score, target: float) -> None:
        super().__init__(likelihood.box, likelihood.term_count + 1, likelihood.particles)
        self._likelihood = likelihood
        self._score = score
        self._target = target

    def terms(self, points: Array) -> tuple[Array, Array]:
        terms, errors = self._likelihood.terms(points)
        residuals = (self._score(points) - self._target) / PULL_SLACK
        residuals = np.clip(residuals, -LARGEST_DROP, LARGEST_DROP)  # A score may be infinite.
        return np.column_stack([terms, residuals]), np.pad(errors, ((0, 0), (0, 1)))

    def total(self, terms: Array) -> Array:
        return self._likelihood.total(terms[..., :-1]) - terms[..., -1] ** 2 / 2

    def gradient_and_curvature(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        gradient, curvature = self._likelihood.gradient_and_curvature(terms[:-1], slopes[:, :-1])
        pull = slopes[:, -1]
        return gradient - terms[-1] * pull, curvature + np.outer(pull, pull)


class Region:
    """`points` is a sample of the region: the best point, the profiles' points, and its rim."""

    def __init__(self, likelihood: Likelihood, best: Peak, profiles: list[Profile]) -> None:
        self.likelihood = likelihood
        self._top = best.height
        traced = [point for profile in profiles for point in profile.points_inside(best.height)]
        # The parameters' intervals enclose the region, so no search needs to leave them.
        ends = [[end.point[p.axis] for end in p.ends(best.height)] for p in profiles]
        self._lower, self._upper = np.transpose(ends)
        self.widths = self._upper - self._lower
        inside = np.clip([best.point, *traced], self._lower, self._upper)
        self.points = np.vstack([inside, *self._points_on_rays(inside)])

    def _drops(self, points: Array) -> Array:
        return np.minimum(self._top - self.likelihood(points), LARGEST_DROP)

    def _points_on_rays(self, inside: Array) -> list[Array]:
        """Points near the boundary, in all directions from the first of the points `inside`.

        The profiles follow only the ridges. A function that is flat along those, as best_r is
        where it is 0, may still change beside them.
        """
        from scipy.stats import norm, qmc

        centre, dimensions = inside[0], inside.shape[1]
        if dimensions == 1:
            return []
        power = min(RAY_POWER + dimensions, MOST_RAY_POWER)
        uniform = qmc.Sobol(dimensions, scramble=False).random_base2(power) + 0.5 / 2**power
        directions = norm.ppf(uniform)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        # The rays are stretched as the region is, or most of them would cross its narrow side.
        _, spreads, axes = np.linalg.svd(inside - centre, full_matrices=False)
        rays = 2 * (directions[:, : spreads.size] * spreads / np.sqrt(len(inside))) @ axes

        found = []
        for _ in range(RAY_STEPS):
            points = np.clip(centre + rays, self._lower, self._upper)
            drops = self._drops(points)
            found.append(points[drops <= DROP_AT_95])
            # The drop is about quadratic in a ray's length. It is aimed just inside the boundary.
            stretch = 0.995 * np.sqrt(DROP_AT_95 / np.maximum(drops, END_TOLERANCE))
            rays *= np.clip(stretch, 1 / LARGEST_STRETCH, LARGEST_STRETCH)[:, None]
        return found

    def summit(self, score: Score, start: Array) -> Summit:
        """The local maximum of `score` over the region that is reached from the point `start`.

        SLSQP is quick and precise, but on a thin, curved ridge it may stop early and report
        success. So its answer is accepted only once no climb along the ridge can better it.
        """
        summit = Summit(start, float(score(start[None])[0]), converged=False)
        if not self.widths.any():
            return summit._replace(converged=True)
        summit = first = self._ascend(score, summit)
        step = LEAST_GAIN
        for _ in range(MOST_PULLS):
            if summit.score == np.inf:
                break
            if higher := self._pulled_higher(score, summit, step):
                summit = higher
                step *= STEP_FACTOR
            elif step > LEAST_GAIN:
                step = max(step / STEP_FACTOR**2, LEAST_GAIN)
            else:
                summit = summit if summit is first else self._ascend(score, summit)
                return summit._replace(converged=self._is_smooth(score, summit))
        return summit

    def _pulled_higher(self, score: Score, summit: Summit, step: float) -> Summit | None:
        """A point of the region whose score is about `step` higher, if a climb can find one."""
        pulled = _PulledLikelihood(self.likelihood, score, target=summit.score + step)
        (peak,) = climb_from(pulled, [Start(summit.point)], PULL_TOLERANCE, MOST_ITERATIONS)
        points = np.clip([peak.point], self._lower, self._upper)
        value = float(score(points)[0])
        if value > summit.score + step / 2 and self._drops(points)[0] <= DROP_AT_95:
            return Summit(points[0], value, converged=False)
        return None

    def _is_smooth(self, score: Score, summit: Summit) -> bool:
        """It is not at a pole, where any search stops short of the infinite value."""
        steps = np.diag(np.minimum(STEP_SHARE * self.widths, DIFFERENCE_STEP))
        neighbours = np.clip(summit.point + np.vstack([steps, -steps]), self._lower, self._upper)
        # A pole's sides both fall away, but beside a steep slope the score rises on one side.
        falls = (summit.score - score(neighbours)).reshape(2, -1)
        return not (falls > SPIKE_HEIGHT).all(axis=0).any()

    def _ascend(self, score: Score, start: Summit) -> Summit:
        """One run of SLSQP. It may step outside the region, so the best point inside is kept."""
        from scipy.optimize import minimize

        axes = np.flatnonzero(self.widths)
        scale = self.widths[axes]
        lowest = (self._lower - start.point)[axes] / scale
        highest = (self._upper - start.point)[axes] / scale
        best = start
        known: dict[bytes, tuple[Array, Array]] = {}

        def at(x: Array) -> tuple[Array, Array]:
            """The loss and the room that is left in ln L, and the gradients of these two."""
            nonlocal best
            if x.tobytes() not in known:
                point = start.point.copy()
                point[axes] += scale * x
                point = np.clip(point, self._lower, self._upper)
                (value, drop), slopes = self._values_and_slopes(score, point, axes)
                if drop <= DROP_AT_95 + END_TOLERANCE / 10 and value > best.score:
                    best = Summit(point, value, converged=False)
                if not np.isfinite(slopes).all():
                    raise _NoSlopeError
                known[x.tobytes()] = np.array([-value, DROP_AT_95 - drop]), -slopes * scale
            return known[x.tobytes()]

        with suppress(_NoSlopeError):
            minimize(
                lambda x: at(x)[0][0],
                np.zeros(axes.size),
                jac=lambda x: at(x)[1][0],
                method="SLSQP",
                bounds=list(zip(lowest, highest, strict=True)),
                constraints={
                    "type": "ineq",
                    "fun": lambda x: at(x)[0][1],
                    "jac": lambda x: at(x)[1][1],
                },
                options={"maxiter": MOST_ITERATIONS, "ftol": GAIN_TOLERANCE},
            )
        return best

    def _values_and_slopes(self, score: Score, point: Array, axes: Array) -> tuple[Array, Array]:
        """The score and the drop at a point, and a row of derivatives along `axes` for each."""
        steps = np.diag(np.minimum(STEP_SHARE * self.widths, DIFFERENCE_STEP))[axes]
        before = np.maximum(point - steps, 0)
        after = np.minimum(point + steps, self.likelihood.box.upper)
        points = np.vstack([point, before, after])
        values = np.array([score(points), self._drops(points)])
        at_before, at_after = np.split(values[:, 1:], 2, axis=1)
        with np.errstate(invalid="ignore"):
            return values[:, 0], (at_after - at_before) / (after - before).sum(axis=1)
