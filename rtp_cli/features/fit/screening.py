"""Checks, before any search, that the model could have given the measured times.

The first arrival is the earliest time at which a particle can reach the wall. A whole share of the
particles, a point mass, may be absorbed at exactly that time, and in a channel at each later
straight arrival too. So a time that equals one of these to the digits that were typed is here made
to equal it exactly. Times that look rounded, or in another unit than the parameters, get a warning.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, without_round_off
from rtp_cli.errors import InputError, warn
from rtp_cli.features.fit.free_parameters import kind_of, wall_delay
from rtp_cli.features.fit.goodness import measured_survival
from rtp_cli.features.fit.problem import ImpossibleError, TooFewError
from rtp_cli.features.fit.sample import (
    INTERIOR_VALUE,
    MOST_OF_RESOLUTION,
    ROUND_OFF,
    SUMMED_ROUNDING,
    Matches,
    Origin,
    Sample,
    has_round_trips,
    undisturbed,
    with_stand_ins,
)
from rtp_cli.model import Batch
from rtp_cli.model.aliases import target_of
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.theory import timeline
from rtp_cli.theory.family import cannot_exit, never_ends
from rtp_cli.theory.parts import is_general
from rtp_cli.theory.recorded import REACH, RECORDED_EXITS, LineSums, Records

UNIT_PAIRS = {  # Each key is the longer unit over the shorter.
    60: ("minutes", "seconds"),
    1000: ("seconds", "milliseconds"),
    3600: ("hours", "seconds"),
    86_400: ("days", "seconds"),
    10**6: ("seconds", "microseconds"),
}
# To notice a wrong unit, the times are compared with trial models in which the free parameters
# take these values, or else 0.1 and 0.9. Rates and times are relative to the model's time scale.
ORDINARY_VALUES = {
    "r": (0.01, 0.1, 1, 3),
    "alpha": (0.01, 0.1, 1, 10),
    "sigma0": (-1, 1),
    "mu": (0, 1, 3, 10),
    "dwell": (0.1, 1, 10),
    "refractory": (0, 1, 10),
    "shape": (1,),
}


def screened(
    samples: Sequence[Sample], free: tuple[str, ...], origin: Origin
) -> tuple[list[Sample], list[Matches]]:
    """The samples with their times adjusted, and which of those are at a point mass.

    It refuses times that cannot be fitted, and warns of those that may be fitted badly.
    """
    events = sum(sample.events for sample in samples)
    if free and events <= len(free):
        raise TooFewError(
            f"too few events to fit {' and '.join(free)}: it takes at least {len(free) + 1} "
            f"absorptions, and the data have {events}; add times, or free fewer parameters"
        )
    if "refractory" in free and not any(sample.conditions.r.any() for sample in samples):
        raise TooFewError(
            "refractory is the rest after a reset, and with r = 0 there are no resets; "
            "set r above 0, free it too, or leave refractory out of --over"
        )
    with np.errstate(all="ignore"):
        checked = [_SampleCheck(_with_exits_checked(s, origin), origin).run() for s in samples]
    all_matches = [matches for _, matches in checked]

    if events < 10 * len(free):  # χ² is then a poor guide to an interval.
        warn(f"with so few absorptions ({events}), the intervals may cover less than 95%")
    for sample, matches in zip(samples, all_matches, strict=True):
        if not sample.resolution.any():
            # Times at a point mass are equal with no rounding.
            _warn_if_rounded(sample.take(~matches.at_later_mass))
    return [sample for sample, _ in checked], all_matches


def _with_exits_checked(sample: Sample, origin: Origin) -> Sample:
    """Refuse an exit that the model lacks. If it has only the near one, the exits say nothing."""
    if not sample.exit.any():
        return sample
    has_exit = {}
    for number, exit in enumerate(RECORDED_EXITS[1:], 1):
        has_exit[exit] = ~cannot_exit(sample.conditions.with_words(exit=exit))
        is_impossible = (sample.exit == number) & ~has_exit[exit][sample.condition]
        if is_impossible.any():
            needs = {"near": "a finite mu", "far": "far_wall and far_capture", "death": "mortality"}
            raise ImpossibleError(
                f"{origin.place(int(sample.rows[is_impossible.argmax()]))}: the exit {exit} is "
                f"impossible in this model; it needs {needs[exit]}, so set or free that"
            )
    has_others = any(has_exit[exit].any() for exit in has_exit if exit != "near")
    return sample if has_others else sample._replace(exit=0 * sample.exit)


def _crowd(gaps: Array, counts: Array, width: float) -> tuple[int, float]:
    """The most particles in a window this wide near 0, and their mean, if chance cannot do that.

    The gaps are between −0.5 and 0.5, and might fill only the upper half of that range.
    """
    from scipy.special import bdtrc

    order = np.argsort(gaps)
    gaps, before = gaps[order], np.append(0, np.cumsum(counts[order]))
    ends = np.searchsorted(gaps, gaps + width, "right")
    in_window = np.where(np.abs(gaps) < 0.15, before[ends] - before[:-1], 0)
    if not in_window.any():
        return 0, 0.0
    first = in_window.argmax()
    # The density may be thrice its average there, which gives a window this share of the particles.
    is_too_many = bdtrc(in_window[first] - 1, int(before[-1]), 6 * width) < 1e-4
    return int(in_window[first] * is_too_many), float(np.abs(gaps[first : ends[first]]).mean())


class _SampleCheck:
    """The checks on one sample. Each array here has an entry for each of its times."""

    def __init__(self, sample: Sample, origin: Origin) -> None:
        self.sample = sample
        self.free = free = sample.varied
        self.origin = origin
        self.model = sample.conditions
        self.arrival = sample.first_arrival
        self.delay = wall_delay(sample.conditions)
        self.sharpest = self.model  # This one has every point mass that the search can meet.
        if self.delay in free:
            self.sharpest = self.model.with_values(**{self.delay: np.zeros(self.model.size)})
        self.has_point_mass = timeline.starts_with_point_mass(self.sharpest)[sample.condition]
        digit = _last_digit(sample.time, near=timeline.first_arrival(self.model))[sample.condition]
        self.tolerance = self._tolerance(digit, most=0.4 * self.arrival)
        self.equals_arrival = self._equals_arrival()
        self.time = np.where(self.equals_arrival, self.arrival, sample.time)

        self.is_channel = has_round_trips(self.model) and not sample.jitter
        self.equals_later_mass = np.zeros(sample.time.size, bool)
        self.later_tolerance = np.zeros(sample.time.size)
        if self.is_channel:
            self._match_later_masses()

    def run(self) -> tuple[Sample, Matches]:
        """The sample with its times adjusted, and which of them are at a point mass."""
        sample = self.sample
        self._refuse_if_never_absorbed()
        if sample.jitter:  # Noise leaves no point mass, and makes every time possible.
            self.time = sample.time
            if sample.jitter > 0 and not sample.moves_jumps:
                self._refuse_before_arrival()
            nowhere = np.zeros(sample.time.size, bool)
            return sample, Matches(nowhere, nowhere, np.zeros(sample.time.size))
        starts_before_arrival = self.time - sample.resolution < self.arrival - self.tolerance
        at_first_arrival = sample.absorbed & (self.equals_arrival | starts_before_arrival)
        at_later_mass = self.equals_later_mass & (sample.resolution == 0)

        self._refuse_before_arrival()
        self._refuse_before_earliest_absorption()
        self._refuse_late_if_no_density(at_first_arrival)
        self._refuse_if_likelihood_has_no_top()
        self._warn_if_delay_must_be_zero()
        self._warn_if_times_miss_a_point_mass()
        time = self._times_moved_off_missing_point_mass()
        width = np.where(at_later_mass, 2 * self.later_tolerance, 0)
        return sample._replace(time=time), Matches(at_first_arrival, at_later_mass, width)

    def _tolerance(self, digit: Array, most: Array) -> Array:
        """How far each time may be from an arrival and still equal it. `most` is for exact ones."""
        resolution = self.sample.resolution
        largest = np.where(resolution > 0, MOST_OF_RESOLUTION * resolution, most)
        return np.minimum(0.5001 * digit, largest)  # This is half a digit, allowing for round-off.

    def _equals_arrival(self) -> Array:
        """Which absorptions are at the first arrival, to the digits that were typed."""
        time = self.sample.time
        is_close = np.abs(time - self.arrival) <= self.tolerance
        # A slightly later time is possible as it stands, so it is moved only with better reason.
        is_precise = self.tolerance < 0.05 * self.arrival
        may_move = (time <= self.arrival) | (is_precise & self.has_point_mass)
        return self.sample.absorbed & is_close & may_move

    def _match_later_masses(self) -> None:
        """Put each absorption that is at a later point mass, to the digits typed, exactly on it."""
        sample = self.sample
        arrival, is_at_mass, self.later_tolerance = self._nearest_later_mass(self.time)
        self.equals_later_mass = is_at_mass & ~self.equals_arrival
        self.time = np.where(self.equals_later_mass, arrival, self.time)

        # An interval that starts at a point mass leaves it out, so it must not start just before.
        has_resolution = sample.resolution > 0
        if has_resolution.any():
            arrival, starts_at_mass, _ = self._nearest_later_mass(self.time - sample.resolution)
            end = (arrival + sample.resolution) * (1 + ROUND_OFF)
            may_move = starts_at_mass & has_resolution & (self.later_tolerance < sample.resolution)
            self.time = np.where(may_move, np.maximum(self.time, end), self.time)

    def _nearest_later_mass(self, time: Array) -> tuple[Array, Array, Array]:
        """The nearest straight arrival, whether `time` is at a point mass there, and how nearly."""
        sample = self.sample
        models = self._undisturbed_models()
        arrival = timeline.nearest_straight_arrival(models, time)
        digit = _last_digit(sample.time, near=arrival)
        tolerance = self._tolerance(digit, most=0.05 * timeline.round_trip(models))
        tolerance = np.maximum(tolerance, SUMMED_ROUNDING * arrival)
        is_close = sample.absorbed & (np.abs(time - arrival) <= tolerance)
        is_later = arrival > self.arrival * (1 + ROUND_OFF)
        has_mass = timeline.point_mass_at(models, arrival) > 0
        return arrival, is_close & is_later & has_mass, tolerance

    def _undisturbed_models(self) -> Batch:
        """A model for each time, under which a point mass near it is not too light for a double."""
        models = undisturbed(self.sharpest.take(self.sample.condition))
        is_count_free = "mu" in map(target_of, self.free) and not models.has_law_of_time
        if is_count_free and not is_general(models):
            trips = self.sample.time / timeline.round_trip(models)
            return models.with_values(mu=INTERIOR_VALUE + trips)
        return models

    def _refuse_if_never_absorbed(self) -> None:
        for applies, why in never_ends(self.model):
            self._refuse(
                self.sample.absorbed & applies[self.sample.condition],
                f"nothing is absorbed {why}; change that, or free it with --over",
            )

    def _refuse_before_arrival(self) -> None:
        absorbed = self.sample.absorbed
        is_too_early = absorbed & (self.time < self.arrival - REACH * self.sample.jitter)
        if not is_too_early.any():
            return
        least = self.time[absorbed].min()
        advice = f"set --x0 and --v, in the times' units, so that x0/v is below {least:.10g}"
        lead = (self.arrival - self.time)[is_too_early]
        if (lead < 0.3 * self.arrival[is_too_early]).all():
            noise = self.origin.flags_for_jitter(float(f"{lead.max() / 2:.1g}"))
            advice = f"if the times are noisy, or x0/v is a little off, give {noise}"
        elif least <= 0:
            advice = "correct the times of 0, or leave those rows out"
        elif other_unit := _advice_for_early_times(self.sample, self.origin):
            # If most of the times are possible, x0/v is as likely to be wrong as their unit.
            are_most_early = is_too_early.sum() > absorbed.sum() / 2
            advice = other_unit if are_most_early else f"{advice}, or {other_unit}"
        limit = "{limit}" if is_general(self.model) else "x0/v = {limit}"
        self._refuse(is_too_early, f"nothing reaches the wall before {limit}; {advice}")

    def _refuse_before_earliest_absorption(self) -> None:
        earliest = timeline.earliest(self.model)[self.sample.condition]
        why = (
            "with alpha = 0 each bounce costs another run to the wall, so nothing is "
            "absorbed before {limit}; lower mu, or set alpha above 0"
        )
        is_too_early = self.time < earliest
        if self.is_channel:
            why = (
                "with alpha = 0 the particle turns only at a wall, so nothing is absorbed before "
                "{limit}; check far_wall, sigma0 and mu, or set alpha above 0"
            )
            is_too_early = self.time < earliest * (1 - ROUND_OFF)
        self._refuse(self.sample.absorbed & is_too_early, why, limits=earliest)

    def _refuse_late_if_no_density(self, at_first_arrival: Array) -> None:
        """Some models absorb only at point masses, and some of those leave nothing alive."""
        sample = self.sample
        has_no_density = timeline.has_only_point_masses(self.model)[sample.condition]
        if not has_no_density.any() or is_general(self.model):
            return
        is_unexplained = sample.absorbed & ~at_first_arrival
        when = "x0/v = {limit}"
        if self.is_channel:
            is_unexplained = sample.absorbed & ~self._holds_undisturbed_absorption()
            when = "the end of a straight run between the walls, which far_wall and x0/v fix"
        outlives_all = ~sample.absorbed & (
            self.time >= timeline.latest(self.model)[sample.condition]
        )
        self._refuse(
            has_no_density & (is_unexplained | outlives_all),
            f"with these settings every absorption is at {when}; {self._advice_for_density()}",
        )

    def _advice_for_density(self) -> str:
        """Name the parameters that would each let a particle be absorbed between point masses."""
        helpful = [
            name
            for name in ("r", "alpha", "mu")
            if not timeline.has_only_point_masses(with_stand_ins(self.model, [name])).any()
        ]
        if not helpful:
            return "check r, alpha, x0 and mu"
        return f"set {' or '.join(helpful)} above 0, or free it with --over"

    def _holds_undisturbed_absorption(self) -> Array:
        """Which times, or intervals, hold a point mass."""
        models = self._undisturbed_models()
        start = self.time - self.sample.resolution
        absorbed_before, alive_before = timeline.undisturbed_distribution(models, start)
        absorbed, alive = timeline.undisturbed_distribution(models, self.time)
        is_inside = (absorbed > absorbed_before) | (alive < alive_before)
        return is_inside | (timeline.point_mass_at(models, self.time) > 0)

    def _refuse_if_likelihood_has_no_top(self) -> None:
        """At a straight arrival the density may be infinite, or grow without limit in a search."""
        sample = self.sample
        is_exact = sample.absorbed & (sample.resolution == 0)
        if self.delay in self.free:
            at_mass = (self.equals_arrival & self.has_point_mass) | self.equals_later_mass
            self._refuse_without_resolution(
                is_exact & at_mass, f"grows without limit as {self.delay} goes to 0"
            )
        if self.model.has_law_of_time:
            is_infinite = timeline.has_infinite_density(
                self.model.take(sample.condition), self.time
            )
            self._refuse_without_resolution(is_exact & is_infinite, "is infinite if shape < 1")

    def _refuse_without_resolution(self, is_unbounded: Array, behaviour: str) -> None:
        if not is_unbounded.any():
            return
        first = int(is_unbounded.argmax())
        arrival = "x0/v" if self.equals_arrival[first] else "that of a straight run to the wall"
        raise InputError(
            f"{self.origin.place(int(self.sample.rows[first]))}: the time "
            f"{self.sample.time[first]:.10g} equals {arrival}, where the density {behaviour}, so "
            f"the likelihood has no maximum; {self._advice_on_resolution(first)}"
        )

    def _advice_on_resolution(self, index: int) -> str:
        """How to turn the times into intervals, so that the one at `index` can be fitted."""
        step = example_resolution(self.sample.time, near=self.time[index])
        # An interval that ends at the first arrival is impossible, unless it holds a point mass.
        falls_short = self.arrival - self.sample.time > MOST_OF_RESOLUTION * step
        shift = bool((self.equals_arrival & (falls_short | ~self.has_point_mass)).any())
        return f"give the times' resolution, as in {self.origin.flags_for_resolution(step, shift)}"

    def _warn_if_delay_must_be_zero(self) -> None:
        """One such time settles the estimate alone, so the user should be sure of it."""
        if self.delay in self.free and (self.equals_arrival & self.has_point_mass).any():
            warn(
                f"some absorptions were over by x0/v, which only {self.delay} = 0 allows; if your "
                f"times are the starts of their intervals, give {self.origin.flags_to_shift()}"
            )

    def _warn_if_times_miss_a_point_mass(self) -> None:
        """Direct hits that are taken for ordinary times bias a fit badly."""
        sample = self.sample
        mass_time = np.where(self.has_point_mass, self.arrival, np.inf)
        if self.is_channel:
            models = self._undisturbed_models()
            arrival = timeline.nearest_straight_arrival(models, self.time)
            is_mass = timeline.point_mass_at(models, arrival) > 0
            first = np.full(self.model.size, np.inf)
            np.minimum.at(first, sample.condition[is_mass], arrival[is_mass])
            mass_time = first[sample.condition]
        is_on_it = (self.equals_arrival | self.equals_later_mass) & (self.time <= mass_time)
        gap = self.time / mass_time - 1
        # The density changes little over half that time, if the point mass is heavy enough to see.
        is_near = sample.absorbed & ~is_on_it & (np.abs(gap) < 0.5)
        blur = np.maximum(sample.resolution, 2 * self.tolerance) / mass_time
        for width in (0.01, 0.04):
            kept = is_near & (blur < width / 2)
            crowd, place = _crowd(gap[kept], sample.counts[kept], width)
            if self.delay not in self.free and crowd > sample.counts[is_on_it].sum():
                time = float(np.median(mass_time[kept]))
                noise = self.origin.flags_for_jitter(float(f"{time * abs(place):.1g}"))
                warn(
                    f"the model has a point mass at {time:.6g}, and {crowd} times crowd beside it "
                    f"but miss it, which can bias the fit badly; to allow for noise, give {noise}"
                )
                return

    def _times_moved_off_missing_point_mass(self) -> Array:
        """With no point mass, an absorption at the first arrival must be a later one, rounded down.

        If that is plausible, it is moved to the latest time that would round so. If not, it is
        refused.
        """
        is_unexplained = self.equals_arrival & ~self.has_point_mass
        if not is_unexplained.any():
            return self.time
        has_resolution = self.sample.resolution > 0
        self._refuse(
            is_unexplained & has_resolution,
            "with a resolution, a time is the end of the interval in which absorption came, and "
            "nothing is absorbed by x0/v = {limit}; if your times are the starts of their "
            "intervals, give " + self.origin.flags_to_shift(),
        )
        if not self._may_be_rounded(is_unexplained):
            is_sticky = self.sharpest.dwell[self.sample.condition] > 0
            first = int(is_unexplained.argmax())
            advice = f"if the times are rounded, {self._advice_on_resolution(first)}"
            self._refuse(
                is_unexplained & is_sticky,
                "it equals x0/v, but a sticky wall absorbs only some time after the particle "
                f"arrives; set dwell to 0 under a law of collisions, or {advice}",
            )
            self._refuse(
                is_unexplained,
                "it equals x0/v, which takes a straight run to the wall and a threshold of 0; set "
                f"sigma0 below 1 or free it, and use a law that allows 0; or {advice}",
            )
        return np.where(is_unexplained, self.arrival + self.tolerance, self.time)

    def _may_be_rounded(self, at_arrival: Array) -> bool:
        """Whether times just after the first arrival are dense enough to round so many to it."""
        from scipy.special import pdtrc

        counts = self.sample.counts
        waits = self.time - self.arrival
        later = np.flatnonzero(waits > 0)
        nearest = later[np.argsort(waits[later])[:10]]  # These give the density there.
        width = self.tolerance[at_arrival].max()
        expected = width * counts[nearest].sum() / waits[nearest].max(initial=0)
        observed = counts[at_arrival].sum()
        chance_of_so_many = pdtrc(observed - 1, expected)  # This is the Poisson upper tail.
        return bool(chance_of_so_many > 1e-3)

    def _refuse(self, is_impossible: Array, why: str, limits: Array | None = None) -> None:
        """Raise an error that names the first impossible time, if there is one.

        `{limit}` in `why` stands for that time's entry in `limits`, or else for its first arrival.
        """
        if not is_impossible.any():
            return
        first = int(is_impossible.argmax())
        more = int(is_impossible.sum()) - 1
        others = f" (as {'is' if more == 1 else 'are'} {more:,} more)" if more else ""
        limit = self.arrival[first] if limits is None else limits[first]
        reason = why.replace("{limit}", f"{limit:.10g}")
        place = self.origin.place(int(self.sample.rows[first]))
        raise ImpossibleError(
            f"{place}: the time {self.sample.time[first]:.10g} is impossible{others}: {reason}"
        )


def _last_digit(times: Array, near: Array) -> Array:
    """The place value of the last digit that a list like `times` would show for a time `near`.

    A list is written with a fixed number of decimals, or of significant digits. Zeros at the end
    may have been dropped, so the longest numbers tell how many there were.
    """
    inspected = times[times > 0][:5000]
    mantissas = inspected / 10.0 ** np.floor(np.log10(inspected))
    near_exponent = np.floor(np.log10(np.maximum(near, 1e-200)))  # 0 has no logarithm.
    if_fixed_decimals = 10.0 ** -_decimals_needed(inspected)
    if_significant_digits = 10.0 ** (near_exponent - _decimals_needed(mantissas))
    return np.maximum(np.maximum(if_fixed_decimals, if_significant_digits), 1e-13 * near)


def example_resolution(times: Array, near: float) -> float:
    """A resolution for a message to offer: the last digit of a time `near`, unless that is tiny."""
    if not times.any():
        return 1e-3
    near = near or times[times > 0].min()
    finest = 10.0 ** (np.floor(np.log10(near)) - 2)  # This keeps three digits.
    return float(max(_last_digit(times, np.array(near)), finest))


def _decimals_needed(values: Array) -> float:
    """The fewest decimals that write all of the values; inf if a double has too few."""
    for decimals in range(15):  # A double holds about this many.
        if np.allclose(values.round(decimals), values, rtol=1e-15, atol=0):
            return decimals
    return np.inf


def _warn_if_rounded(sample: Sample) -> None:
    """Times that were rounded up are late by half a step on average, however many there are."""
    # Times at the first arrival may be equal with no rounding, because of the point mass there.
    is_later = sample.time - sample.first_arrival > 1e-6 * sample.first_arrival
    later = sample.take(sample.absorbed & is_later)
    if later.time.size < 2:
        return
    later = later._replace(time=without_round_off(later.time))
    step = _common_step(later)
    if step is not None and _step_matters(step, later, sample.first_arrival.min()):
        warn(
            f"the times look rounded to steps of {step:.3g}, which can bias the fit; if each is "
            f"the first frame without the particle, add --resolution {step:.3g}"
        )


def _common_step(sample: Sample) -> float | None:
    """The step of which the gaps between the times are multiples, if there is one."""
    distinct = np.unique(sample.time)
    ties = sample.particles - distinct.size
    if distinct.size < 2 or ties < 3:  # Rounding would make more times equal.
        return None
    gaps = np.diff(distinct)
    step = float(np.mean(gaps[gaps < 1.25 * gaps.min()]))
    # With few distinct times, the gaps may be multiples of a step by chance.
    multiples = distinct / step if distinct.size < 5 else gaps[gaps < 6 * step] / step
    return None if np.abs(multiples - np.rint(multiples)).max() > 0.2 else step


def _step_matters(step: float, sample: Sample, first_arrival: float) -> bool:
    """Whether rounding to `step` would shift the fit, or blur the start of the distribution."""
    lower_quartile, upper_quartile = np.quantile(
        sample.time, [0.25, 0.75], weights=sample.counts, method="inverted_cdf"
    )
    spread = upper_quartile - lower_quartile  # Over √n, it is about the error of the median.
    shifts_fit = step > 0.3 * spread / np.sqrt(sample.particles)
    early_particles = sample.counts[sample.time < 3 * first_arrival].sum()
    blurs_start = step > 0.15 * first_arrival and early_particles >= 5
    return bool(shifts_fit or blurs_start)


class _ScaleTest(NamedTuple):
    """A few points of the measured cdf, and the trial models with which it is compared."""

    times: Array  # the deciles of the absorption times
    cdf: Array
    resolution: float
    least_time_ratio: float  # the least ratio of an absorption time to its first arrival
    models: list[Batch]  # each with a few of the conditions

    def model_cdfs(self, times: Array) -> Array:
        """A row for each trial model, with its cdf at `times` averaged over its conditions."""
        count = self.models[0].size
        ends = np.tile(times, count)
        condition = np.repeat(np.arange(count), times.size)
        records = Records(condition, np.full(ends.size, -np.inf), ends, 0 * condition)
        sums = LineSums(records, onset=np.zeros(count), terms=64)  # Two digits are enough.
        logs = [sums.log_chances(model, np.zeros(count))[0] for model in self.models]
        return np.exp(logs).reshape(-1, count, times.size).mean(axis=1)

    def gap(self, factor: float) -> float:
        """How far the measured cdf is from the nearest model's, once the times are rescaled."""
        differences = np.abs(self.model_cdfs(factor * self.times) - self.cdf)
        return float(differences.max(axis=1).min())

    def best_factor(self, lengthen: bool) -> float | None:
        """The change of unit that fits best, among those in the direction that is asked for."""
        factors = [ratio if lengthen else 1 / ratio for ratio in UNIT_PAIRS]
        # No absorption may then come before its first arrival, with an allowance for rounding.
        possible = [f for f in factors if f * self.least_time_ratio > 0.9]
        return min(possible, key=self.gap, default=None)


