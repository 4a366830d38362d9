"""The general route's functions of time. They are inverted for one model at a time."""

from collections.abc import Iterator
from functools import cached_property, lru_cache, partial

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value
from rtp_cli.computed import ROUNDING
from rtp_cli.model import Batch
from rtp_cli.numerics.contours import saddle_point
from rtp_cli.numerics.estimate import Estimate
from rtp_cli.numerics.invert import RELATIVE_GOAL, bounded
from rtp_cli.numerics.piecewise import ALIASING_EXPONENT, Goal, invert_piecewise
from rtp_cli.numerics.series import Number, Scaled
from rtp_cli.theory import family
from rtp_cli.theory.launches import CountedLife, Life
from rtp_cli.theory.parts import anywhere
from rtp_cli.theory.paths import Paths, mean_waits, ripple_period

NEAR_AXIS = 0.25  # over t; farther from the axis, a delay's waves would hide the saddle
OF_TIME_T = ("survival", "cdf", "fpt_density")
HEADINGS = ("right", "left", "both")  # These name the densities of position.


def _life(batch: Batch, name: str) -> family.MakeLife:
    """If the batch has an array `ell`, only the particles with that count are tallied."""
    if "ell" not in batch.arrays:
        return Life
    return partial(CountedLife, heading=name if name in HEADINGS else "")


def _tallied(name: str, life: Life) -> Number:
    if "counted" in life.total:
        return life.total["counted"]
    entries = {"both": ("right", "left"), "stuck": ("stuck_near", "stuck_far")}.get(name, (name,))
    return sum(life.total[entry] for entry in entries)


class _Model:
    """One point, with what has been worked out for it, which a search asks for again and again."""

    def __init__(self, point: Batch) -> None:
        self.point = point
        self.row = point.take((np.newaxis,))
        self.paths = lru_cache(maxsize=8)(self._paths)
        self.on_line = lru_cache(maxsize=64)(self._on_line)

    def _paths(self, until: float, order: int) -> Paths:
        x = float(self.point.x) if "x" in self.point.arrays else None
        return Paths(self.point, until, order, x)

    @cached_property
    def chance(self) -> float:
        """The chance of the exit on which T is conditioned."""
        return 1.0 if self.point.words["exit"] == "any" else family.exit_chance(self.row).value[0]

    @cached_property
    def decay_rate(self) -> float:
        return np.nan_to_num(family.decay_rate(self.row)[0], nan=np.inf, posinf=np.inf)

    def transforms(self, name: str, s: Array) -> dict[str, tuple[Array, Array]]:
        """Some transforms, with their rounding errors. Those that describe T come together."""
        life = _life(self.point, name)(self.row, s, np.asarray)
        # Where the channel is narrow beside 1/W, the integrals over a leg cancel.
        lost = 4 * ROUNDING
        if life.has_far_wall:
            width = self.point.far_wall
            lost += ROUNDING * np.minimum(1, np.abs(life.kappa) * width) / np.abs(life.W * width)
        if name not in OF_TIME_T:
            values = _tallied(name, life) + 0 * s
            return {name: (values, lost * np.abs(values))}
        exit = self.point.words["exit"]
        phi = life.ending(exit) / self.chance
        alive = life.total["alive"] if exit == "any" else (1 - phi) / s
        size = np.abs(alive) if exit == "any" else np.abs(phi / s) + np.abs(alive)
        return {
            "survival": (alive, lost * size),
            "cdf": (phi / s, lost * np.abs(phi / s)),
            "fpt_density": (phi, lost * np.abs(phi)),
        }

    def _on_line(
        self, name: str, crossing: float, step: float, first: int, last: int
    ) -> dict[str, tuple[Array, Array]]:
        s = crossing + 1j * step * np.arange(first, last)
        pieces = [
            self.transforms(name, s[start : start + 4096]) for start in range(0, s.size, 4096)
        ]
        joined = {key: np.hstack([piece[key] for piece in pieces]) for key in pieces[0]}
        return {key: (values, errors.real) for key, (values, errors) in joined.items()}


class _Function:
    """One function of time of one model, in the form that `invert_piecewise` takes."""

    def __init__(self, name: str, model: _Model) -> None:
        self.name = name
        self.model = model
        self.point = model.point

    def transform(self, crossing: float, step: float, first: int, last: int) -> tuple[Array, Array]:
        group = "survival" if self.name in OF_TIME_T else self.name
        return self.model.on_line(group, crossing, step, first, last)[self.name]

    def masses(self, until: float) -> tuple[Array, Array]:
        until = 2.0 ** np.ceil(np.log2(until))
        if self.name == "fpt_density":
            times, weights = self.model.paths(until, 0).endings()
            return times, weights / self.model.chance
        if self.name not in HEADINGS:
            return np.empty(0), np.empty(0)
        count = float(self.point.ell) if "ell" in self.point.arrays else None
        heading = "" if self.name == "both" else self.name
        return self.model.paths(until, 0).passages(float(self.point.x), heading, count)

    def breaks(self, until: float) -> Array:
        events = self.model.paths(until, 3).events
        if self.name in HEADINGS:
            places = [self.point.x]
        else:
            places = [np.zeros(()), self.point.far_wall]
            places += [] if self.name in OF_TIME_T else [self.point.x0]
        return np.unique([0.0, *(event.time for event in events if event.place in places)])

    def widest_blur(self, t: Array, tilt: float) -> Array:
        return 5 * ripple_period(self.point, t, tilt)

    def resolves(self, blur: float, since_break: Array) -> Array:
        point = self.point
        rate = point.alpha + point.r + point.mortality
        is_resolved = np.ones(since_break.shape, bool)
        for time in [*mean_waits(point), 1 / rate]:
            is_resolved &= (time > blur / 2) | (since_break >= 40 * time) | (time == 0)
        return is_resolved


