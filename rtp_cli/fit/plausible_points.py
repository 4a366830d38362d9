"""Picks the points of a scan at which a costly likelihood is worth computing.

In a channel, a point that puts the times far into a tail takes twenty times as long as a good one.
Such points are told by their mean time, which costs almost nothing.
"""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fit.sample import Sample
from rtp_cli.fit.search_box import SearchBox
from rtp_cli.theory.mean import log_mean
from rtp_cli.theory.pointwise import blocks

KEPT_SHARE = 1 / 8
PARTICLES_ASKED = 16  # The model's mean is averaged over the conditions of this many particles.


def plausible_points(points: Array, box: SearchBox, sample: Sample) -> Array:
    """The indices of the points whose mean time is nearest the sample's, from the nearest on."""
    # Censored particles add their time but no absorption, which is right for an exponential tail.
    measured_mean = sample.counts @ (sample.time - sample.resolution / 2) / max(sample.events, 1)
    conditions, weights = sample.representatives(PARTICLES_ASKED)
    models = box.apply(
        sample.conditions.take(np.tile(conditions, len(points))),
        np.repeat(points, conditions.size, axis=0),
    )
    log_means = np.empty(models.size)
    with np.errstate(all="ignore"):
        for rows in blocks(models):
            log_means[rows] = log_mean(models.take(rows))
        means = np.average(np.exp(log_means).reshape(len(points), -1), axis=1, weights=weights)
        distance = np.abs(np.log(means / measured_mean))
    return np.argsort(distance, kind="stable")[: round(KEPT_SHARE * len(points))]
