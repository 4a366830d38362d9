"""The reset and reversal rates that make the mean absorption time least.

τ can have several minima. A scan in the logarithm of the rate brackets each one, the root of
the slope locates it, and the lowest is compared with the limits at 0 and ∞.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import Computed
from rtp_cli.errors import Harmless, InputError, shown, warn
from rtp_cli.model import Batch, Model
from rtp_cli.model.parameters import standard_name
from rtp_cli.numerics.estimate import absolute, checked_errors
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.mean import log_mean, log_time_not_stuck, mean
from rtp_cli.theory.parts import Parts, is_general, wall_of
from rtp_cli.theory.pointwise import blocks, explain, pointwise, public
from rtp_cli.theory.renewal import Totals
from rtp_cli.theory.timeline import first_arrival

RATES = ("r", "alpha")
SCAN_STEP = 0.25  # in ln(rate); minima of τ lie much further apart than this
SLOPE_STEP = 0.005  # in ln(rate); it balances the truncation of a difference against rounding
SLOPE_ROUNDING = 2e-16 / SLOPE_STEP  # the error of a slope
RATE_TOLERANCE = 1e-6  # relative; what we state
TYPICAL_ERROR = 1e-9  # relative; of a rate at a minimum that is not flat
ROOT_TOLERANCE = 1e-10  # in ln(rate)
NOISE = 2e-14  # in ln τ; a shallower dip may be rounding
GENERAL_NOISE = 1e-10  # the same for the general route
# By the number of rates that are searched. Each point has a scan of its own, which takes memory.
POINTS_AT_ONCE = {1: 1024, 2: 16}
SECONDS_PER_POINT = {0: 0.0, 1: 2e-5, 2: 3e-3}

Objective = Callable[[Array, Array], Array]  # from point indices and rates to ln τ
Best = tuple[Array, Array]  # the rate, and ln τ there


def rates_to_optimize(over: str | Sequence[str]) -> tuple[str, ...]:
    typed = over if isinstance(over, str) else ",".join(over)
    names = {standard_name(name) for name in typed.replace(",", " ").split()}
    if not names or not names <= set(RATES):
        raise InputError(f"cannot optimize over {shown(typed)}; use r, alpha or r,alpha")
    return tuple(name for name in RATES if name in names)


def search_cost(rates: Sequence[str], is_general: bool = False) -> float:
    """About how many seconds a search over these rates takes at one point."""
    return SECONDS_PER_POINT[len(rates)] * (100 if is_general else 1)


def optimize(model: Model, over: str | Sequence[str] = "r") -> dict[str, Any]:
    """The global minimum of τ over "r", "alpha" or "r,alpha", at each point of `model`.

    Returns the best rates under their own names, `mfpt` there, and `optimum`: "interior",
    "boundary" (a rate is 0 or inf, as a limit) or "none" (τ is infinite; the rates are nan).
    """
    names = rates_to_optimize(over)
    batch, _, shape = Batch.of(model)
    GENERAL.require(batch)
    rates, tau = _solve_in_blocks(batch, names)
    has_none = np.isnan(rates).any(axis=0)
    if model.exit != "any":  # Given an exit, τ is finite at some rate unless that cannot happen.
        tau[has_none] = np.nan
    if has_none.any():
        warn(
            Harmless(
                f"at some points mfpt is {_lack_of_a_mean(batch)} at every rate, "
                "so the best rate there is nan and the optimum is none"
            )
        )
    explain("mfpt", tau[~has_none])
    best = dict(zip(names, rates, strict=True))
    for name in names:
        _relative_error(name, batch.with_values(**best))
    edge = ((rates == 0) | np.isinf(rates)).any(axis=0)
    kind = np.where(has_none, "none", np.where(edge, "boundary", "interior"))
    found = best | {"mfpt": tau, "optimum": kind}
    return {name: a.reshape(shape) if shape else a.item() for name, a in found.items()}


@public
def best_r(model: Model) -> Computed:
    """The reset rate that makes the mean time least, as `optimize` finds it."""
    return pointwise(partial(_best, "r"), model, uses_exit=True)


@public
def best_alpha(model: Model) -> Computed:
    """The reversal rate that makes the mean time least, as `optimize` finds it."""
    return pointwise(partial(_best, "alpha"), model, uses_exit=True)


def _lack_of_a_mean(batch: Batch) -> str:
    return "infinite" if batch.words["exit"] == "any" else "infinite or undefined"


def _best(name: str, batch: Batch) -> Computed:
    (rate,), _ = _solve_in_blocks(batch, (name,))
    error = _relative_error(name, batch.with_values(**{name: rate}))
    return explain(
        f"best_{name}",
        rate,
        (np.isnan(rate), f"is nan where mfpt is {_lack_of_a_mean(batch)} at every rate"),
        (True, "is infinite where mfpt keeps falling as the rate grows"),
        error=absolute(np.maximum(error, TYPICAL_ERROR), rate),
    )


def _solve_in_blocks(batch: Batch, names: tuple[str, ...]) -> tuple[Array, Array]:
    """A row for each of the best rates, and τ there."""
    rates = np.empty((len(names), batch.size))
    tau = np.empty(batch.size)
    with np.errstate(all="ignore"):
        for rows in blocks(batch, POINTS_AT_ONCE[len(names)]):
            rates[:, rows], tau[rows] = _solve(batch.take(rows), names)
    return rates, tau


def _relative_error(name: str, at_best: Batch) -> Array:
    """Of a best rate. Rounding moves the root of the slope, and by more the less τ curves there."""
    rate = at_best.arrays[name]
    interior = np.flatnonzero((rate > 0) & (rate < np.inf))
    curvature = np.full(rate.size, np.nan)
    with np.errstate(all="ignore"):
        for rows in blocks(at_best.take(interior)):
            points = at_best.take(interior[rows])
            before, here, after = (
                _log_varying_time(points.with_values(**{name: points.arrays[name] * factor}))
                for factor in np.exp([-SCAN_STEP, 0, SCAN_STEP])
            )
            noisier = 20 if is_general(points) else 1
            curvature[interior[rows]] = (before + after - 2 * here) / SCAN_STEP**2 / noisier
        errors = np.where(np.isfinite(curvature), SLOPE_ROUNDING / np.abs(curvature), 0)
        cause = "the minimum of mfpt is very flat"
        return checked_errors(f"the best {name}", errors, RATE_TOLERANCE, cause=cause)


def _has_constant_time_stuck(batch: Batch) -> Array | bool:
    """Where no reset changes the number of collisions to come, and so the time stuck."""
    if is_general(batch):
        return False
    if not batch.resets_count or Parts.of(batch).wall.is_instant:
        return True
    return batch.law.is_memoryless


def _log_varying_time(batch: Batch) -> Array:
    """ln of the part of τ that the rates can change. A large constant would drown that."""
    if is_general(batch):
        return log_mean(batch)
    log_not_stuck = log_time_not_stuck(Totals(batch))
    is_constant = _has_constant_time_stuck(batch)
    return (
        log_not_stuck
        if np.all(is_constant)
        else np.where(is_constant, log_not_stuck, log_mean(batch))
    )


def _time_stuck_if_always_back(batch: Batch) -> Array:
    """The mean time stuck if no reset ever clears the count."""
    if is_general(batch):
        return np.zeros(batch.size)
    return np.zeros(batch.size) + Totals(batch.with_rule(resets_count=False)).time_stuck


def _solve(batch: Batch, names: tuple[str, ...]) -> tuple[Array, Array]:
    if names == ("r",):
        r, log_tau = _best_r(batch)
        alpha = batch.alpha
    elif names == ("alpha",):
        alpha, log_tau = _best_alpha(batch, _log_varying_time, batch.r)
        r = batch.r
    else:
        alpha, log_tau = _best_alpha(batch, lambda part: _best_r(part)[1], batch.v / batch.x0)
        # From x0 = 0 there is no time scale left: τ falls to 0 as both rates grow.
        r = np.full(batch.size, np.inf)
        if (rows := np.flatnonzero(alpha < np.inf)).size:
            r[rows] = _best_r(batch.with_values(alpha=alpha).take(rows))[0]
    left_out = np.where(_has_constant_time_stuck(batch), _time_stuck_if_always_back(batch), 0)
    limit = np.exp(log_tau) + left_out
    tau = limit
    if (rows := np.flatnonzero(np.isfinite(r + alpha))).size:
        tau[rows] = mean(batch.with_values(r=r, alpha=alpha).take(rows))
    has_none = ~(log_tau < np.inf)
    best = {"r": r, "alpha": alpha}
    return np.where(has_none, np.nan, [best[name] for name in names]), np.where(
        has_none, np.inf, tau
    )


def _best_r(batch: Batch) -> Best:
    def objective(rows: Array, r: Array) -> Array:
        return _log_varying_time(batch.take(rows).with_values(r=r))

    if is_general(batch):
        return _general_best(objective, batch, batch.alpha, reach=50)
    space, wall, reset = Parts.of(batch)
    alpha = batch.alpha
    t0 = first_arrival(batch)
    collisions = 1 + wall.mean_departures
    time_held = 0.0 + reset.still_resting(0.0) + wall.still_staying(0.0) * collisions**2
    # The scan runs from well below the model's slowest rate, where τ falls like a power of r, to
    # well above its fastest, where τ rises or has reached its limit.
    with_reversals = np.minimum(alpha / collisions**2, 1 / (t0 * (1 + alpha * t0)))
    at_wall = batch.with_values(r=np.ones_like(t0), x0=np.zeros_like(t0))
    without_reversals = np.sqrt(np.minimum(Totals(at_wall).log_starts, 1)) / t0
    slowest = np.where(alpha > 0, with_reversals, without_reversals)
    low = 1e-3 * np.minimum(slowest, np.divide(1, time_held))
    if np.isfinite(space.round_trip).any():
        # τ is then finite at r = 0, and the best rate is as near to 0 as you like where resetting
        # only just helps. Below this, what it gains would be lost in rounding.
        low = np.fmin(low, 1e-8 / mean(batch.with_values(r=np.zeros_like(t0))))
    fastest = alpha + 1 / space.round_trip
    high = np.where(t0 > 0, (10 + np.log1p(time_held / t0)) / t0, 1e7 * fastest * collisions)

    # Only from x0 = 0 can τ stay finite as r → ∞. It then goes as a whole power of r, so two very
    # large rates show whether it tends to 0, to a constant or to infinity.
    rows = np.arange(batch.size)
    large = 1e20 * np.where(fastest > 0, fastest, 1)
    at_large = objective(rows, large)
    limit = objective(rows, 1e10 * large)
    limit = np.where(limit < at_large - 1, -np.inf, np.where(limit > at_large + 1, np.inf, limit))
    return _minimise(objective, low, high, at_infinity=np.where(t0 > 0, np.inf, limit))


def _best_alpha(batch: Batch, log_tau: Callable[[Batch], Array], r: Array) -> Best:
    """`r` is the reset rate, or its natural size where `log_tau` finds the best one itself."""

    def objective(rows: Array, alpha: Array) -> Array:
        return log_tau(batch.take(rows).with_values(alpha=alpha))

    if is_general(batch):
        return _general_best(objective, batch, np.nan_to_num(batch.r), reach=1000)
    t0 = first_arrival(batch)
    low = 1e-7 * np.minimum(r, 1 / t0)  # far enough below the other rates to act as α = 0
    high = 100 * ((1 + Parts.of(batch).wall.mean_departures) / t0 + r)
    # From x0 = 0, excursions take no time as α → ∞, and only the stays at the wall are left.
    log_stays = np.log(_time_stuck_if_always_back(batch))
    limit = np.where(_has_constant_time_stuck(batch), -np.inf, log_stays)
    has_limit = (t0 == 0) & (r > 0) & np.isfinite(batch.mu)
    return _minimise(objective, low, high, at_infinity=np.where(has_limit, limit, np.inf))


def _general_best(objective: Objective, batch: Batch, other_rate: Array, reach: float) -> Best:
    """The scan covers every rate that the model's times suggest, and `reach` times higher."""
    lengths = [batch.x0, batch.start, batch.far_wall - batch.x0, batch.far_wall - batch.start]
    stays = [batch.dwell, batch.far_dwell, batch.refractory, batch.x0 / batch.return_speed]
    times = np.array(
        [*(length / batch.v for length in lengths), *stays, 1 / batch.mortality, 1 / other_rate]
    )
    is_usable = (times > 0) & (times < np.inf)
    shortest = np.nan_to_num(np.where(is_usable, times, np.inf).min(axis=0), posinf=1)
    longest = np.maximum(np.where(is_usable, times, 0).max(axis=0), shortest)
    collisions = 1 + np.nan_to_num(wall_of(batch).mean_departures, posinf=0)
    low = 1e-6 / (longest * (1 + other_rate * longest) * collisions**2)
    high = reach * collisions / shortest

    # Two very large rates show whether τ tends to 0, to a constant or to infinity.
    rows = np.arange(batch.size)
    at_large = objective(rows, 1e10 * high)
    limit = objective(rows, 1e24 * high)
    limit = np.where(limit < at_large - 1, -np.inf, np.where(limit < at_large + 1, limit, np.inf))
    # If τ does not depend on the rate at all, the answer is 0.
    return _minimise(objective, low, high, limit + GENERAL_NOISE, GENERAL_NOISE)


