"""A few weighted times that stand in for very many.

Between its kinks, a time's log-likelihood is a smooth function of the logarithm of the wait, which
is the time since the first arrival. Its sum over the times in a stretch is therefore given by a
short Gauss rule, built for those very times.
"""

from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.theory import timeline

FEW_CONDITIONS = 16  # for no more than this, each condition's own Gauss rules are short enough
MOST_POLYNOMIALS = 300  # beyond this, choosing the times would cost more than it saves
STRETCH = 1.6  # in the logarithm of the wait


class Detail(NamedTuple):
    order: int  # nodes in each stretch; 0 keeps every time
    kinks: int  # a stretch also ends at each of the density's first kinks, up to this many


DETAILS = (Detail(2, 3), Detail(3, 4), Detail(4, 6), Detail(6, 8), Detail(10, 14), Detail(0, 0))


class Nodes(NamedTuple):
    """Times at which the log-likelihood is worked out, and the weight of each in its sum."""

    condition: Array
    resolution: Array
    time: Array
    weight: Array

    def take(self, index: Array | slice) -> "Nodes":
        return Nodes(*(column[index] for column in self))


def joined(parts: list[Nodes]) -> Nodes:
    return Nodes(*map(np.concatenate, zip(*parts, strict=True)))


def with_gauss_rules(
    nodes: Nodes, conditions: Batch, uses_both_ends: bool, detail: Detail
) -> Nodes:
    """Fewer nodes with nearly the same sum. Those given are sorted as `_tallied` sorts them.

    If the terms also depend on the start of each time's interval, each kink `uses_both_ends` there.
    """
    if not detail.order:
        return nodes
    is_new = (np.diff(nodes.condition) != 0) | (np.diff(nodes.resolution) != 0)
    firsts = np.flatnonzero(np.append(True, is_new))
    sizes = np.diff(firsts, append=nodes.time.size)
    is_long = sizes > detail.order
    parts = [nodes.take(np.repeat(~is_long, sizes))]
    kinks = timeline.kinks(conditions, detail.kinks)
    for first, size in zip(firsts[is_long], sizes[is_long], strict=True):
        alike = nodes.take(slice(first, first + size))
        lag = alike.resolution[0] if uses_both_ends else 0.0
        time, weight = _gauss_rules(
            alike.time, alike.weight, kinks[:, alike.condition[0]], lag, detail
        )
        parts.append(alike.take(slice(time.size))._replace(time=time, weight=weight))
    return joined(parts)


def _gauss_rules(
    times: Array, counts: Array, kinks: Array, lag: float, detail: Detail
) -> tuple[Array, Array]:
    """Nodes and weights for distinct, rising `times`. Each kink has an echo `lag` later."""
    first_arrival = kinks[0]
    with np.errstate(divide="ignore"):
        log_wait = np.log(times - first_arrival)
    last_wait = kinks[-1] - first_arrival or 1.0
    stretch = np.floor((log_wait - np.log(last_wait)) / STRETCH)
    between_kinks = np.searchsorted(np.union1d(kinks, kinks + lag), times, side="right")
    ends = 1 + np.flatnonzero((stretch[1:] != stretch[:-1]) | (np.diff(between_kinks) != 0))
    nodes, weights = [], []
    for some in np.split(np.arange(times.size), ends):
        if some.size <= detail.order:
            nodes.append(times[some])
            weights.append(counts[some])
        else:
            places, shares = gauss_rule(log_wait[some], counts[some], detail.order)
            nodes.append(np.clip(first_arrival + np.exp(places), times[some[0]], times[some[-1]]))
            weights.append(shares)
    return np.concatenate(nodes), np.concatenate(weights)


def gauss_rule(x: Array, counts: Array, order: int) -> tuple[Array, Array]:
    """Positive weights that sum any polynomial of degree < 2·order as `counts` at `x` would.

    Lanczos's recurrence gives the Jacobi matrix, whose eigenvalues are the nodes (Golub and
    Welsch 1969).
    """
    middle, half = (x[-1] + x[0]) / 2, (x[-1] - x[0]) / 2 or 1.0
    x, total = (x - middle) / half, counts.sum()
    previous, current = np.zeros(x.size), np.sqrt(counts / total)
    diagonal: list[float] = []
    beside = [0.0]
    while len(diagonal) < order:
        following = x * current - beside[-1] * previous
        diagonal.append(np.sum(following * current))
        following -= diagonal[-1] * current
        beside.append(np.sqrt(np.sum(following**2)))
        if beside[-1] < 1e-6:  # the times sit in fewer clusters than there are nodes
            break
        previous, current = current, following / beside[-1]
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    return middle + half * nodes, total * vectors[0] ** 2


def thinned(nodes: Nodes, conditions: Batch, detail: Detail) -> Nodes:
    distinct = max(np.unique(nodes.condition).size, np.unique(nodes.resolution).size)
    if not detail.order or distinct <= FEW_CONDITIONS:
        return nodes
    points = conditions.take(nodes.condition)
    with np.errstate(all="ignore"):
        first_arrival = timeline.first_arrival(points)
        # x0, v and sigma0 matter only through the first arrival and the chance of each heading.
        others = [a for name, a in points.arrays.items() if name not in ("x0", "v", "sigma0")]
        wait = nodes.time - first_arrival
        logs = np.log(
            [wait, nodes.resolution, points.p_left, points.p_right, first_arrival, *others]
        )
        # The terms have a kink where either end of an interval is at one of the density's.
        ends = np.array([nodes.time, nodes.time - nodes.resolution])
        kinks_passed = (ends[:, None] >= timeline.kinks(points, detail.kinks)).sum(axis=1)
    keys = np.nan_to_num(np.vstack([np.floor(logs / STRETCH), kinks_passed]))
    box = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(box, kind="stable")
    boxes = np.split(order, 1 + np.flatnonzero(np.diff(box[order])))
    degree = 2 * detail.order - 1  # that of the Gauss rules
    return joined([_subset(nodes.take(rows), logs[:, rows], degree) for rows in boxes])


def _subset(nodes: Nodes, coordinates: Array, degree: int) -> Nodes:
    from scipy.optimize import nnls

    finite = coordinates[np.isfinite(coordinates).all(axis=1)]
    varying = finite[np.ptp(finite, axis=1) > 0]
    count = comb(len(varying) + degree, degree)
    if count > min(MOST_POLYNOMIALS, nodes.time.size / 1.5):
        return nodes
    centred = varying - varying.mean(axis=1, keepdims=True)
    factors = np.vstack([np.ones(nodes.time.size), centred])
    monomials = [
        factors[list(chosen)].prod(axis=0)
        for chosen in combinations_with_replacement(range(len(factors)), degree)
    ]
    basis = np.linalg.qr(np.transpose(monomials))[0].T  # the same sums, better conditioned
    try:
        weights = nnls(basis, basis @ nodes.weight)[0]
    except RuntimeError:  # it did not converge
        return nodes
    return nodes._replace(weight=weights).take(weights > 0)
