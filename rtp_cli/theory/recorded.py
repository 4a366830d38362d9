"""The chances of recorded times, which may be noisy or in frames, for many models at once.

A recorded time is T plus Gaussian noise, whose standard deviation is the jitter. The point masses
of T are dealt with one by one. The rest comes from sums along Bromwich lines, each of which is one
FFT. A line serves all the times of one condition within a factor of 4, so its number of terms does
not grow with the range of the times, or as the jitter shrinks.

The sums are cut off smoothly. That blurs a jump of the density over about t/terms, and is all but
exact further away. The number of terms is fixed, so that the result is smooth in the parameters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.numerics.estimate import SAME_TIME
from rtp_cli.theory import timeline
from rtp_cli.theory.launches import Life
from rtp_cli.theory.parts import is_general
from rtp_cli.theory.pointwise import blocks
from rtp_cli.theory.renewal import Renewal

# A record gives its exit as a place in this list. Place 0, "any", is for one that is not known.
RECORDED_EXITS = PARAMETERS["exit"].words
NOISE = 1e-11  # A sum cannot tell a smaller chance from 0.
REACH = 8  # Noise moves no time by more than this many jitters.
_NEIGHBOURS = np.arange(-3, 5)  # A value is interpolated between these points of an FFT's grid.


class Records(NamedTuple):
    """Each is of a life that ended by `exit`, at a recorded time above `start` and up to `end`.

    Either may be infinite. If the two are equal, it is the density there that is wanted.
    """

    condition: Array
    start: Array
    end: Array
    exit: Array


class _Readings(NamedTuple):
    """The values that are read off the lines. A record's chance is a weighted sum of one or two."""

    record: Array
    time: Array
    weight: Array
    function: Array  # twice the exit, plus 1 for a cdf or 0 for a density


