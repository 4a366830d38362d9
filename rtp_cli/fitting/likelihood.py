"""The log-likelihood of measured times, at many values of the free parameters at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.coordinates import SearchBox
from rtp_cli.fitting.quadrature import Detail, Nodes, thinned, with_gauss_rules
from rtp_cli.fitting.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import (
    cdf_estimate,
    density_estimate,
    log_survival,
    survival_estimate,
)
from rtp_cli.theory.pointwise import BLOCK

NARROW = 0.02  # of the time since the first arrival; across less, two survivals would cancel
SHARP_KINKS = 4  # the density's later kinks are too slight to spoil a Gauss rule

# From points, times and the resolution to log-likelihoods and their errors.
Contribution = Callable[[Batch, Array, Array], tuple[Array, Array]]


def _log_density(batch: Batch, t: Array, _: Array) -> tuple[Array, Array]:
    """ln f(t)."""
    density = density_estimate(batch, t)
    return density.log, density.relative_error


def _log_cdf(batch: Batch, t: Array, _: Array) -> tuple[Array, Array]:
    """ln P[T ≤ t], which at the first arrival is the point mass."""
    absorbed = cdf_estimate(batch, t)
    return absorbed.log, absorbed.relative_error


def _log_survival(batch: Batch, t: Array, _: Array) -> tuple[Array, Array]:
    """ln S(t)."""
    alive = survival_estimate(batch, t)
    return alive.log, alive.relative_error


def _log_interval(batch: Batch, t: Array, dt: Array) -> tuple[Array, Array]:
    """ln(S(t − dt) − S(t))."""
    before, before_error = log_survival(batch, np.maximum(t - dt, timeline.first_arrival(batch)))
    after, after_error = log_survival(batch, t)
    error = -(before * before_error + after * after_error) / np.expm1(before - after)
    return before + np.log(-np.expm1(after - before)), error


def _log_narrow_interval(batch: Batch, t: Array, dt: Array) -> tuple[Array, Array]:
    """The same, as the integral of f by the two-point Gauss rule."""
    early, late = (density_estimate(batch, t - dt * (1 + side / 3**0.5) / 2) for side in (1, -1))
    both = early.plus(late)
    return both.log + np.log(dt / 2), both.relative_error


class TermGroup(NamedTuple):
    """The times of one sample that contribute in one way."""

    contribution: Contribution
    conditions: Batch
    nodes: Nodes  # one for each distinct time, resolution and condition


def term_groups(samples: Sequence[Sample], at_first_arrival: Sequence[Array]) -> list[TermGroup]:
    """`at_first_arrival` marks the times whose span reaches back past the first arrival."""
    return [
        TermGroup(contribution, sample.conditions, _tallied(sample.take(rows), contribution))
        for sample, first in zip(samples, at_first_arrival, strict=True)
        for contribution, rows in _kinds(sample, first).items()
        if rows.any()
    ]


def _kinds(sample: Sample, first: Array) -> dict[Contribution, Array]:
    t = sample.time
    dt = sample.resolution
    later = sample.absorbed & ~first
    spans_kink = np.zeros(t.size, bool)
    for kink in timeline.kinks(sample.conditions, SHARP_KINKS)[1:]:
        spans_kink |= (t - dt < kink[sample.condition]) & (kink[sample.condition] < t)
    narrow = (dt < NARROW * (t - sample.first_arrival)) & ~spans_kink
    return {
        _log_cdf: first,
        _log_survival: ~sample.absorbed & (t >= sample.first_arrival),
        _log_density: later & (dt == 0),
        _log_interval: later & (dt > 0) & ~narrow,
        _log_narrow_interval: later & (dt > 0) & narrow,
    }


def _tallied(sample: Sample, contribution: Contribution) -> Nodes:
    """In order of condition, then of resolution, and then of time."""
    widths = sample.resolution * (contribution in (_log_interval, _log_narrow_interval))
    order = np.lexsort((sample.time, widths, sample.condition))
    nodes = Nodes(sample.condition, widths, sample.time, sample.counts).take(order)
    is_new = np.any([np.diff(column) != 0 for column in nodes[:3]], axis=0)
    firsts = np.flatnonzero(np.append(True, is_new))
    return nodes.take(firsts)._replace(weight=np.add.reduceat(nodes.weight, firsts))


def _condensed(evidence: TermGroup, detail: Detail) -> TermGroup:
    uses_both_ends = evidence.contribution is _log_interval
    nodes = with_gauss_rules(evidence.nodes, evidence.conditions, uses_both_ends, detail)
    return evidence._replace(nodes=thinned(nodes, evidence.conditions, detail))


class Likelihood:
    """ln L = Σ weight × term. Points are rows of coordinates in `space`."""

    def __init__(self, evidence: Sequence[TermGroup], space: SearchBox, detail: Detail) -> None:
        self.box = space
        self.on_terms: Callable[[int], object] = lambda _: None  # told how many are worked out
        self._evidence = [_condensed(some, detail) for some in evidence]
        self.weights = np.concatenate([[], *(some.nodes.weight for some in self._evidence)])

    def __call__(self, points: Array) -> Array:
        return self.total(self.terms(points)[0])

    def total(self, terms: Array) -> Array:
        return (terms * self.weights).sum(axis=-1)

    def terms(self, points: Array) -> tuple[Array, Array]:
        """For each point and each node, the term and its error."""
        found = [np.empty((2, len(points), 0)), *(self._of(e, points) for e in self._evidence)]
        terms, errors = np.concatenate(found, axis=2)
        return np.where(terms < np.inf, terms, -np.inf), errors

    def _of(self, evidence: TermGroup, points: Array) -> Array:
        contribution, conditions, nodes = evidence
        size = len(points) * nodes.time.size
        found = np.empty((2, size))
        for start in range(0, size, BLOCK):
            point, node = np.divmod(np.arange(start, min(start + BLOCK, size)), nodes.time.size)
            batch = self.box.apply(conditions.take(nodes.condition[node]), points[point])
            with np.errstate(all="ignore"):
                both = contribution(batch, nodes.time[node], nodes.resolution[node])
            found[:, start : start + BLOCK] = both
            self.on_terms(node.size)
        return found.reshape(2, len(points), -1)
