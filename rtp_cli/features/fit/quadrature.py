"""Replaces very many times by a few weighted ones that give nearly the same log-likelihood.

The wait is a time less the first arrival. Between the kinks of the density, a term of ln L is a
smooth function of ln(wait). So the times are cut into segments, and the sum over each segment is
given by a short Gauss rule that is built for its times.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value
from rtp_cli.features.fit.sample import first_kinks
from rtp_cli.model import Batch
from rtp_cli.theory import timeline

SEGMENT_WIDTH = 1.6  # This is in ln(wait), so a segment spans a factor of about 5.


class Detail(NamedTuple):
    """How closely the nodes stand in for the times."""

    order: int  # Each segment gets this many nodes; 0 keeps every time.
    kinks: int  # Segments also end at the density's kinks of up to this order.


# A level of detail is an index into this. The last level is the exact sum.
DETAILS = (Detail(2, 3), Detail(3, 4), Detail(4, 6), Detail(6, 8), Detail(10, 14), Detail(0, 0))


class Nodes(NamedTuple):
    """Times at which terms of the log-likelihood are computed, and their weights in its sum."""

    condition: Array
    resolution: Array
    time: Array
    weight: Array

    def take(self, index: Array | slice) -> "Nodes":
        return Nodes(*(column[index] for column in self))


def _concatenated(parts: list[Nodes]) -> Nodes:
    return Nodes(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def with_gauss_rules(
    nodes: Nodes, conditions: Batch, uses_both_ends: bool, detail: Detail
) -> Nodes:
    """Replace each run of nodes that share a condition and a resolution by Gauss rules.

    The nodes must be distinct, and sorted by condition, resolution and time. `uses_both_ends` says
    that a term depends on the start of its interval as well as on the end. Each kink of the
    density then makes a second kink in the terms, one resolution later.
    """
    if not detail.order:
        return nodes
    starts_a_run = (np.diff(nodes.condition) != 0) | (np.diff(nodes.resolution) != 0)
    firsts = np.flatnonzero(np.append(True, starts_a_run))
    sizes = np.diff(firsts, append=nodes.time.size)
    is_long = sizes > detail.order
    kinks = first_kinks(conditions, detail.kinks)

    parts = [nodes.take(np.repeat(~is_long, sizes))]  # Short runs are kept as they are.
    for first, size in zip(firsts[is_long], sizes[is_long], strict=True):
        run = nodes.take(slice(first, first + size))
        kink_delay = run.resolution[0] if uses_both_ends else 0.0
        parts += _rules_for_run(run, kinks[:, run.condition[0]], kink_delay, detail.order)
    return _concatenated(parts)


def _rules_for_run(run: Nodes, kinks: Array, kink_delay: float, order: int) -> Iterator[Nodes]:
    """A Gauss rule in ln(wait) for each segment of a run.

    The times are cut at each kink, `kink_delay` after each, and at even steps in ln(wait).
    """
    first_arrival = kinks[0]
    with np.errstate(divide="ignore"):
        log_wait = np.log(run.time - first_arrival)
    wait_at_last_kink = (kinks[-1] - first_arrival) or 1.0
    step_number = np.floor((log_wait - np.log(wait_at_last_kink)) / SEGMENT_WIDTH)
    kinks_passed = np.searchsorted(np.union1d(kinks, kinks + kink_delay), run.time, side="right")
    starts_a_segment = (step_number[1:] != step_number[:-1]) | (np.diff(kinks_passed) != 0)
    for indices in np.split(np.arange(run.time.size), 1 + np.flatnonzero(starts_a_segment)):
        segment = run.take(indices)
        if indices.size > order:
            log_waits, weights = gauss_rule(log_wait[indices], segment.weight, order)
            # The clip keeps round-off from carrying a node out of its segment.
            times = np.clip(first_arrival + np.exp(log_waits), segment.time[0], segment.time[-1])
            segment = segment.take(slice(times.size))._replace(time=times, weight=weights)
        yield segment


def gauss_rule(x: Array, counts: Array, order: int) -> tuple[Array, Array]:
    """Nodes and positive weights that sum any polynomial of degree < 2·order as `counts` at `x` do.

    Lanczos's recurrence gives the Jacobi matrix, whose eigenvalues are the nodes (Golub and
    Welsch 1969). `x` must be sorted.
    """
    middle = (x[-1] + x[0]) / 2
    half_width = ((x[-1] - x[0]) / 2) or 1.0
    scaled_x = (x - middle) / half_width
    total = counts.sum()

    previous = np.zeros(x.size)
    current = np.sqrt(counts / total)
    diagonal: list[float] = []
    off_diagonal = [0.0]
    while len(diagonal) < order:
        following = scaled_x * current - off_diagonal[-1] * previous
        diagonal.append(np.sum(following * current))
        following -= diagonal[-1] * current
        off_diagonal.append(np.sqrt(np.sum(following**2)))
        if off_diagonal[-1] < 1e-6:  # The times form fewer clusters than there are nodes.
            break
        previous = current
        current = following / off_diagonal[-1]

    lower_triangle = np.diag(diagonal) + np.diag(off_diagonal[1:-1], -1)
    nodes, vectors = np.linalg.eigh(lower_triangle)
    return middle + half_width * nodes, total * vectors[0] ** 2


def thinned(nodes: Nodes, conditions: Batch, detail: Detail) -> Nodes:
    """With many conditions or resolutions, a reweighted subset of the nodes with the same sum.

    The terms are also smooth in the logarithms of the parameters. So the nodes are sorted into
    cells in all those variables together, and each cell keeps only a few of its nodes.
    """
    variety = max(np.unique(nodes.condition).size, np.unique(nodes.resolution).size)
    if not detail.order or variety <= 16:  # Each condition's own Gauss rules are then enough.
        return nodes
    models = conditions.take(nodes.condition)
    with np.errstate(all="ignore"):
        variables = _smooth_variables(nodes, models)
        # A term has a kink where either end of its interval meets a kink of the density.
        ends = np.array([nodes.time, nodes.time - nodes.resolution])
        kinks_passed = np.zeros(ends.shape, int)
        for kink_by_condition in first_kinks(conditions, detail.kinks):
            kinks_passed += ends >= kink_by_condition[nodes.condition]
    cell_keys = np.nan_to_num(np.vstack([np.floor(variables / SEGMENT_WIDTH), kinks_passed]))
    cell_number = np.unique(cell_keys, axis=1, return_inverse=True)[1].ravel()
    cells = rows_of_each_value(cell_number)

    degree = 2 * detail.order - 1  # The Gauss rules are exact up to the same degree.
    subsets = [_subset(nodes.take(rows), variables[:, rows], degree) for rows in cells]
    return _concatenated(subsets)


def _smooth_variables(nodes: Nodes, models: Batch) -> Array:
    """A row for the logarithm of each thing on which a term depends, with a column per node.

    A value of 0 or inf has an infinite logarithm, which puts its nodes in cells of their own.
    """
    first_arrival = timeline.first_arrival(models)
    wait = nodes.time - first_arrival
    # These matter only through the times of straight runs and the chance of each heading.
    replaced = ("x0", "v", "sigma0", "far_wall")
    others = [values for name, values in models.arrays.items() if name not in replaced]
    headings = [models.p_left, models.p_right]
    round_trip = timeline.round_trip(models)
    return np.log([wait, nodes.resolution, *headings, first_arrival, *others, round_trip])


def _subset(nodes: Nodes, variables: Array, degree: int) -> Nodes:
    """Some of the nodes, weighted so as to keep the sum of every polynomial up to `degree`.

    Non-negative least squares finds weights of which at most one for each polynomial is not 0.
    """
    from scipy.optimize import nnls

    finite = variables[np.isfinite(variables).all(axis=1)]
    varying = finite[np.ptp(finite, axis=1) > 0]
    polynomial_count = comb(len(varying) + degree, degree)
    # A subset must cost less to choose than it saves, and be sure to be a third smaller.
    if polynomial_count > min(300, nodes.time.size / 1.5):
        return nodes
    centred = varying - varying.mean(axis=1, keepdims=True)
    factors = np.vstack([np.ones(nodes.time.size), centred])
    monomials = [
        factors[list(chosen)].prod(axis=0)
        for chosen in combinations_with_replacement(range(len(factors)), degree)
    ]
    # An orthonormal basis spans the same polynomials, and is better conditioned.
    basis = np.linalg.qr(np.transpose(monomials))[0].T
    try:
        weights, _ = nnls(basis, basis @ nodes.weight)
    except RuntimeError:  # It did not converge.
        return nodes
    return nodes._replace(weight=weights).take(weights > 0)