class LineSums:
    """The lines that some records need. No time comes before its condition's entry in `onset`."""

    def __init__(self, records: Records, onset: Array, terms: int) -> None:
        self.records = records
        self.terms = terms
        self._conditions = onset.size
        condition, start, end, exit = records
        since = onset[condition]
        last = np.where(end < np.inf, end, start)
        wait = np.maximum(last - since, 1e-300)
        # Subtracting the cdfs at the ends of a narrow interval would lose their digits.
        is_narrow = end - start < 1e-4 * wait
        width = np.where(end > start, end - start, 1)
        self._noise = NOISE * np.where(is_narrow, width / wait, 1)

        rows = np.arange(end.size)
        parts = [
            (is_narrow, (start + last) / 2, width, 2 * exit),
            (~is_narrow & (end < np.inf), end, np.ones(end.size), 2 * exit + 1),
            (~is_narrow & (start > -np.inf), start, -np.ones(end.size), 2 * exit + 1),
        ]
        columns = [[column[kept] for column in (rows, *rest)] for kept, *rest in parts]
        readings = _Readings(*map(np.concatenate, zip(*columns, strict=True)))
        readings = _Readings(
            *(column[readings.time > since[readings.record]] for column in readings)
        )

        # The two ends of a short interval share a line, so that their errors cancel.
        own_wait = readings.time - since[readings.record]
        wait = np.where(own_wait > wait[readings.record] / 2, wait[readings.record], own_wait)
        longest = np.zeros(onset.size)
        owner = condition[readings.record]
        np.maximum.at(longest, owner, wait)
        band = np.floor(np.log(longest[owner] / wait) / np.log(4))
        keys, line = np.unique([owner, band], axis=1, return_inverse=True)
        order = np.argsort(line.ravel(), kind="stable")
        self._readings = _Readings(*(column[order] for column in readings))
        self._line_of_reading = line.ravel()[order]
        self._condition_of_line = keys[0].astype(int)
        self._last_time = np.full(keys.shape[1], -np.inf)
        np.maximum.at(self._last_time, line.ravel(), readings.time)

    @property
    def cost(self) -> int:
        """The number of values of the transform that one model of each condition takes."""
        return self._last_time.size * self.terms

    def log_chances(self, models: Batch, jitter: Array, blur: float = 0) -> tuple[Array, Array]:
        """The logarithm of each record's chance, and its error. Both have a row for each point.

        `models` has each condition of the first point, then each of the second, and so on. `blur`
        adds noise in proportion to the times, which widens the peaks of a likelihood.
        """
        records = self.records
        points = models.size // self._conditions
        chances = np.tile((records.end == np.inf) * (records.exit == 0) * 1.0, (points, 1))
        earliest = np.zeros((len(RECORDED_EXITS), models.size))
        with np.errstate(all="ignore"):
            for block in blocks(models, size=1024):
                rows = np.arange(models.size)[block]
                some = models.take(rows)
                for exit in np.unique([0, *records.exit]):
                    first = timeline.first_arrival(some.with_words(exit=RECORDED_EXITS[exit]))
                    earliest[exit, rows] = np.where(first < np.inf, first, 0)
                masses = timeline.masses_by_exit(some, 2 * self._last_time.max(initial=0))
                noise = np.hypot(jitter[rows], blur * earliest[0, rows])
                self._add_smooth_part(chances, rows, some, earliest[0, rows], noise, masses)
                self._add_masses(chances, rows, jitter[rows], blur, masses)

            model = self._conditions * np.arange(points)[:, None] + records.condition
            first = earliest[records.exit, model]
            noise = np.hypot(jitter[model], blur * first)
            is_impossible = (noise == 0) & (records.end <= first * (1 + SAME_TIME))
            floor = np.where(is_impossible, 0, self._noise)
            # A time that is far too early is lost in the sum's noise, so a normal tail takes over.
            too_early = np.where(noise > 0, np.maximum((first - records.end) / noise, 7), 7)
            log_chances = np.log(np.hypot(chances, floor)) - (too_early**2 - 49) / 2
            return log_chances, np.where(chances > floor, floor / chances, 1)

    def _add_smooth_part(
        self,
        chances: Array,
        rows: Array,
        models: Batch,
        earliest: Array,
        noise: Array,
        masses: timeline.MassesByExit,
    ) -> None:
        point, condition = np.divmod(rows, self._conditions)
        all_models, all_lines = _pairs(condition, self._condition_of_line)
        step = max(8192 // self.terms, 1)  # So many lines at a time stay in the cache.
        for start in range(0, all_lines.size, step):
            model, line = all_models[start : start + step], all_lines[start : start + step]
            # Time is counted from an origin at which nothing has happened yet. The factor that
            # shifts it there would overflow if the span were too short beside that delay.
            origin = earliest[model] - REACH * noise[model]
            span = np.fmax(self._last_time[line] - origin, REACH * noise[model])
            period = 2 * np.fmax(span, earliest[model] / 50)
            # This line leaves e^−18 of aliasing, and multiplies rounding errors by e^9 at most.
            s = (18 + 2j * np.pi * np.arange(self.terms)) / period[:, None]
            ending = _endings(models.take(model[:, None]), s)
            cut_off = 36 * np.linspace(0, 1, self.terms) ** 10
            factor = np.exp(s * origin[:, None] + (s * noise[model, None]) ** 2 / 2 - cut_off)

            which, reading = _pairs(line, self._line_of_reading)
            record, time, weight, function = (column[reading] for column in self._readings)
            place = np.maximum(time - origin[which], 0) / period[which]
            values = np.zeros(place.size)
            for number in np.unique(function):
                exit, is_cdf = divmod(number, 2)
                phi = ending(RECORDED_EXITS[exit]) + 0 * s
                times, weights = masses.times[:, model], masses.weights[exit][:, model]
                matters = (weights > 0) & (times < origin + period)
                for k in np.flatnonzero(matters.any(axis=1)):
                    at = matters[k]
                    phi[at] -= weights[k, at, None] * np.exp(-s[at] * times[k, at, None])
                grid = np.fft.irfft(
                    phi * factor / (s if is_cdf else 1), 8 * self.terms, norm="forward"
                )
                kept = function == number
                values[kept] = _interpolated(grid, which[kept], place[kept])
            values = np.where(place > 0, values * np.exp(18 * place) / period[which], 0)
            np.add.at(chances, (point[model][which], record), weight * values)

    def _add_masses(
        self, chances: Array, rows: Array, jitter: Array, blur: float, masses: timeline.MassesByExit
    ) -> None:
        from scipy.special import ndtr

        point, condition = np.divmod(rows, self._conditions)
        if not masses.times.size:
            return
        model, record = _pairs(condition, self.records.condition)
        _, start, end, exit = (column[record] for column in self.records)
        total = np.zeros(record.size)
        for k, times in enumerate(masses.times):
            time = times[model]
            noise = np.hypot(jitter, blur * times)[model]
            if jitter.any():
                low, high = (start - time) / noise, (end - time) / noise
                share = np.exp(-high * high / 2) / (noise * np.sqrt(2 * np.pi))
                if (is_wide := end > start).any():
                    share[is_wide] = ndtr(high[is_wide]) - ndtr(low[is_wide])
            else:
                time = time * (1 - SAME_TIME)  # A mass that is at the end of an interval is in it.
                share = (start < time) & (time <= end)
            total += masses.weights[exit, k, model] * np.where(end < np.inf, share, share - 1.0)
        chances[point[model], record] += total


def _endings(models: Batch, s: Array) -> Callable[[str], Array]:
    """φ for each exit. The tuned route is the quicker."""
    if is_general(models):
        return Life(models, s).ending
    mantissa, exponent = Renewal(models, s).phi
    return lambda exit: mantissa * np.exp(exponent) * (exit in ("any", "near"))


def _pairs(keys: Array, ordered: Array) -> tuple[Array, Array]:
    """Every i and j for which keys[i] equals ordered[j]."""
    first = np.searchsorted(ordered, keys)
    counts = np.searchsorted(ordered, keys, "right") - first
    i = np.repeat(np.arange(keys.size), counts)
    return i, first[i] + np.arange(i.size) - (np.cumsum(counts) - counts)[i]


def _interpolated(grid: Array, row: Array, place: Array) -> Array:
    """Lagrange's polynomial through the nearest points of a periodic grid that spans 0 to 1."""
    size = grid.shape[1]
    below, fraction = np.divmod(place * size, 1)
    gaps = fraction + 1e-15 - _NEIGHBOURS[:, None]  # The tiny step avoids a division by 0.
    weights = np.array([1, -7, 21, -35, 35, -21, 7, -1])[:, None] / gaps  # the barycentric form
    columns = (np.nan_to_num(below).astype(int) + _NEIGHBOURS[:, None]) % size
    return (weights * grid[row, columns]).sum(axis=0) / weights.sum(axis=0)
