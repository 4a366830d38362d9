"""The results that a fit is asked for, at the estimate and with their 95% profile intervals.

An interval is the range of the result over the region in which ln L is within `DROP_AT_95` of its
top. It cannot be found from the parameters' own intervals, because their estimates are correlated.
"""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from math import copysign, inf, nan

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.evaluation import Evaluator, with_results_used
from rtp_cli.engine.inputs import Inputs
from rtp_cli.errors import InputError, unwarned, warn
from rtp_cli.features.fit.climbing import Likelihood, Peak, Start, climb_from
from rtp_cli.features.fit.free_parameters import sobol_points
from rtp_cli.features.fit.profiles import (
    DROP_AT_95,
    END_TOLERANCE,
    PEAK_TOLERANCE,
    Interval,
    Profile,
)
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.thresholds import LAWS
from rtp_cli.spec.formulas import Call, Constant, Formula, calls_in, names_in
from rtp_cli.tables.columns import cell_text, distinct
from rtp_cli.theory.quantities import QUANTITIES

LARGEST_DROP = 1e6  # This stands for the infinite drop at a point that makes the data impossible.
LEAST_GAIN = 1e-3  # A smaller gain in a score, which is of order 1, does not count.

# This takes an array of values for each free parameter, and gives one result's values there.
Predictor = Callable[[Mapping[str, Array]], Array]
AtPoints = Callable[[Array], Array]  # It gives a number for each point.


def result_with(
    inputs: Inputs, formulas: dict[str, Formula], condition: int, changes: Mapping[str, Array]
) -> Array:
    """The last of `formulas` in one row of `inputs`, for each entry of the `changes`.

    It is nan where they make no model. The other formulas are the results that the last one uses.
    """
    size = max((values.size for values in changes.values()), default=1)
    result = np.full(size, np.nan)
    valid, changed = inputs.tried(np.full(size, condition), dict(changes))
    if changed is not None:
        *_, last = Evaluator(changed, skips_invalid=True).compute(formulas).values()
        result[valid] = np.where(last.is_unknown, np.nan, last.value)
    return result


def predictors(
    inputs: Inputs, results: Mapping[str, Formula], unfitted: Collection[str]
) -> dict[str, Predictor]:
    """A predictor for each result that has a value.

    `unfitted` names the parameters that are free only in other candidates than this one.
    """
    first_condition = inputs.take(np.arange(1))
    found: dict[str, Predictor] = {}
    for name in results:
        formulas = with_results_used([name], results)
        if lacking := [p for p in unfitted if any(_asks_for(p, f) for f in formulas.values())]:
            warn(f"{name} is left empty: it needs {lacking[0]}, which this model does not have")
        else:
            found[name] = partial(result_with, first_condition, formulas, 0)
    return found


def _asks_for(parameter: str, formula: Formula) -> bool:
    """Whether a formula names a law's parameter, or changes to that law without setting it."""
    for call in calls_in(formula.term):
        changes = dict(call.changes)
        law = changes.get("threshold")
        takes_it = isinstance(law, Constant) and LAWS[str(law.value)].needs == parameter
        if takes_it and parameter not in changes:
            return True
    return parameter in names_in(formula.term)


def refuse_results_that_differ(inputs: Inputs, results: Mapping[str, Formula], source: str) -> None:
    """A fit has one row, so a result must not depend on the condition. Those are `inputs`."""
    for name, formula in results.items():
        for used in names_in(formula.term):
            if used not in results and _differs(inputs.numbers(used)):
                column = used.removeprefix(FROM_FILE)
                raise InputError(
                    f"{name} uses {column}, which differs between the rows of {source}; "
                    "write a number in its place, or make a fit for each value with --by COLUMN"
                )
        for call in calls_in(formula.term):
            changed = overridden_by(dict(call.changes))
            reads = QUANTITIES[call.quantity].reads
            if differing := [read for read in reads if _varies(inputs, read, changed)]:
                raise InputError(
                    f"{name} depends on {' and '.join(differing)}, in which the rows of {source} "
                    f"differ; {_advice_to_set(inputs, call, differing)}"
                )


