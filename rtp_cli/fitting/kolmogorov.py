"""The Kolmogorov–Smirnov test for a distribution that starts with a point mass."""

import numpy as np

LARGEST = 4000  # a larger sample's gap is scaled to this size, as 1/√n
NEGLIGIBLE = 1e-9


def chance_of_gap(gap: float, n: int, mass: float) -> float:
    """P[sup |U(u) − u| ≥ gap over mass ≤ u ≤ 1], where U is the empirical cdf of n uniform numbers.

    The point mass hides what U does below `mass`, so the usual test's p-value would be too large.
    """
    from scipy.stats import kstwo

    usual = float(kstwo.sf(gap, n))
    if mass < NEGLIGIBLE or usual < NEGLIGIBLE or gap <= 0:
        return usual
    if n > LARGEST:
        gap, n = gap * np.sqrt(n / LARGEST), LARGEST
    return float(np.clip(1 - chance_within(gap, n, mass), 0, usual))


def chance_within(gap: float, n: int, mass: float) -> float:
    """n·U is a Poisson process that ends at n. Follow it past each step of the band's two edges."""
    from scipy.stats import poisson

    steps = np.arange(n + 1)
    places = np.concatenate([steps - n * gap, steps + n * gap])
    places = np.unique([n * mass, *places[(places > n * mass) & (places < n)], n])
    # After the first place, the count expected on the way to each is at most 1.
    arrivals = poisson.pmf(np.arange(20), np.diff(places)[:, None])
    chances, fewest = poisson.pmf(steps, places[0]), 0
    for k, place in enumerate(places):
        if k:
            chances = np.convolve(chances, arrivals[k - 1])
        low = max(int(np.floor(place - n * gap + 1e-7)) + 1, fewest)
        high = min(int(np.ceil(place + n * gap - 1e-7)), n + 1)
        chances, fewest = chances[low - fewest : max(high - fewest, 0)], low
        if not chances.size:
            return 0.0
    return float(chances[n - fewest :].sum() / poisson.pmf(n, n))
