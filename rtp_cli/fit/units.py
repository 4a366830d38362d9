"""Notices, before any search, that the times are in another unit than the parameters.

The free parameters are not yet known. So the times are compared with several trial models, in
which those parameters have ordinary values.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fit.free_parameters import kind_of
from rtp_cli.fit.measured_survival import measured_survival
from rtp_cli.fit.sample import Origin, Sample
from rtp_cli.model import Batch
from rtp_cli.model.aliases import target_of
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate

# The trial models take these values. Rates and times are relative to the model's own time scale.
ORDINARY_VALUES = {
    "r": (0.01, 0.1, 1, 3),
    "alpha": (0.01, 0.1, 1, 10),
    "sigma0": (-1, 1),
    "mu": (0, 1, 3, 10),
    "dwell": (0.1, 1, 10),
    "refractory": (0, 1, 10),
    "shape": (1,),
}
ORDINARY_OTHERWISE = (0.1, 1)  # These serve for any parameter that is not listed.
SUSPECT_RATIO = 10  # Times are suspect if they are this much longer or shorter than every trial's.
# A conversion must leave every absorption after this share of its first arrival. It is below 1 to
# allow for rounding.
LEAST_SHARE_OF_ARRIVAL = 0.9
FEWEST_EVENTS = 5
MOST_TIMES = 2000  # This many times show the scale well enough.
MOST_CONDITIONS = 4
DECILES = np.linspace(0.1, 0.9, 9)
UNIT_PAIRS = {  # Each key is the longer unit over the shorter.
    60: ("minutes", "seconds"),
    1000: ("seconds", "milliseconds"),
    3600: ("hours", "seconds"),
    86_400: ("days", "seconds"),
    10**6: ("seconds", "microseconds"),
}


class _ScaleTest(NamedTuple):
    """A few points of the measured cdf, and the trial models with which it is compared."""

    times: Array  # the deciles of the absorption times
    cdf: Array
    resolution: float
    least_time_ratio: float  # the least ratio of an absorption time to its first arrival
    models: list[Batch]  # each with a few of the conditions

    def model_cdfs(self, times: Array) -> Array:
        """A row for each trial model, with its cdf at `times` averaged over its conditions."""
        rows = []
        for model in self.models:
            batch = model.take(np.repeat(np.arange(model.size), times.size))
            with np.errstate(all="ignore"):
                survival = survival_estimate(batch, np.tile(times, model.size)).value
            rows.append(1 - survival.reshape(-1, times.size).mean(axis=0))
        return np.array(rows)

    def gap(self, factor: float) -> float:
        """How far the measured cdf is from the nearest model's, once the times are rescaled."""
        differences = np.abs(self.model_cdfs(factor * self.times) - self.cdf)
        return float(differences.max(axis=1).min())

    def best_factor(self, lengthen: bool) -> float | None:
        """The change of unit that fits best, among those in the direction that is asked for."""
        factors = [ratio if lengthen else 1 / ratio for ratio in UNIT_PAIRS]
        possible = [f for f in factors if f * self.least_time_ratio > LEAST_SHARE_OF_ARRIVAL]
        return min(possible, key=self.gap, default=None)


def scale_warning(samples: Sequence[Sample], free: Sequence[str], origin: Origin) -> str:
    """A warning if the times are far longer or shorter than the model's, and otherwise ""."""
    sample = max(samples, key=lambda sample: sample.events)
    if not _largest_known_rate(sample.conditions, free):  # The fit can then match any time scale.
        return ""
    test = _scale_test(sample, free)
    if test is None:
        return ""

    middle = test.times.size // 2
    median = test.times[middle]
    far_earlier = max(median - test.resolution, 0) / SUSPECT_RATIO
    far_later = median * SUSPECT_RATIO
    cdfs_earlier, cdfs_later = test.model_cdfs(np.array([far_earlier, far_later])).T
    are_too_long = (cdfs_earlier > test.cdf[middle]).all()
    are_too_short = (cdfs_later < test.cdf[middle]).all()
    if not (are_too_long or are_too_short):
        return ""

    factor = test.best_factor(lengthen=are_too_short)
    if factor is None:
        return ""
    values = f" at any ordinary {' and '.join(free)}" if free else ""
    size = "shorter" if are_too_short else "longer"
    return f"the times are far {size} than the model's{values}; {_advice(factor, origin)}"


def advice_for_early_times(sample: Sample, free: Sequence[str], origin: Origin) -> str:
    """How to convert times that come before the first arrival, or "" if no unit fits better."""
    test = _scale_test(sample, free)
    if test is None:
        return ""
    factor = test.best_factor(lengthen=True)
    if factor is not None and test.gap(factor) < test.gap(1):
        return _advice(factor, origin)
    return ""


def _advice(factor: float, origin: Origin) -> str:
    longer, shorter = UNIT_PAIRS[round(max(factor, 1 / factor))]
    unit_of_times = longer if factor > 1 else shorter
    unit_of_parameters = shorter if factor > 1 else longer
    return (
        f"check their unit: if they are in {unit_of_times} and the parameters in "
        f"{unit_of_parameters}, for example, give {origin.flags_to_rescale(factor)}"
    )


def _largest_known_rate(conditions: Batch, free: Sequence[str]) -> float:
    """The largest rate that is not free, which sets the model's time scale; 0 if none does."""
    known = [p.name for p in PARAMETERS.values() if p.fitted_as == "rate" and p.name not in free]
    rates = [np.median(getattr(conditions, name)) for name in known]
    return float(max(rates, default=0))


def _scale_test(sample: Sample, free: Sequence[str]) -> _ScaleTest | None:
    """There is no test if the absorptions are too few to show a scale."""
    stride = 1 + sample.time.size // MOST_TIMES
    subsample = sample.take(slice(None, None, stride))
    if subsample.events < FEWEST_EVENTS:
        return None
    measured = measured_survival([subsample])
    absorbed = subsample.take(subsample.absorbed)
    deciles = np.quantile(absorbed.time, DECILES, weights=absorbed.counts, method="inverted_cdf")
    with np.errstate(all="ignore"):
        time_ratios = np.nan_to_num(sample.time / sample.first_arrival, nan=np.inf)
    return _ScaleTest(
        times=deciles,
        cdf=1 - np.interp(deciles, measured.times, measured.survival),
        resolution=float(np.median(absorbed.resolution)),
        least_time_ratio=float(time_ratios[sample.absorbed].min()),
        models=_trial_models(sample.conditions, free),
    )


def _trial_models(conditions: Batch, free: Sequence[str]) -> list[Batch]:
    """A model for each combination of ordinary values of the free parameters."""
    kept = np.linspace(0, conditions.size - 1, min(conditions.size, MOST_CONDITIONS)).astype(int)
    few_conditions = conditions.take(kept)
    rate = _largest_known_rate(conditions, free) or 1 / timeline.first_arrival(conditions).max()
    unit_of_kind = {"rate": rate, "time": 1 / rate, "number": 1.0}
    names = [target_of(name) for name in free]
    choices = [ORDINARY_VALUES.get(name, ORDINARY_OTHERWISE) for name in names]

    models = []
    for values in product(*choices):
        settings = {
            name: np.full(few_conditions.size, value * unit_of_kind[kind_of(name, conditions)])
            for name, value in zip(names, values, strict=True)
        }
        models.append(few_conditions.with_values(**settings))
    return models
