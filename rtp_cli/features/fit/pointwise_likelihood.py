"""ln L of times with no noise, from the theory's value at each time.

It is a sum with a term for each particle. The formula for a term depends on what was seen: an
exact time, a point mass, an interval that holds the time, or a particle that was still alive.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.features.fit.climbing import SumOfTerms
from rtp_cli.features.fit.free_parameters import SearchBox
from rtp_cli.features.fit.quadrature import Detail, Nodes, thinned, with_gauss_rules
from rtp_cli.features.fit.sample import (
    MOST_OF_RESOLUTION,
    Matches,
    Sample,
    first_kinks,
    has_round_trips,
)
from rtp_cli.model import Batch
from rtp_cli.numerics.estimate import Estimate
from rtp_cli.theory import family, timeline
from rtp_cli.theory.distribution import (
    DENSITY_CEILING,
    cdf_estimate,
    density_estimate,
    log_survival,
    survival_estimate,
)
from rtp_cli.theory.parts import is_general
from rtp_cli.theory.pointwise import BLOCK
from rtp_cli.theory.recorded import RECORDED_EXITS

# A formula takes the models, the times and their resolutions. It gives the terms and their errors.
TermFormula = Callable[[Batch, Array, Array], tuple[Array, Array]]
Columns = tuple[Array, ...]  # such as values and their errors, each with an entry for each model


def _log_density(batch: Batch, t: Array, _resolution: Array) -> tuple[Array, Array]:
    """ln f(t), for an absorption at exactly t."""
    # With no floor, the general route would seek far more digits than a fit needs.
    density = density_estimate(batch, t, log_floor=-700 if is_general(batch) else -np.inf)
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
    start = np.maximum(t - dt, 0)
    # A start that was typed as the first arrival leaves out the point mass there.
    arrival = timeline.first_arrival(batch.with_words(exit="any"))
    start = np.where(
        np.abs(arrival - start) <= MOST_OF_RESOLUTION * dt, np.maximum(start, arrival), start
    )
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


class TermGroup(NamedTuple):
    """The times of one sample whose terms have the same formula."""

    formula: TermFormula
    nodes: Nodes
    sample: Sample  # with all of its times, and not only these
    exit: str


def term_groups(samples: Sequence[Sample], all_matches: Sequence[Matches]) -> list[TermGroup]:
    """Group the times by sample, by formula and by exit."""
    groups = []
    for sample, matches in zip(samples, all_matches, strict=True):
        # An exact time at a later point mass is known as well as its digits allow.
        with_widths = sample._replace(resolution=sample.resolution + matches.rounding_width)
        by_formula = _rows_by_formula(sample, matches)
        for formula, exit in product(by_formula, np.unique(sample.exit)):
            if (rows := by_formula[formula] & (sample.exit == exit)).any():
                nodes = _distinct_nodes(with_widths.take(rows), formula)
                groups.append(TermGroup(formula, nodes, sample, RECORDED_EXITS[exit]))
    return groups


def _rows_by_formula(sample: Sample, matches: Matches) -> dict[TermFormula, Array]:
    """For each formula, a mask of the times to which it applies."""
    t = sample.time
    dt = sample.resolution
    is_absorbed_later = sample.absorbed & ~matches.at_first_arrival & ~matches.at_later_mass
    # To be alive before the first arrival is certain, so such a time adds nothing to ln L.
    is_censored = ~sample.absorbed & (t >= sample.first_arrival)
    # The survivals at the ends of a narrow interval are so close that subtraction loses digits.
    is_narrow = dt < 0.02 * _time_to_straight_arrival(sample)
    is_narrow &= dt < 1e-4 * t if is_general(sample.conditions) else ~_holds_a_kink(sample)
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


def _with_fewer_nodes(group: TermGroup, detail: Detail) -> TermGroup:
    # There is no such term between the point masses. The general route does not list its kinks.
    if group.formula is _log_point_mass or is_general(group.sample.conditions):
        return group
    uses_both_ends = group.formula is _log_interval
    nodes = with_gauss_rules(group.nodes, group.sample.conditions, uses_both_ends, detail)
    return group._replace(nodes=thinned(nodes, group.sample.conditions, detail))


class PointwiseLikelihood(SumOfTerms):
    """A few weighted nodes stand in for all the times. `detail` says how many to use."""

    def __init__(self, groups: Sequence[TermGroup], box: SearchBox, detail: Detail) -> None:
        self._groups = [_with_fewer_nodes(group, detail) for group in groups]
        super().__init__(box, [group.nodes.weight for group in self._groups])

    def terms_of_part(self, number: int, points: Array) -> Array:
        """They are computed in blocks, to limit the memory."""
        formula, nodes, sample, exit = self._groups[number]
        conditions, condition_of_node = np.unique(nodes.condition, return_inverse=True)
        valid, models = self.box.models(sample, conditions, points)
        models = models.with_words(exit=exit)
        terms_and_errors = np.full((2, len(points), nodes.time.size), np.nan)
        pair_count = valid.size * nodes.time.size
        for start in range(0, pair_count, BLOCK):
            pairs = np.arange(start, min(start + BLOCK, pair_count))
            point, node = np.divmod(pairs, nodes.time.size)
            batch = models.take(point * conditions.size + condition_of_node[node])
            with np.errstate(all="ignore"):
                terms_and_errors[:, valid[point], node] = formula(
                    batch, nodes.time[node], nodes.resolution[node]
                )
        if exit != "any":  # So far the terms are of the time given the exit.

            def log_chance(batch: Batch) -> Array:
                return np.log(family.exit_chance(batch.with_words(exit=exit)).value)

            terms_and_errors[0] += self.box.tabulate(log_chance, sample, points)[:, nodes.condition]
        return terms_and_errors