def _differs(cells: Array) -> bool:
    values, _ = distinct(cells)
    return len(values) > 1


def _varies(inputs: Inputs, name: str, changed: Collection[str]) -> bool:
    """Whether a setting differs between the conditions, once a call has set the `changed` ones."""
    if name in changed:
        return False
    if name in inputs.given and _differs(inputs.given[name].rows(inputs.size)):
        return True
    used = names_in(inputs.formulas[name].term) if name in inputs.formulas else []
    return any(_varies(inputs, other, changed) for other in used)


def _advice_to_set(inputs: Inputs, call: Call, differing: list[str]) -> str:
    """How to make a call set these parameters to their values in the first condition."""
    settings = []
    for name in differing:
        values, codes = distinct(inputs.columns[name].rows(inputs.size))
        first = values[codes[0]]
        text = f"{first:g}" if isinstance(first, float) else cell_text(first)
        settings.append(f"{name}={text}")
    constants = [
        f"{name}={cell_text(term.value)}"
        for name, term in call.changes
        if isinstance(term, Constant)
    ]
    if len(constants) < len(call.changes):  # The text of the other settings is not kept.
        return f"add a setting such as {', '.join(settings)} inside {call.quantity}(...)"
    example = f"y = {call.quantity}({', '.join(constants + settings)})"
    return f"set that in the result, as in -q '{example}'"


