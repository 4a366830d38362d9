"""The p-value of the Kolmogorov–Smirnov test, for a distribution with point masses.

A point mass takes up a range of the cdf u, and hides what the empirical cdf does inside that range.
`hidden` has a row for each point mass, with the two ends of its range.
"""

import numpy as np

from rtp_cli.arrays import Array

NEGLIGIBLE = 1e-9  # If the point masses or the usual p-value is below this, the usual one is given.
LARGEST_SIZE = 4000  # The gap of a larger sample is scaled to this size, as 1/√n.
MOST_JUMPS = 20  # A Poisson count with a mean of at most 1 practically never reaches this.
ROUND_OFF = 1e-7  # A count that is this close to an edge of the band is taken to be on it.


def chance_of_gap(gap: float, n: int, hidden: Array) -> float:
    """P[sup |U(u) − u| ≥ gap over the u not hidden], for the empirical cdf U of n uniforms.

    The usual test takes every u, so its p-value would be too large.
    """
    from scipy.stats import kstwo

    usual = float(kstwo.sf(gap, n))
    if np.diff(hidden).sum() < NEGLIGIBLE or usual < NEGLIGIBLE or gap <= 0:
        return usual
    if n > LARGEST_SIZE:
        gap = gap * np.sqrt(n / LARGEST_SIZE)
        n = LARGEST_SIZE
    return float(np.clip(1 - chance_within(gap, n, hidden), 0, usual))


def chance_within(gap: float, n: int, hidden: Array) -> float:
    """The chance that U stays within `gap` of u, for every u that is not hidden.

    As a function of s = n·u, the count n·U is a Poisson process of rate 1, given that it ends at n.
    Its distribution is carried from one checkpoint to the next, and at each the counts that are
    outside the band s ± n·gap are dropped.
    """
    from scipy.stats import poisson

    checkpoints = _checkpoints(gap, n, hidden)
    lengths = np.diff(checkpoints)
    jump_chances = list(poisson.pmf(np.arange(MOST_JUMPS), lengths[:, None]))
    # Checkpoints are at most 1 apart, so few jumps come between them, except across a hidden range.
    for step in np.flatnonzero(lengths > 1 + ROUND_OFF):
        jump_chances[step] = poisson.pmf(np.arange(n + 1), lengths[step])
    chances = poisson.pmf(np.arange(n + 1), checkpoints[0])
    first_count = 0  # chances[i] is the chance of the count first_count + i.
    for k, s in enumerate(checkpoints):
        if k > 0:
            chances = np.convolve(chances, jump_chances[k - 1])
        start = max(int(np.floor(s - n * gap + ROUND_OFF)) + 1, first_count)
        stop = min(int(np.ceil(s + n * gap - ROUND_OFF)), n + 1)
        chances = chances[start - first_count : max(stop - first_count, 0)]
        first_count = start
        if not chances.size:
            return 0.0
    return float(chances[n - first_count :].sum() / poisson.pmf(n, n))


def _checkpoints(gap: float, n: int, hidden: Array) -> Array:
    """The last s, the ends of the hidden ranges, and any other s where a band edge is whole."""
    counts = np.arange(n + 1)
    crossings = np.concatenate([counts - n * gap, counts + n * gap])
    is_seen = (crossings > 0) & (crossings < n)
    for low, high in n * hidden:
        is_seen &= (crossings < low) | (crossings > high)
    ends = n * hidden[(hidden > 0) & (hidden < 1)]
    return np.unique([*ends, *crossings[is_seen], n])
