"""A fit to measured times: its checks, its likelihood, its tests and its curves.

ln L is a sum with a term for each particle. The formula for a term depends on what was seen: an
exact time, a point mass, an interval that holds the time, or a particle that was still alive.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import InputError, warn
from rtp_cli.features.fit.climbing import Likelihood
from rtp_cli.features.fit.free_parameters import SearchBox, data_scales, wall_delay
from rtp_cli.features.fit.goodness import MISFIT, comparisons, is_misfit, p_value
from rtp_cli.features.fit.problem import Candidate, Fit, Goodness, Measurements, Problem
from rtp_cli.features.fit.quadrature import DETAILS, Detail, Nodes, thinned, with_gauss_rules
from rtp_cli.features.fit.sample import Matches, Origin, Sample, first_kinks, has_round_trips
from rtp_cli.features.fit.scene import SurvivalCurves
from rtp_cli.features.fit.screening import example_resolution, scale_warning, screened
from rtp_cli.features.fit.search import LikelihoodAtLevel, accurate_log_likelihood
from rtp_cli.features.fit.times_file import Times
from rtp_cli.model import Batch
from rtp_cli.numerics.estimate import Estimate
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import (
    DENSITY_CEILING,
    cdf_estimate,
    density_estimate,
    log_survival,
    survival_estimate,
)
from rtp_cli.theory.pointwise import BLOCK

# A formula takes the models, the times and their resolutions. It gives the terms and their errors.
TermFormula = Callable[[Batch, Array, Array], tuple[Array, Array]]
Columns = tuple[Array, ...]  # such as values and their errors, each with an entry for each model


class TimesProblem(Problem):
    def __init__(self, samples: Sequence[Sample], free: tuple[str, ...], origin: Origin) -> None:
        super().__init__(samples, free)
        self.samples, self.matches = screened(samples, free, origin)

    def likelihoods(self) -> LikelihoodAtLevel:
        box = SearchBox(self.free, self.samples, data_scales(self.samples))
        groups = _term_groups(self.samples, self.matches)
        delays = {wall_delay(sample.conditions) for sample in self.samples}
        delay_axis = next((axis for axis, name in enumerate(self.free) if name in delays), None)
        return cache(lambda level: _TimesLikelihood(groups, box, DETAILS[level], delay_axis))

    def goodness(self, likelihood_at: LikelihoodAtLevel, point: Array) -> Goodness:
        log_likelihood = accurate_log_likelihood(likelihood_at, point)
        box = likelihood_at(0).box
        fitted = [s._replace(conditions=box.apply(s.conditions, point)) for s in self.samples]
        compared = comparisons(fitted)
        statistics = {"ks": max(comparison.gap for comparison in compared)}
        # The Kolmogorov–Smirnov test holds only for exact, uncensored times and a given model.
        are_exact = all(sample.absorbed.all() and not sample.resolution.any() for sample in fitted)
        if are_exact and not self.free and (chance := p_value(compared)) is not None:
            statistics["p_value"] = chance
        return Goodness(log_likelihood, statistics, is_misfit(fitted, self.matches), compared)


class MeasuredTimes(Measurements):
    misfit_warning = MISFIT

    def __init__(self, plan: Plan, times: Times) -> None:
        super().__init__(plan, times)
        # Both of these have an entry for each group.
        self._rows_at_point_masses: dict[str, set[bytes]] = {}
        self._scale_warnings: dict[str, str] = {}
        self._has_later_masses = False

    def problem(self, candidate: Candidate) -> TimesProblem:
        samples = [sample for _, sample in self.samples(candidate)]
        return TimesProblem(samples, candidate.free, self.times)

    def check(self, candidate: Candidate) -> None:
        problem = self.problem(candidate)
        group = candidate.group
        at_mass = []
        for sample, matches in zip(problem.samples, problem.matches, strict=True):
            is_at_mass = matches.at_first_arrival | matches.at_later_mass
            at_mass.append(sample.rows[is_at_mass & (sample.resolution == 0)])
            self._has_later_masses |= bool(matches.at_later_mass.any())
        rows = np.sort(np.concatenate(at_mass))
        self._rows_at_point_masses.setdefault(group, set()).add(rows.tobytes())
        # Once any candidate matches the scale of a group's times, their unit is not in doubt.
        if self._scale_warnings.get(group) != "":
            self._scale_warnings[group] = scale_warning(problem.samples, problem.free, self.times)

    def check_together(self) -> None:
        if any(len(choices) > 1 for choices in self._rows_at_point_masses.values()):
            time = self.times.particles.time
            step = example_resolution(time, near=time.min())
            where = "are at a point mass" if self._has_later_masses else "equal x0/v"
            raise InputError(
                f"some times {where} for one candidate and not for another, and a probability "
                "cannot be compared with a density; give the times' resolution, as in "
                + self.times.flags_for_resolution(step, shift=False)
            )
        for message in dict.fromkeys(self._scale_warnings.values()):  # Each is given only once.
            if message:
                warn(message)

    def curves(self, candidate: Candidate, fit: Fit) -> list[SurvivalCurves]:
        given = self.given(candidate.inputs)
        order = np.concatenate([positions for positions, _ in self.samples(candidate)])
        curves = []
        # Pooled conditions have only one comparison, so the two may differ in length.
        for row, compared in zip(order, fit.goodness.comparisons, strict=False):
            condition = {
                name: values[codes[row]]
                for name, (values, codes) in given.items()
                if len(values) > 1 and values[codes[row]] is not None and not compared.is_pooled
            }
            model = compared.times, compared.survival
            curves.append(SurvivalCurves(condition, *compared.measured, *model))
        return curves


def _log_density(batch: Batch, t: Array, _resolution: Array) -> tuple[Array, Array]:
    """ln f(t), for an absorption at exactly t."""
    density = density_estimate(batch, t)
    return density.log, density.relative_error


def _log_cdf(batch: Batch, t: Array, _resolution: Array) -> tuple[Array, Array]:
    """ln P[T ≤ t], for an absorption at the first arrival or in an interval that holds it."""
    absorbed = cdf_estimate(batch, t)
    return absorbed.log, absorbed.relative_error


def _log_point_mass(batch: Batch, t: Array, width: Array) -> tuple[Array, Array]:
    """ln(P[T = t] + f(t) × width), for an absorption at a point mass after the first arrival.

    A time within `width` would have been typed the same. Late point masses are so light that this
    may be the likelier reason, and one such coincidence would otherwise spoil the whole fit.
    """
    mass = timeline.point_mass_at(batch, t)
    log_chance = np.log(mass)
    error = np.zeros(t.size)
    rows = np.flatnonzero(width * DENSITY_CEILING / t > 1e-5 * mass)  # Less would not matter.
    if rows.size:
        density = density_estimate(batch.take(rows), t[rows])
        log_rounded = np.fmax(density.log + np.log(width[rows]), -np.inf)  # nan counts as no chance
        log_chance[rows] = np.logaddexp(log_chance[rows], log_rounded)
        share = np.exp(log_rounded - log_chance[rows])
        error[rows] = np.where(share > 0, share * density.relative_error, 0)
    return log_chance, error


def _at_both(
    function: Callable[[Batch, Array], Columns], batch: Batch, first: Array, second: Array
) -> tuple[Columns, Columns]:
    """The function at two times for each model. In a channel, a single call shares its work."""
    if not has_round_trips(batch):
        return function(batch, first), function(batch, second)
    twice = batch.take(np.repeat(np.arange(batch.size), 2))
    columns = function(twice, np.column_stack([first, second]).ravel())
    return tuple(column[0::2] for column in columns), tuple(column[1::2] for column in columns)


def _log_survival(batch: Batch, t: Array, _resolution: Array) -> tuple[Array, Array]:
    """ln S(t), for a particle that was last seen alive at t."""
    alive = survival_estimate(batch, t)
    return alive.log, alive.relative_error


def _log_interval(batch: Batch, t: Array, dt: Array) -> tuple[Array, Array]:
    """ln(S(t − dt) − S(t)), for an absorption between t − dt and t."""
    start = np.maximum(t - dt, timeline.first_arrival(batch))
    (log_before, error_before), (log_after, error_after) = _at_both(log_survival, batch, start, t)
    log_chance = log_before + np.log(-np.expm1(log_after - log_before))
    # The two errors are relative to their logarithms, which are negative.
    summed_error = -(log_before * error_before + log_after * error_after)
    return log_chance, summed_error / np.expm1(log_before - log_after)


def _log_narrow_interval(batch: Batch, t: Array, dt: Array) -> tuple[Array, Array]:
    """ln ∫f from t − dt to t, by the two-point Gauss–Legendre rule."""
    gauss_point = 1 / 3**0.5  # on the interval from −1 to 1
    early = t - dt * (1 + gauss_point) / 2
    late = t - dt * (1 - gauss_point) / 2
    at_early, at_late = _at_both(density_estimate, batch, early, late)
    both = Estimate(*at_early).plus(Estimate(*at_late))
    return both.log + np.log(dt / 2), both.relative_error


class _TermGroup(NamedTuple):
    """The times of one sample whose terms have the same formula."""

    formula: TermFormula
    nodes: Nodes
    sample: Sample  # with all of its times, and not only these


def _term_groups(samples: Sequence[Sample], all_matches: Sequence[Matches]) -> list[_TermGroup]:
    """Group the times by sample and by formula."""
    groups = []
    for sample, matches in zip(samples, all_matches, strict=True):
        # An exact time at a later point mass is known as well as its digits allow.
        with_widths = sample._replace(resolution=sample.resolution + matches.rounding_width)
        for formula, rows in _rows_by_formula(sample, matches).items():
            if rows.any():
                nodes = _distinct_nodes(with_widths.take(rows), formula)
                groups.append(_TermGroup(formula, nodes, sample))
    return groups


def _rows_by_formula(sample: Sample, matches: Matches) -> dict[TermFormula, Array]:
    """For each formula, a mask of the times to which it applies."""
    t = sample.time
    dt = sample.resolution
    is_absorbed_later = sample.absorbed & ~matches.at_first_arrival & ~matches.at_later_mass
    # To be alive before the first arrival is certain, so such a time adds nothing to ln L.
    is_censored = ~sample.absorbed & (t >= sample.first_arrival)
    # The survivals at the ends of a narrow interval are so close that subtraction loses digits.
    is_narrow = (dt < 0.02 * _time_to_straight_arrival(sample)) & ~_holds_a_kink(sample)
    return {
        _log_cdf: matches.at_first_arrival,
        _log_point_mass: matches.at_later_mass,
        _log_survival: is_censored,
        _log_density: is_absorbed_later & (dt == 0),
        _log_interval: is_absorbed_later & (dt > 0) & ~is_narrow,
        _log_narrow_interval: is_absorbed_later & (dt > 0) & is_narrow,
    }


def _time_to_straight_arrival(sample: Sample) -> Array:
    """How far each time is from the nearest one at which a point mass, or a sharp peak, may lie."""
    if not has_round_trips(sample.conditions):
        return sample.time - sample.first_arrival
    models = sample.conditions.take(sample.condition)
    return np.abs(sample.time - timeline.nearest_straight_arrival(models, sample.time))


def _holds_a_kink(sample: Sample) -> Array:
    """Which intervals hold a sharp kink of the density, other than the first arrival."""
    start = sample.time - sample.resolution
    holds_one = np.zeros(sample.time.size, bool)
    # Kinks of a higher order are too slight to spoil a Gauss–Legendre rule.
    for kink_by_condition in first_kinks(sample.conditions, order=4)[1:]:
        kink = kink_by_condition[sample.condition]
        holds_one |= (start < kink) & (kink < sample.time)
    return holds_one


def _distinct_nodes(sample: Sample, formula: TermFormula) -> Nodes:
    """Merge the times that have the same term, and weight each node by its number of particles.

    The nodes are sorted by condition, then by resolution, and then by time.
    """
    uses_resolution = formula in (_log_interval, _log_narrow_interval, _log_point_mass)
    resolution = sample.resolution if uses_resolution else np.zeros_like(sample.resolution)
    order = np.lexsort((sample.time, resolution, sample.condition))
    nodes = Nodes(sample.condition, resolution, sample.time, sample.counts).take(order)
    differs_from_previous = np.diff([nodes.condition, nodes.resolution, nodes.time]).any(axis=0)
    firsts = np.flatnonzero(np.append(True, differs_from_previous))
    return nodes.take(firsts)._replace(weight=np.add.reduceat(nodes.weight, firsts))


def _with_fewer_nodes(group: _TermGroup, detail: Detail) -> _TermGroup:
    if group.formula is _log_point_mass:  # There is no such term between the point masses.
        return group
    uses_both_ends = group.formula is _log_interval
    nodes = with_gauss_rules(group.nodes, group.sample.conditions, uses_both_ends, detail)
    return group._replace(nodes=thinned(nodes, group.sample.conditions, detail))


class _TimesLikelihood(Likelihood):
    """ln L = Σ weight × term, where a few weighted nodes stand in for all the times.

    `detail` says how many nodes to use.
    """

    def __init__(
        self, groups: Sequence[_TermGroup], box: SearchBox, detail: Detail, delay_axis: int | None
    ) -> None:
        self.delay_axis = delay_axis
        self._groups = [_with_fewer_nodes(group, detail) for group in groups]
        # One point takes ten or more times as long in a channel as on the half-line. This is
        # the largest sample in a channel, if there is one.
        in_channels = [group.sample for group in groups if has_round_trips(group.sample.conditions)]
        self.costly_sample = max(in_channels, key=lambda sample: sample.events, default=None)
        self.weights = np.concatenate([np.empty(0), *(g.nodes.weight for g in self._groups)])
        super().__init__(box, self.weights.size, self.weights.sum())

    def gradient_and_curvature(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        """The gradient of one term is its score.

        The curvature is the sum of the scores' outer products (Berndt, Hall, Hall and Hausman
        1974), which needs no second derivatives.
        """
        weighted_scores = slopes * self.weights
        return weighted_scores.sum(axis=1), weighted_scores @ slopes.T

    def total(self, terms: Array) -> Array:
        return (terms * self.weights).sum(axis=-1)

    def terms(self, points: Array) -> tuple[Array, Array]:
        no_columns = np.empty((2, len(points), 0))  # in case there are no groups
        by_group = [self._terms_of_group(group, points) for group in self._groups]
        terms, errors = np.concatenate([no_columns, *by_group], axis=2)
        # A term that is nan or +inf becomes −inf, so that the search avoids its point.
        return np.where(terms < np.inf, terms, -np.inf), errors

    def _terms_of_group(self, group: _TermGroup, points: Array) -> Array:
        """The terms stacked on their errors. They are computed in blocks, to limit the memory."""
        nodes = group.nodes
        pair_count = len(points) * nodes.time.size
        terms_and_errors = np.empty((2, pair_count))
        for start in range(0, pair_count, BLOCK):
            stop = min(start + BLOCK, pair_count)
            point_index, node_index = np.divmod(np.arange(start, stop), nodes.time.size)
            conditions = group.sample.conditions.take(nodes.condition[node_index])
            batch = self.box.apply(conditions, points[point_index])
            with np.errstate(all="ignore"):
                terms_and_errors[:, start:stop] = group.formula(
                    batch, nodes.time[node_index], nodes.resolution[node_index]
                )
            self.on_terms(stop - start)
        return terms_and_errors.reshape(2, len(points), -1)
