"""Notices times that are in another unit than the parameters, before any search."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.measured_survival import measured_survival
from rtp_cli.fitting.sample import Origin, Sample
from rtp_cli.model import Batch
from rtp_cli.model.aliases import target_of
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate

# Values that a free parameter may well have. Rates and times are in units of the model's own.
ORDINARY = {
    "r": (0.01, 0.1, 1, 3),
    "alpha": (0.01, 0.1, 1, 10),
    "sigma0": (-1, 1),
    "mu": (0, 1, 3, 10),
    "shape": (1,),
}
ORDINARY_OTHERWISE = (0.1, 1)
FAR = 10  # times are suspect if they are this much longer, or shorter, than at all those values
FEWEST_EVENTS = 5
MOST_TIMES = 2000  # this many of them tell the scale well enough
MOST_CONDITIONS = 4
UNIT_PAIRS = {  # the longer unit over the shorter
    60: ("minutes", "seconds"),
    1000: ("seconds", "milliseconds"),
    3600: ("hours", "seconds"),
    86_400: ("days", "seconds"),
    10**6: ("seconds", "microseconds"),
}


class _Scales(NamedTuple):
    """Some points of the measured cdf, and the models that it is held against."""

    times: Array  # at the deciles of the absorptions
    cdf: Array
    resolution: float
    least_time_ratio: float  # the least time over its x0/v; no absorption can come before x0/v
    models: list[Batch]  # each has a few of the conditions

    def model_cdfs(self, times: Array) -> Array:
        """A row for each model, averaged over its conditions."""
        rows = []
        for batch in self.models:
            points = batch.take(np.repeat(np.arange(batch.size), times.size))
            with np.errstate(all="ignore"):
                alive = survival_estimate(points, np.tile(times, batch.size)).value
            rows.append(1 - alive.reshape(-1, times.size).mean(axis=0))
        return np.array(rows)

    def gap(self, factor: float) -> float:
        """Between the cdf of the times, multiplied by `factor`, and the nearest model's."""
        return float(np.abs(self.model_cdfs(factor * self.times) - self.cdf).max(axis=1).min())

    def best_factor(self, longer: bool) -> float | None:
        """The change of unit that fits best, among those that make the times longer, or shorter."""
        factors = [ratio if longer else 1 / ratio for ratio in UNIT_PAIRS]
        possible = [
            factor for factor in factors if factor * self.least_time_ratio > 0.9
        ]  # with rounding
        return min(possible, key=self.gap, default=None)


def scale_warning(samples: Sequence[Sample], free: Sequence[str], origin: Origin) -> str:
    """A warning if the times are far longer or shorter than the model's, and else ""."""
    sample = max(samples, key=lambda some: some.events)
    if not _known_rate(sample.conditions, free) or not (scales := _scales(sample, free)):
        return ""
    middle = scales.times.size // 2
    median, share = scales.times[middle], scales.cdf[middle]
    early, late = scales.model_cdfs(
        np.array([max(median - scales.resolution, 0) / FAR, median * FAR])
    ).T
    are_long, are_short = (early > share).all(), (late < share).all()
    factor = scales.best_factor(longer=are_short) if are_long or are_short else None
    if factor is None:
        return ""
    values = f" at any ordinary {' and '.join(free)}" if free else ""
    size = "shorter" if are_short else "longer"
    return f"the times are far {size} than the model's{values}; {_advice(factor, origin)}"


def advice_for_early_times(sample: Sample, free: Sequence[str], origin: Origin) -> str:
    """How to convert times that come before x0/v, if another unit fits better; and else ""."""
    scales = _scales(sample, free)
    factor = scales.best_factor(longer=True) if scales else None
    if scales and factor and scales.gap(factor) < scales.gap(1):
        return _advice(factor, origin)
    return ""


def _advice(factor: float, origin: Origin) -> str:
    longer, shorter = UNIT_PAIRS[round(max(factor, 1 / factor))]
    have, need = (longer, shorter) if factor > 1 else (shorter, longer)
    return (
        f"check their unit: if they are in {have} and the parameters in {need}, for example, "
        f"give {origin.flags_to_rescale(factor)}"
    )


def _known_rate(conditions: Batch, free: Sequence[str]) -> float:
    """The largest rate that is not free, which sets the model's time scale; 0 if none does."""
    known = [p.name for p in PARAMETERS.values() if p.fitted_as == "rate" and p.name not in free]
    rates = [np.median(getattr(conditions, name)) for name in known]
    return float(max(rates, default=0))


def _scales(sample: Sample, free: Sequence[str]) -> _Scales | None:
    some = sample.take(slice(None, None, 1 + sample.time.size // MOST_TIMES))
    if some.events < FEWEST_EVENTS:
        return None
    steps, absorbed = measured_survival([some]), some.take(some.absorbed)
    deciles = np.quantile(
        absorbed.time, np.linspace(0.1, 0.9, 9), weights=absorbed.counts, method="inverted_cdf"
    )
    with np.errstate(all="ignore"):
        least_time_ratio = np.nan_to_num(sample.time / sample.first_arrival, nan=np.inf)[
            sample.absorbed
        ].min()
    return _Scales(
        times=deciles,
        cdf=1 - np.interp(deciles, steps.times, steps.survival),
        resolution=float(np.median(absorbed.resolution)),
        least_time_ratio=float(least_time_ratio),
        models=_ordinary_models(sample.conditions, free),
    )


def _ordinary_models(conditions: Batch, free: Sequence[str]) -> list[Batch]:
    count = conditions.size
    few = conditions.take(np.linspace(0, count - 1, min(count, MOST_CONDITIONS)).astype(int))
    rate = _known_rate(conditions, free) or 1 / timeline.first_arrival(conditions).max()
    unit_of_kind = {"rate": rate, "time": 1 / rate, "number": 1.0}
    names = [target_of(name) for name in free]
    models = []
    for values in product(*(ORDINARY.get(name, ORDINARY_OTHERWISE) for name in names)):
        settings = {
            name: np.full(few.size, value * unit_of_kind[PARAMETERS[name].fitted_as])
            for name, value in zip(names, values, strict=True)
        }
        models.append(few.with_values(**settings))
    return models