def scale_warning(samples: Sequence[Sample], origin: Origin) -> str:
    """A warning if the times are 10 times too long or short for every trial, or else ""."""
    sample = max(samples, key=lambda sample: sample.events)
    free = sample.varied
    # With no known rate, or a free speed or distance, the fit can match any time scale.
    has_scale = _largest_known_rate(sample.conditions, free) and not sample.moves_jumps
    if not has_scale or not (test := _scale_test(sample)):
        return ""

    middle = test.times.size // 2
    median = test.times[middle]
    far_earlier = max(median - test.resolution, 0) / 10
    far_later = median * 10
    cdfs_earlier, cdfs_later = test.model_cdfs(np.array([far_earlier, far_later])).T
    are_too_long = (cdfs_earlier > test.cdf[middle]).all()
    are_too_short = (cdfs_later < test.cdf[middle]).all()
    if not (are_too_long or are_too_short):
        return ""

    factor = test.best_factor(lengthen=are_too_short)
    if factor is None:
        return ""
    values = f" at any ordinary {' and '.join(free)}" if free else ""
    size = "shorter" if are_too_short else "longer"
    return f"the times are far {size} than the model's{values}; {_advice_on_unit(factor, origin)}"


def _advice_for_early_times(sample: Sample, origin: Origin) -> str:
    """How to convert times that come before the first arrival, or "" if no unit fits better."""
    test = _scale_test(sample)
    if test and (factor := test.best_factor(lengthen=True)) and test.gap(factor) < test.gap(1):
        return _advice_on_unit(factor, origin)
    return ""


