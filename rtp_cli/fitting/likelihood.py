"""The log-likelihood of measured times, at many values of the free parameters at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.quadrature import Detail, condensed
from rtp_cli.fitting.sample import Sample
from rtp_cli.fitting.space import Space
from rtp_cli.model import Batch
from rtp_cli.theory.distribution import (
    cdf_estimate,
    density_estimate,
    log_survival,
    survival_estimate,
)
from rtp_cli.theory.pointwise import BLOCK

NARROW = 0.02  # of the time since t0; across less, two survivals would cancel

# From points, times and the resolution to log-likelihoods and their errors.
Contribution = Callable[[Batch, Array, float], tuple[Array, Array]]


def _at(batch: Batch, t: Array, _: float) -> tuple[Array, Array]:
    """ln f(t)."""
    density = density_estimate(batch, t)
    return density.log, density.relative_error


def _by(batch: Batch, t: Array, _: float) -> tuple[Array, Array]:
    """ln P[T ≤ t], which at t0 is the point mass."""
    absorbed = cdf_estimate(batch, t)
    return absorbed.log, absorbed.relative_error


def _after(batch: Batch, t: Array, _: float) -> tuple[Array, Array]:
    """ln S(t)."""
    alive = survival_estimate(batch, t)
    return alive.log, alive.relative_error


def _within(batch: Batch, t: Array, dt: float) -> tuple[Array, Array]:
    """ln(S(t − dt) − S(t))."""
    before, before_error = log_survival(batch, np.maximum(t - dt, batch.t0))
    after, after_error = log_survival(batch, t)
    error = -(before * before_error + after * after_error) / np.expm1(before - after)
    return before + np.log(-np.expm1(after - before)), error


def _within_narrow(batch: Batch, t: Array, dt: float) -> tuple[Array, Array]:
    """The same, as the integral of f by the two-point Gauss rule."""
    early, late = (density_estimate(batch, t - dt * (1 + side / 3**0.5) / 2) for side in (1, -1))
    both = early.plus(late)
    return both.log + np.log(dt / 2), both.relative_error


class Tally(NamedTuple):
    """The distinct times of one condition that contribute in one way."""

    condition: int
    times: Array
    counts: Array


class Evidence(NamedTuple):
    contribution: Contribution
    sample: Sample
    tallies: list[Tally]


def sorted_evidence(samples: Sequence[Sample], at_start: Sequence[Array]) -> list[Evidence]:
    """`at_start` marks the times whose span reaches back past t0."""
    return [
        Evidence(contribution, sample, list(_tallies(sample.condition[rows], sample.time[rows])))
        for sample, first in zip(samples, at_start, strict=True)
        for contribution, rows in _kinds(sample, first).items()
        if rows.any()
    ]


def _kinds(sample: Sample, first: Array) -> dict[Contribution, Array]:
    t, t0, dt = sample.time, sample.t0, sample.resolution
    later = sample.absorbed & ~first
    kinds: dict[Contribution, Array] = {_by: first, _after: ~sample.absorbed & (t >= t0)}
    if not dt:
        return kinds | {_at: later}
    spans_kink = np.any([(t - dt < k * t0) & (k * t0 < t) for k in (2, 3, 4)], axis=0)
    narrow = (dt < NARROW * (t - t0)) & ~spans_kink
    return kinds | {_within: later & ~narrow, _within_narrow: later & narrow}


def _tallies(condition: Array, time: Array) -> Iterator[Tally]:
    order = np.argsort(condition, kind="stable")
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(condition[order]))):
        times, counts = np.unique(time[rows], return_counts=True)
        yield Tally(int(condition[rows[0]]), times, counts.astype(float))


class _Nodes(NamedTuple):
    evidence: Evidence
    conditions: Batch  # one for each node
    times: Array
    weights: Array


def _nodes(evidence: Evidence, detail: Detail) -> _Nodes:
    conditions, dt = evidence.sample.conditions, evidence.sample.resolution
    lag, t0 = dt if evidence.contribution is _within else 0.0, conditions.t0
    rules = [condensed(times, counts, t0[k], lag, detail) for k, times, counts in evidence.tallies]
    times, weights = zip(*rules, strict=True)
    owners = np.repeat([tally.condition for tally in evidence.tallies], [*map(len, times)])
    return _Nodes(evidence, conditions.take(owners), np.concatenate(times), np.concatenate(weights))


class Likelihood:
    """ln L = Σ weight × term. Points are rows of coordinates in `space`."""

    def __init__(self, evidence: Sequence[Evidence], space: Space, detail: Detail) -> None:
        self.space = space
        self._nodes = [_nodes(some, detail) for some in evidence]
        self.weights = np.concatenate([np.empty(0), *(nodes.weights for nodes in self._nodes)])

    def __call__(self, points: Array) -> Array:
        return self.total(self.terms(points)[0])

    def total(self, terms: Array) -> Array:
        return (terms * self.weights).sum(axis=-1)

    def terms(self, points: Array) -> tuple[Array, Array]:
        """For each point and each node, the term and its error."""
        found = [np.empty((2, len(points), 0)), *(self._of(n, points) for n in self._nodes)]
        terms, errors = np.concatenate(found, axis=2)
        return np.where(terms < np.inf, terms, -np.inf), errors

    def _of(self, nodes: _Nodes, points: Array) -> Array:
        contribution, sample, _ = nodes.evidence
        size = len(points) * nodes.times.size
        found = np.empty((2, size))
        for start in range(0, size, BLOCK):
            point, node = np.divmod(np.arange(start, min(start + BLOCK, size)), nodes.times.size)
            batch = self.space.applied(nodes.conditions.take(node), points[point])
            with np.errstate(all="ignore"):
                both = contribution(batch, nodes.times[node], sample.resolution)
            found[:, start : start + BLOCK] = both
        return found.reshape(2, len(points), -1)
