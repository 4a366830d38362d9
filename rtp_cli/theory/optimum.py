"""The reset and reversal rates that make the mean absorption time least.

τ can have several minima. A scan in the logarithm of the rate brackets each one, the root of
the slope locates it, and the lowest is compared with the limits at 0 and ∞.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import InputError, shown, unwarned, warn
from rtp_cli.model import Batch, Model
from rtp_cli.model.parameters import standard_name
from rtp_cli.theory.mean import exponent, log_mean, mean
from rtp_cli.theory.pointwise import blocks, explain

RATES = ("r", "alpha")
SCAN_STEP = 0.25  # in ln(rate); minima of τ lie much further apart than this
SLOPE_STEP = 0.005
NOISE = 2e-14  # in ln τ

Objective = Callable[[Array, Array], Array]  # from point indices and rates to ln τ
Best = tuple[Array, Array]  # the rate, and ln τ there


def rates_to_optimize(over: str | Sequence[str]) -> tuple[str, ...]:
    typed = over if isinstance(over, str) else ",".join(over)
    names = {standard_name(name) for name in typed.replace(",", " ").split()}
    if not names or not names <= set(RATES):
        raise InputError(f"cannot optimize over {shown(typed)}; use r, alpha or r,alpha")
    return tuple(name for name in RATES if name in names)


def search_cost(rates: Sequence[str]) -> float:
    """About how many seconds a search over these rates takes at one point."""
    return (0, 2e-5, 3e-3)[len(rates)]


def optimize(model: Model, over: str | Sequence[str] = "r") -> dict[str, Any]:
    """The global minimum of τ over "r", "alpha" or "r,alpha", at each point of `model`.

    Returns the best rates under their own names, `mfpt` there, and `optimum`: "interior",
    "boundary" (a rate is 0 or inf, as a limit) or "none" (τ is infinite; the rates are nan).
    """
    names = rates_to_optimize(over)
    batch, _, shape = Batch.of(model)
    rates, tau = np.empty((len(names), batch.r.size)), np.empty(batch.r.size)
    with np.errstate(all="ignore"):
        for rows in blocks(batch, 1024 if len(names) == 1 else 16):
            rates[:, rows], tau[rows] = _solve(batch.take(rows), names)
    none = np.isnan(rates).any(axis=0)
    if none.any():
        warn("where optimum is none, mfpt is infinite at every rate, and the best rate is nan")
    explain("mfpt", tau[~none])
    edge = ((rates == 0) | np.isinf(rates)).any(axis=0)
    kind = np.where(none, "none", np.where(edge, "boundary", "interior"))
    found = dict(zip(names, rates, strict=True)) | {"mfpt": tau, "optimum": kind}
    return {name: a.reshape(shape) if shape else a.item() for name, a in found.items()}


def best_r(model: Model) -> Values:
    """The reset rate that makes the mean time least, as `optimize` finds it."""
    return _best("r", model)


def best_alpha(model: Model) -> Values:
    """The reversal rate that makes the mean time least, as `optimize` finds it."""
    return _best("alpha", model)


def _best(rate: str, model: Model) -> Values:
    with unwarned():
        found = optimize(model, rate)[rate]
    explain(
        f"best_{rate}",
        np.atleast_1d(found),
        (np.isnan(found), "is nan where mfpt is infinite at every rate"),
        (True, "is infinite where mfpt only falls as the rate grows"),
    )
    return found


def _solve(batch: Batch, names: tuple[str, ...]) -> tuple[Array, Array]:
    if names == ("r",):
        r, log_tau = _best_r(batch)
        alpha = batch.alpha
    elif names == ("alpha",):
        alpha, log_tau = _best_alpha(batch, log_mean, batch.r)
        r = batch.r
    else:
        alpha, log_tau = _best_alpha(batch, lambda part: _best_r(part)[1], 1 / batch.t0)
        # From x0 = 0 there is no time scale left: τ falls to 0 as both rates grow.
        r = np.where(np.isinf(alpha), np.inf, _best_r(batch._replace(alpha=alpha))[0])
    tau = np.where(np.isinf(r + alpha), np.exp(log_tau), mean(batch._replace(r=r, alpha=alpha)))
    none = ~(log_tau < np.inf)
    best = {"r": r, "alpha": alpha}
    return np.where(none, np.nan, [best[name] for name in names]), np.where(none, np.inf, tau)


def _best_r(batch: Batch) -> Best:
    def objective(rows: Array, r: Array) -> Array:
        return log_mean(batch.take(rows)._replace(r=r))

    alpha, t0, rows = batch.alpha, batch.t0, np.arange(batch.r.size)
    # Below `low`, τ falls like a power of r. Above `high`, it rises or has reached its limit.
    diffusive = np.minimum(alpha / (1 + batch.mu) ** 2, 1 / (t0 * (1 + alpha * t0)))
    losses = exponent(batch._replace(r=np.ones_like(t0), x0=np.zeros_like(t0)))
    low = 1e-3 * np.where(alpha > 0, diffusive, np.sqrt(np.minimum(losses, 1)) / t0)
    high = np.where(t0 > 0, 10 / t0, 1e7 * alpha * (1 + batch.mu))

    # Only from x0 = 0 can τ stay finite as r → ∞, and there it goes as a whole power of r.
    far = 1e20 * np.where(alpha > 0, alpha, 1)
    limit, nearer = objective(rows, 1e10 * far), objective(rows, far)
    limit = np.where(limit < nearer - 1, -np.inf, np.where(limit > nearer + 1, np.inf, limit))
    return _minimise(objective, low, high, np.where(t0 > 0, np.inf, limit))


def _best_alpha(batch: Batch, log_tau: Callable[[Batch], Array], r: Array) -> Best:
    def objective(rows: Array, alpha: Array) -> Array:
        return log_tau(batch.take(rows)._replace(alpha=alpha))

    t0 = batch.t0
    vanishes = (t0 == 0) & (r > 0) & np.isfinite(batch.mu)
    low, high = 1e-7 * np.minimum(r, 1 / t0), 100 * ((1 + batch.mu) / t0 + r)
    return _minimise(objective, low, high, np.where(vanishes, -np.inf, np.inf))


def _minimise(objective: Objective, low: Array, high: Array, at_infinity: Array) -> Best:
    at_zero = objective(np.arange(low.size), np.zeros(low.size))
    rate = np.where(at_infinity < at_zero, np.inf, 0.0)
    least = np.fmin(at_zero, at_infinity)

    rows, rates = _local_minima(objective, np.log(low), np.log(high))
    if rows.size:
        values = objective(rows, rates)
        order = np.lexsort((values, rows))
        lowest = order[np.unique(rows[order], return_index=True)[1]]
        better = lowest[values[lowest] < least[rows[lowest]] - NOISE]
        rate[rows[better]], least[rows[better]] = rates[better], values[better]
    return rate, least


def _local_minima(objective: Objective, start: Array, stop: Array) -> tuple[Array, Array]:
    """The point index and the rate of every minimum between e^start and e^stop."""
    from scipy.optimize.elementwise import find_root

    steps = (stop - start) / SCAN_STEP
    counts = np.where(np.isfinite(steps) & (steps > 0), steps + 2, 0).astype(int)
    rows = np.repeat(np.arange(start.size), counts)
    u = start[rows] + SCAN_STEP * (np.arange(rows.size) - (np.cumsum(counts) - counts)[rows])
    if not rows.size:
        return rows, u
    scan = objective(rows, np.exp(u))
    before, here, after = scan[:-2], scan[1:-1], scan[2:]
    dips = (rows[:-2] == rows[2:]) & (here <= before) & (here < after)
    at = 1 + np.flatnonzero(dips & (before + after - 2 * here > NOISE))

    def slope(u: Array, rows: Array) -> Array:
        # A root of the slope is found to far more digits than a minimum of the values.
        offsets = SLOPE_STEP * np.array([[-2], [-1], [1], [2]])
        a, b, c, d = objective(np.tile(rows, 4), np.exp(u + offsets).ravel()).reshape(4, -1)
        return 8 * (c - b) - (d - a)

    if not at.size:
        return rows[at], u[at]
    bracket = (u[at] - SCAN_STEP, u[at] + SCAN_STEP)
    root = find_root(slope, bracket, args=(rows[at],), tolerances={"xatol": 1e-10, "xrtol": 0.0})
    return rows[at], np.exp(np.where(root.success, root.x, u[at]))
