"""Results at the estimate, each with its 95% profile interval.

The interval is the range of the result over the region of parameters that the data allow. It
cannot be found from the parameters' own intervals, because their estimates are correlated.
"""

from collections.abc import Callable, Mapping
from math import copysign, inf, nan
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import unwarned, warn
from rtp_cli.fit.climbing import Start, climb_from
from rtp_cli.fit.likelihood import Likelihood
from rtp_cli.fit.profiles import PEAK_TOLERANCE
from rtp_cli.fit.region import Region

# A result may have several local extremes, so the search for each end starts from several points.
MOST_STARTS = 4
START_DISTANCE = 0.3  # A start beats every sampled point within this share of the region's width,
START_SHORTFALL = 0.3  # and is within this share of the result's range of the best one.
FLAT_SHARE = 1e-9  # A result that varies by less than this share of itself is constant.

# These judge how a result behaves as a parameter grows beyond the edge of the search.
SETTLED_SHARE = 1e-3  # It has reached its limit if one step changes it by less than this share.
DIVERGING_RATIO = 0.95  # It has no limit if a step changes it by this share of the step before.
VANISHING_SHARE = 0.05  # A limit that is below this share of the last value is 0.

# This takes an array of values for each free parameter, and gives one result's values there.
Predictor = Callable[[Mapping[str, Array]], Array]
AtPoints = Callable[[Array], Array]


class Prediction(NamedTuple):
    estimate: float
    low: float
    high: float


def predictions(
    predictors: Mapping[str, Predictor], region: Region | None
) -> dict[str, Prediction]:
    """There is no region if nothing is free, and each interval is then a single value."""
    found = {}
    for name, predictor in predictors.items():
        if region:
            found[name] = _prediction(name, predictor, region)
        else:
            value = float(predictor({})[0])
            found[name] = Prediction(value, value, value)
    return found


def _prediction(name: str, predictor: Predictor, region: Region) -> Prediction:
    likelihood = region.likelihood

    def result_at(points: Array) -> Array:
        with unwarned():  # Only the warnings at the estimate are of use to the reader.
            return predictor(likelihood.box.values(points))

    best_point = region.points[0]
    if np.isnan(predictor(likelihood.box.values(best_point[None]))[0]):
        return Prediction(nan, nan, nan)
    values = result_at(region.points)
    if np.isnan(values).any():
        warn(
            f"{name} has no value for some parameters that the data allow, "
            "and its interval covers only the others"
        )
    points = [best_point, *(_extreme(name, result_at, region, values, sign) for sign in (-1, 1))]
    found = [_value_or_limit(name, result_at, likelihood, point) for point in points]
    prediction = Prediction(found[0], min(found), max(found))
    for side, end in (("below", prediction.low), ("above", prediction.high)):
        if np.isinf(end) and end != prediction.estimate:
            warn(f"the data do not bound {name} from {side}: its interval runs to {end:g}")
    return prediction


def _extreme(name: str, result_at: AtPoints, region: Region, values: Array, sign: int) -> Array:
    """The point at which `sign` × the result is greatest. `values` are at the region's points."""
    best_sampled = np.nanargmax(sign * values)
    finite = values[np.isfinite(values)]
    if np.isinf(values[best_sampled]) or np.ptp(finite) <= FLAT_SHARE * np.abs(finite).max():
        return region.points[best_sampled]

    # A result may span many decades, and the optimiser works best on a scale that is near linear.
    # That of arcsinh is logarithmic, except close to 0.
    has_one_sign = (finite > 0).all() or (finite < 0).all()
    unit = np.abs(finite).min() if has_one_sign else np.median(np.abs(finite[finite != 0]))
    unit = max(unit, np.abs(finite).max() / 1e300)
    spread = np.ptp(np.arcsinh(finite / unit))

    def score_of(results: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(np.isnan(results), -inf, sign * np.arcsinh(results / unit) / spread)

    summits = [
        region.summit(lambda points: score_of(result_at(points)), start)
        for start in _starts(region, score_of(values))
    ]
    summit = max(summits, key=lambda summit: summit.score)
    has_settled = any(s.converged and s.score > summit.score - SETTLED_SHARE for s in summits)
    if not has_settled and summit.score < inf:
        warn(
            f"the interval of {name} may be too narrow: the search for its "
            f"{'upper' if sign > 0 else 'lower'} end did not settle; if {name} jumps or "
            "diverges there, predict a smoother result, or else free fewer parameters"
        )
    return summit.point


def _starts(region: Region, scores: Array) -> Array:
    """The sampled points that are higher than their neighbours, and nearly the highest of all."""
    order = np.argsort(-scores, kind="stable")
    order = order[scores[order] >= scores.max() - START_SHORTFALL]
    scaled = region.points[order] / np.where(region.widths > 0, region.widths, 1)
    distances = np.abs(scaled[:, None] - scaled[None]).max(axis=2)
    has_higher_neighbour = np.tril(distances < START_DISTANCE, -1).any(axis=1)
    return region.points[order[~has_higher_neighbour][:MOST_STARTS]]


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
        if not abs(last_change) > SETTLED_SHARE * abs(outer):
            continue
        ratio = last_change / change_before if change_before else nan
        if ratio > DIVERGING_RATIO:
            return copysign(inf, last_change)
        # The changes shrink as a geometric series does, so the rest of them can be summed.
        limit = outer + last_change * ratio / (1 - ratio)
        if ratio > 0 and abs(limit) < VANISHING_SHARE * abs(outer):
            return 0.0
        warn(
            f"the interval of {name} may be too narrow: it still changes where {coordinate.name} "
            "is at the edge of the search; free fewer parameters"
        )
    return value