def _minimise(
    objective: Objective, low: Array, high: Array, at_infinity: Array, noise: float = NOISE
) -> Best:
    """The best of the minima between `low` and `high`, and of the limits at 0 and infinity."""
    at_zero = objective(np.arange(low.size), np.zeros(low.size))
    rate = np.where(at_infinity < at_zero, np.inf, 0.0)
    least = np.fmin(at_zero, at_infinity)

    rows, rates = _local_minima(objective, np.log(low), np.log(high), noise)
    if rows.size:
        values = objective(rows, rates)
        order = np.lexsort((values, rows))
        # Each point's minima are now in rising order, so its first is its lowest.
        lowest = order[np.unique(rows[order], return_index=True)[1]]
        better = lowest[values[lowest] < least[rows[lowest]] - noise]
        rate[rows[better]] = rates[better]
        least[rows[better]] = values[better]
    return rate, least


def _local_minima(
    objective: Objective, start: Array, stop: Array, noise: float
) -> tuple[Array, Array]:
    """The point index and the rate of every minimum between e^start and e^stop."""
    from scipy.optimize.elementwise import find_root

    steps = (stop - start) / SCAN_STEP
    counts = np.where(np.isfinite(steps) & (steps > 0), steps + 2, 0).astype(int)
    # The scans of all the points lie end to end, and u is the logarithm of the rate.
    rows = np.repeat(np.arange(start.size), counts)
    first_of_scan = np.cumsum(counts) - counts
    u = start[rows] + SCAN_STEP * (np.arange(rows.size) - first_of_scan[rows])
    if not rows.size:
        return rows, u
    scan = objective(rows, np.exp(u))
    before = scan[:-2]
    here = scan[1:-1]
    after = scan[2:]
    dips = (rows[:-2] == rows[2:]) & (here <= before) & (here < after)
    at = 1 + np.flatnonzero(dips & (before + after - 2 * here > noise))

    def slope(u: Array, rows: Array) -> Array:
        # A root of the slope is found to far more digits than a minimum of the values.
        offsets = SLOPE_STEP * np.array([[-2], [-1], [1], [2]])
        a, b, c, d = objective(np.tile(rows, 4), np.exp(u + offsets).ravel()).reshape(4, -1)
        return 8 * (c - b) - (d - a)

    if not at.size:
        return rows[at], u[at]
    bracket = (u[at] - SCAN_STEP, u[at] + SCAN_STEP)
    root = find_root(
        slope, bracket, args=(rows[at],), tolerances={"xatol": ROOT_TOLERANCE, "xrtol": 0.0}
    )
    return rows[at], np.exp(np.where(root.success, root.x, u[at]))