class _PulledLikelihood(Likelihood):
    """A likelihood with one more term, as if the score had been measured to be `target`."""

    def __init__(self, likelihood: Likelihood, score: AtPoints, target: float) -> None:
        super().__init__(likelihood.box, likelihood.term_count + 1, likelihood.particles)
        self.difference_step = likelihood.difference_step
        self._likelihood = likelihood
        self._score = score
        self._target = target

    def terms(self, points: Array) -> tuple[Array, Array]:
        terms, errors = self._likelihood.terms(points)
        residuals = (self._score(points) - self._target) / 3e-3  # This is its standard error.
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
        traced = [peak.point for profile in profiles for peak in profile.inside(best.height)]
        # The parameters' intervals enclose the region, so no search needs to leave them.
        ends = [[end.point[p.axis] for end in p.ends(best.height)] for p in profiles]
        self._lower, self._upper = np.transpose(ends)
        self.widths = self._upper - self._lower
        # A row for each coordinate holds the step over which a derivative is taken.
        self._steps = np.diag(np.minimum(2e-3 * self.widths, likelihood.difference_step))
        inside = np.clip([best.point, *traced], self._lower, self._upper)
        self.points = np.vstack([inside, *self._points_on_rays(inside)])

    def _drops(self, points: Array) -> Array:
        return np.minimum(self._top - self.likelihood(points), LARGEST_DROP)

    def _points_on_rays(self, inside: Array) -> list[Array]:
        """Points near the boundary, in all directions from the first of the points `inside`.

        The profiles follow only the ridges. A function that is flat along those, as best_r is
        where it is 0, may still change beside them.
        """
        from scipy.stats import norm

        centre, dimensions = inside[0], inside.shape[1]
        if dimensions == 1:
            return []
        directions = norm.ppf(sobol_points(dimensions, power=min(3 + dimensions, 7)))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        # The rays are stretched as the region is, or most of them would cross its narrow side.
        _, spreads, axes = np.linalg.svd(inside - centre, full_matrices=False)
        rays = 2 * (directions[:, : spreads.size] * spreads / np.sqrt(len(inside))) @ axes

        found = []
        for _ in range(5):
            points = np.clip(centre + rays, self._lower, self._upper)
            drops = self._drops(points)
            found.append(points[drops <= DROP_AT_95])
            # The drop is about quadratic in a ray's length. It is aimed just inside the boundary.
            stretch = 0.995 * np.sqrt(DROP_AT_95 / np.maximum(drops, END_TOLERANCE))
            rays *= np.clip(stretch, 1 / 3, 3)[:, None]
        return found

    def summit(self, score: AtPoints, start: Array) -> Peak:
        """The local maximum of `score` over the region that is reached from the point `start`.

        SLSQP is quick and precise, but on a thin, curved ridge it may stop early and report
        success. So its answer is accepted only once no climb along the ridge can better it.
        """
        summit = Peak(start, float(score(start[None])[0]), converged=False)
        if not self.widths.any():
            return summit._replace(converged=True)
        summit = first = self._ascend(score, summit)
        step = LEAST_GAIN
        for _ in range(30):
            if summit.height == np.inf:
                break
            if higher := self._pulled_higher(score, summit, step):
                summit = higher
                step *= 3
            elif step > LEAST_GAIN:
                step = max(step / 9, LEAST_GAIN)
            else:
                summit = summit if summit is first else self._ascend(score, summit)
                return summit._replace(converged=self._is_smooth(score, summit))
        return summit

    def _pulled_higher(self, score: AtPoints, summit: Peak, step: float) -> Peak | None:
        """A point of the region whose score is about `step` higher, if a climb can find one."""
        pulled = _PulledLikelihood(self.likelihood, score, target=summit.height + step)
        (peak,) = climb_from(pulled, [Start(summit.point)], tolerance=1e-4, steps=40)
        points = np.clip([peak.point], self._lower, self._upper)
        value = float(score(points)[0])
        if value > summit.height + step / 2 and self._drops(points)[0] <= DROP_AT_95:
            return Peak(points[0], value, converged=False)
        return None

    def _is_smooth(self, score: AtPoints, summit: Peak) -> bool:
        """It is not at a pole, where any search stops short of the infinite value."""
        steps = np.vstack([self._steps, -self._steps])
        neighbours = np.clip(summit.point + steps, self._lower, self._upper)
        # A pole's sides both fall away, but beside a steep slope the score rises on one side.
        falls = (summit.height - score(neighbours)).reshape(2, -1)
        return not (falls > 0.02).all(axis=0).any()  # A smooth score falls by far less.

    def _ascend(self, score: AtPoints, start: Peak) -> Peak:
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
                if drop <= DROP_AT_95 + END_TOLERANCE / 10 and value > best.height:
                    best = Peak(point, value, converged=False)
                if not np.isfinite(slopes).all():
                    raise FloatingPointError  # There is no slope to follow, so the run ends.
                known[x.tobytes()] = np.array([-value, DROP_AT_95 - drop]), -slopes * scale
            return known[x.tobytes()]

        with suppress(FloatingPointError):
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
                options={"maxiter": 40, "ftol": 1e-5},
            )
        return best

    def _values_and_slopes(self, score: AtPoints, point: Array, axes: Array) -> tuple[Array, Array]:
        """The score and the drop at a point, and a row of derivatives along `axes` for each."""
        before = np.maximum(point - self._steps[axes], 0)
        after = np.minimum(point + self._steps[axes], self.likelihood.box.upper)
        points = np.vstack([point, before, after])
        values = np.array([score(points), self._drops(points)])
        at_before, at_after = np.split(values[:, 1:], 2, axis=1)
        with np.errstate(invalid="ignore"):
            return values[:, 0], (at_after - at_before) / (after - before).sum(axis=1)


def predicted(name: str, predictor: Predictor, region: Region | None) -> Interval:
    """There is no region if nothing is free, and the interval is then a single value."""
    if region is None:
        value = float(predictor({})[0])
        return Interval(value, value, value)
    likelihood = region.likelihood

    def result_at(points: Array) -> Array:
        with unwarned():  # Only the warnings at the estimate are of use to the reader.
            return predictor(likelihood.box.values(points))

    best_point = region.points[0]
    if np.isnan(predictor(likelihood.box.values(best_point[None]))[0]):
        return Interval(nan, nan, nan)
    values = result_at(region.points)
    if np.isnan(values).any():
        warn(
            f"{name} has no value for some parameters that the data allow, "
            "and its interval covers only the others"
        )
    points = [best_point, *(_extreme(name, result_at, region, values, sign) for sign in (-1, 1))]
    found = [_value_or_limit(name, result_at, likelihood, point) for point in points]
    prediction = Interval(found[0], min(found), max(found))
    for side, end in (("below", prediction.low), ("above", prediction.high)):
        if np.isinf(end) and end != prediction.estimate:
            warn(f"the data do not bound {name} from {side}: its interval runs to {end:g}")
    return prediction