def _advice_on_unit(factor: float, origin: Origin) -> str:
    longer, shorter = UNIT_PAIRS[round(max(factor, 1 / factor))]
    unit_of_times, unit_of_parameters = (longer, shorter) if factor > 1 else (shorter, longer)
    return (
        f"check their unit: if they are in {unit_of_times} and the parameters in "
        f"{unit_of_parameters}, for example, give {origin.flags_to_rescale(factor)}"
    )


def _largest_known_rate(conditions: Batch, free: Sequence[str]) -> float:
    """The largest rate that is not free, which sets the model's time scale; 0 if none does."""
    known = [p.name for p in PARAMETERS.values() if p.fitted_as == "rate" and p.name not in free]
    rates = [np.median(getattr(conditions, name)) for name in known]
    return float(max(rates, default=0))


def _scale_test(sample: Sample) -> _ScaleTest | None:
    """There is no test if the absorptions are too few to show a scale."""
    stride = 1 + sample.time.size // 2000  # So many times show the scale well enough.
    subsample = sample.take(slice(None, None, stride))
    if subsample.events < 5:
        return None
    measured = measured_survival([subsample])
    absorbed = subsample.take(subsample.absorbed)
    levels = np.linspace(0.1, 0.9, 9)
    deciles = np.quantile(absorbed.time, levels, weights=absorbed.counts, method="inverted_cdf")
    with np.errstate(all="ignore"):
        time_ratios = np.nan_to_num(sample.time / sample.first_arrival, nan=np.inf)
    return _ScaleTest(
        times=np.maximum(deciles, 0),
        cdf=1 - np.interp(deciles, measured.times, measured.survival),
        resolution=float(np.median(absorbed.resolution)),
        least_time_ratio=float(time_ratios[sample.absorbed].min()),
        models=_trial_models(sample.conditions, sample.varied),
    )


def _trial_models(conditions: Batch, free: Sequence[str]) -> list[Batch]:
    """A model for each combination of ordinary values of the free parameters."""
    kept = np.linspace(0, conditions.size - 1, min(conditions.size, 4)).astype(int)
    few_conditions = conditions.take(kept)
    rate = _largest_known_rate(conditions, free) or 1 / timeline.first_arrival(conditions).max()
    unit_of_kind = {"rate": rate, "time": 1 / rate, "number": 1.0}
    names = [target_of(name) for name in free]
    choices = [ORDINARY_VALUES.get(name, (0.1, 0.9)) for name in names]

    models = []
    for values in product(*choices):
        settings = {
            name: np.full(few_conditions.size, value * unit_of_kind[kind_of(name, conditions)])
            for name, value in zip(names, values, strict=True)
        }
        models.append(few_conditions.with_values(**settings))
    return models
