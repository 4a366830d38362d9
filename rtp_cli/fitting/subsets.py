"""A few weighted times that stand in for times taken under very many conditions.

A time's log-likelihood is also a smooth function of its condition. So the times are sorted into
boxes within which everything varies little. In each box a few are kept, with positive weights that
give every polynomial of low degree the same sum as all of them do (Carathéodory's theorem).
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.quadrature import STRETCH, Detail, Nodes, joined
from rtp_cli.model import Batch

FEW_CONDITIONS = 16  # for no more than this, each condition's own Gauss rules are short enough
MOST_POLYNOMIALS = 300  # beyond this, choosing the times would cost more than it saves


def thinned(nodes: Nodes, conditions: Batch, detail: Detail) -> Nodes:
    distinct = max(np.unique(nodes.condition).size, np.unique(nodes.resolution).size)
    if not detail.order or distinct <= FEW_CONDITIONS:
        return nodes
    points = conditions.take(nodes.condition)
    with np.errstate(all="ignore"):
        sizes = [nodes.time - points.t0, nodes.resolution, points.p_left, points.p_right]
        logs = np.log([*sizes, points.r, points.alpha, points.t0, points.mu, points.shape])
        # The terms have kinks where either end of an interval is a multiple of x0/v.
        ends = np.array([nodes.time, nodes.time - nodes.resolution])
        kinks_passed = np.minimum(np.floor(ends / points.t0), detail.kinks)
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