def _extreme(name: str, result_at: AtPoints, region: Region, values: Array, sign: int) -> Array:
    """The point at which `sign` × the result is greatest. `values` are at the region's points."""
    best_sampled = np.nanargmax(sign * values)
    finite = values[np.isfinite(values)]
    if np.isinf(values[best_sampled]) or np.ptp(finite) <= 1e-9 * np.abs(finite).max():
        return region.points[best_sampled]  # It is infinite there, or constant.

    # A result may span many decades, and the optimiser works best on a scale that is near linear.
    # That of arcsinh is logarithmic, except close to 0.
    has_one_sign = (finite > 0).all() or (finite < 0).all()
    unit = np.abs(finite).min() if has_one_sign else np.median(np.abs(finite[finite != 0]))
    unit = max(unit, np.abs(finite).max() / 1e300)
    spread = np.ptp(np.arcsinh(finite / unit))

    def score_of(results: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(np.isnan(results), -inf, sign * np.arcsinh(results / unit) / spread)

    # A result may have several local extremes, so the search starts from several points.
    summits = [
        region.summit(lambda points: score_of(result_at(points)), start)
        for start in _starts(region, score_of(values))
    ]
    summit = max(summits, key=lambda summit: summit.height)
    has_settled = any(s.converged and s.height > summit.height - LEAST_GAIN for s in summits)
    if not has_settled and summit.height < inf:
        warn(
            f"the interval of {name} may be too narrow: the search for its "
            f"{'upper' if sign > 0 else 'lower'} end did not settle; if {name} jumps or "
            "diverges there, predict a smoother result, or else free fewer parameters"
        )
    return summit.point


def _starts(region: Region, scores: Array) -> Array:
    """Up to four sampled points that beat their neighbours, and are nearly the highest of all."""
    order = np.argsort(-scores, kind="stable")
    order = order[scores[order] >= scores.max() - 0.3]
    scaled = region.points[order] / np.where(region.widths > 0, region.widths, 1)
    distances = np.abs(scaled[:, None] - scaled[None]).max(axis=2)
    has_higher_neighbour = np.tril(distances < 0.3, -1).any(axis=1)
    return region.points[order[~has_higher_neighbour][:4]]


def _value_or_limit(name: str, result_at: AtPoints, likelihood: Likelihood, point: Array) -> float:
    """The result at a point. At an edge of the box that stands for infinity, it is the limit.

    The limit is judged from three points, one unit apart, on the ridge that leads to that edge.
    """
    value = float(result_at(point[None])[0])
    for axis, coordinate in enumerate(likelihood.box.coordinates):
        is_at_edge = coordinate.is_unbounded and np.isclose(point[axis], coordinate.upper)
        if not is_at_edge or np.isinf(value):
            continue
        ridge = [point]
        for step in (0, 1, 1):
            start = Start(ridge[-1] - step * np.eye(point.size)[axis], axis)
            ridge.append(climb_from(likelihood, [start], PEAK_TOLERANCE)[0].point)
        outer, middle, inner = map(float, result_at(np.array(ridge[1:])))
        last_change, change_before = outer - middle, middle - inner
        if not abs(last_change) > 1e-3 * abs(outer):  # It has reached its limit.
            continue
        ratio = last_change / change_before if change_before else nan
        if ratio > 0.95:  # The changes hardly shrink, so there is no limit.
            return copysign(inf, last_change)
        # The changes shrink as a geometric series does, so the rest of them can be summed.
        limit = outer + last_change * ratio / (1 - ratio)
        if ratio > 0 and abs(limit) < 0.05 * abs(outer):
            return 0.0
        warn(
            f"the interval of {name} may be too narrow: it still changes where {coordinate.name} "
            "is at the edge of the search; free fewer parameters"
        )
    return value