_RECENT: dict[tuple[object, ...], _Model] = {}


def _models(batch: Batch) -> Iterator[tuple[Array, _Model]]:
    """Each distinct point of a batch, with the rows that have it."""
    batch = family.simplified(batch)
    numbers = np.nan_to_num(list(batch.arrays.values()), nan=-np.inf, posinf=np.inf)
    for rows in rows_of_each_value(np.unique(numbers, axis=1, return_inverse=True)[1].ravel()):
        key = (numbers[:, rows[0]].tobytes(), *batch.arrays, *batch.words.values(), batch.pmf)
        _RECENT[key] = model = _RECENT.pop(key, None) or _Model(batch.take(rows[0]))
        for old in list(_RECENT)[:-8]:  # Only a few are kept, so that memory stays flat.
            _RECENT.pop(old, None)
        yield rows, model


def estimate(
    name: str, batch: Batch, t: Array, typical: Array | float = 1.0, log_floor: Array | float = 0.0
) -> Estimate:
    """A function at finite times, to 1e-7 of its `typical` size.

    Above e^`log_floor`, a function that describes T also gets relative accuracy if it can. It
    tries harder for survival, and where there is no floor, as for the ratio that gives the hazard.
    """
    result = Estimate.zeros(t.size)
    typical, log_floor = np.broadcast_arrays(typical, log_floor, t)[:2]
    for rows, model in _models(batch) if t.size else ():
        function = _Function(name, model)
        is_density = name in ("fpt_density", *HEADINGS)
        # At t = 0 the value is the one just afterwards. A point mass there would drown a density
        # in rounding errors, unless that is extrapolated from later times.
        shortest = _shortest_time(model.point)
        times = np.maximum(t[rows], 1e-12 * shortest)
        least_span = 0.01 * shortest if is_density and function.masses(times.min())[0].size else 0
        is_thorough = name == "survival" or -np.inf in log_floor[rows]
        relative = 1e-7 if is_density else 1e-8
        goal = Goal(relative * typical[rows] * (1e-3 if is_thorough else 1), relative)
        found = invert_piecewise(function, times, goal, least_span=least_span)
        aliasing = np.exp(-ALIASING_EXPONENT) * 10 * typical[rows]
        result.put(rows, found.plus(Estimate(0 * times, aliasing, 0 * times)))
        found = result.take(rows)
        is_small = found.log < np.log(1e-3 * typical[rows])
        lacks_digits = (
            is_small & (found.relative_error > RELATIVE_GOAL) & (found.log > log_floor[rows])
        )
        if name in OF_TIME_T and (some := np.flatnonzero(lacks_digits)).size:
            better = _in_tail(function, times[some], log_floor[rows[some]], is_thorough)
            result.put(rows[some], found.take(some).or_better(better))
    return result


def _shortest_time(point: Batch) -> float:
    rate = point.alpha + point.r + point.mortality
    times = np.array([family.time_scale(point), 1 / rate, *mean_waits(point)])
    return times[times > 0].min()


def _in_tail(function: _Function, t: Array, log_floor: Array, is_thorough: bool) -> Estimate:
    """On a line through the saddle point, where the terms are about as small as their sum."""
    name, model = function.name, function.model

    def sample(_: Array, s: Array) -> Scaled:
        return Scaled(model.transforms(name, s)[name][0], 0.0)

    rate = 0.0 if name == "cdf" else model.decay_rate
    edge = -np.full(t.size, rate) if rate < np.inf else -300 / t
    y, log_height = saddle_point(sample, np.arange(t.size), t, edge, NEAR_AXIS)
    found = Estimate(np.zeros(t.size), np.full(t.size, np.inf), np.zeros(t.size))
    if (rows := np.flatnonzero(log_height + 7 > log_floor)).size:  # Elsewhere a bound will do.
        goal = Goal(np.zeros(rows.size), RELATIVE_GOAL, 2**16 if is_thorough else 2**12)
        found.put(rows, invert_piecewise(function, t[rows], goal, (edge + y / t)[rows]))
    return bounded(found, log_height, ALIASING_EXPONENT)


def at_long_times(name: str, batch: Batch) -> Array:
    """The limit of a function as t → ∞. It is 0 unless some particles live for ever."""
    is_endless = anywhere(family.may_never_end(batch))
    limit = family.at_zero(
        lambda life: life.s * _tallied(name, life), batch, is_endless, _life(batch, name)
    )
    return limit.value
