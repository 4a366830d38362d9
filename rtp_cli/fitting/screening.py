"""Holds times against what the model allows, before any search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, without_round_off
from rtp_cli.errors import InputError, warn
from rtp_cli.fitting.sample import Origin, Sample, last_digit
from rtp_cli.fitting.units import advice_for_early_times
from rtp_cli.model import Batch
from rtp_cli.model.aliases import target_of
from rtp_cli.theory import timeline
from rtp_cli.theory.parts import is_certain, never_absorbed

EVENTS_EACH = 10  # for each free parameter; with fewer, χ² is a poor guide to an interval


class ImpossibleError(InputError):
    """No values of the free parameters could give one of the times."""


class TooFewError(InputError):
    """There are not enough absorptions to fit."""


class Problem(NamedTuple):
    """One fit. A time that equals the first arrival to the digits typed now equals it exactly."""

    samples: list[Sample]
    at_first_arrival: list[Array]  # absorptions at the first arrival, or in the frame that holds it
    free: tuple[str, ...]


def checked_problem(samples: Sequence[Sample], free: tuple[str, ...], origin: Origin) -> Problem:
    events = sum(sample.events for sample in samples)
    if free and events <= len(free):
        raise TooFewError(
            f"too few events to fit {' and '.join(free)}: there are {events} absorptions, and it "
            f"takes at least {len(free) + 1}; add times, or free fewer parameters"
        )
    with np.errstate(all="ignore"):
        snapped, at_first_arrival = zip(
            *(_checked_sample(s, free, origin) for s in samples), strict=True
        )
    if events < EVENTS_EACH * len(free):
        warn(f"with so few absorptions ({events}), the intervals may cover less than 95%")
    for sample in samples:
        if not sample.resolution.any():
            _warn_if_rounded(sample)
    return Problem(list(snapped), list(at_first_arrival), free)


def _most_lenient(conditions: Batch, free: Sequence[str]) -> Batch:
    """Any value inside a parameter's range allows every time that some value does."""
    inside = np.full(conditions.size, 0.5)
    return conditions.with_values(**{target_of(name): inside for name in free})


def _checked_sample(sample: Sample, free: Sequence[str], origin: Origin) -> tuple[Sample, Array]:
    model = _most_lenient(sample.conditions, free)
    t = sample.time
    dt = sample.resolution
    absorbed = sample.absorbed
    arrival = sample.first_arrival
    slack = (0.5001 * last_digit(t, timeline.first_arrival(model)))[sample.condition]
    slack = np.minimum(slack, np.where(dt > 0, 0.02 * dt, 0.4 * arrival))
    has_mass = timeline.starts_with_point_mass(model)[sample.condition]
    rounded_up = (t > arrival) & (t - arrival <= slack) & (slack < 0.05 * arrival) & has_mass
    on_arrival = absorbed & (((t <= arrival) & (arrival - t <= slack)) | rounded_up)
    t = np.where(on_arrival, arrival, t)

    def refuse(impossible: Array, why: str, limits: Array = arrival) -> None:
        """`why` may quote the first such row's {limit}."""
        if impossible.any():
            k, count = int(impossible.argmax()), int(impossible.sum())
            others = f" (as are {count - 1:,} more)" if count > 1 else ""
            limit = f"{limits[k]:.10g}"
            raise ImpossibleError(
                f"{origin.place(int(sample.rows[k]))}: the time {sample.time[k]:.10g} is "
                f"impossible{others}: {why.replace('{limit}', limit)}"
            )

    for where, why in never_absorbed(model):
        reason = f"nothing is absorbed {why}; change that, or free it with --over"
        refuse(absorbed & where[sample.condition], reason)
    if (too_early := absorbed & (t < arrival)).any():
        least = t[absorbed].min()
        advice = advice_for_early_times(sample, free, origin) or (
            f"set --x0 and --v, in the times' units, so that x0/v is at most {least:.10g}"
        )
        refuse(too_early, "nothing reaches the wall before x0/v = {limit}; " + advice)
    first = timeline.earliest(model)[sample.condition]
    refuse(
        absorbed & (t < first),
        "with alpha = 0 each bounce costs another run to the wall, so nothing is "
        "absorbed before {limit}; lower mu, or set alpha above 0",
        first,
    )
    at_first_arrival = absorbed & (on_arrival | (t - dt < arrival - slack))
    late = np.where(
        absorbed, ~at_first_arrival, is_certain(model)[sample.condition] & (t >= arrival)
    )
    refuse(
        late & timeline.has_only_point_masses(model)[sample.condition],
        "with these settings every absorption is at x0/v = {limit}; "
        "free r, alpha or mu with --over, or change them",
    )
    if (massless := on_arrival & ~has_mass).any():
        refuse(massless & (dt > 0), _ENDS_TOO_EARLY + origin.flags_to_shift())
        if not _may_be_rounding(t - arrival, sample.counts, massless, slack):
            refuse(massless, _NO_MASS)
        t = np.where(massless, arrival + slack, t)
    return sample._replace(time=t), at_first_arrival


_NO_MASS = (
    "it equals x0/v, which takes a straight run to the wall and a threshold of 0; set sigma0 below "
    "1 or free it, use a law that allows 0, or give --resolution if the times are rounded"
)
_ENDS_TOO_EARLY = (
    "a time is the end of the interval in which absorption came, and nothing is absorbed by "
    "x0/v = {limit}; if yours are the start of it, give "
)


def _may_be_rounding(waits: Array, count: Array, on_arrival: Array, slack: Array) -> bool:
    """Whether times just after the first arrival are dense enough to round this many onto it."""
    from scipy.special import pdtrc

    later = np.flatnonzero(waits > 0)
    nearest = later[np.argsort(waits[later])[:10]]
    expected = slack[on_arrival].max() * count[nearest].sum() / waits[nearest].max(initial=0)
    return bool(pdtrc(count[on_arrival].sum() - 1, expected) > 1e-3)


def _warn_if_rounded(sample: Sample) -> None:
    """Times on a lattice may be late by half its step, which no number of them averages out."""
    later = sample.take(
        sample.absorbed & (sample.time - sample.first_arrival > 1e-6 * sample.first_arrival)
    )
    if later.time.size < 2:
        return
    times = without_round_off(later.time)
    distinct = np.unique(times)
    if distinct.size < 2 or later.particles - distinct.size < 3:
        return
    gaps = np.diff(distinct)
    step = float(np.mean(gaps[gaps < 1.25 * gaps.min()]))
    multiples = gaps[gaps < 6 * step] / step
    if distinct.size < 5:  # so few gaps may be multiples of one step by chance
        multiples = distinct / step
    if np.abs(multiples - np.rint(multiples)).max() > 0.2:
        return
    low, high = np.quantile(times, [0.25, 0.75], weights=later.counts, method="inverted_cdf")
    shifts_fit = step > 0.3 * (high - low) / np.sqrt(later.particles)
    arrival = sample.first_arrival.min()
    blurs_start = step > 0.15 * arrival and later.counts[times < 3 * arrival].sum() >= 5
    if shifts_fit or blurs_start:
        warn(
            f"the times look rounded to steps of {step:.3g}, which can bias the fit; if each is "
            f"the first frame without the particle, add --resolution {step:.3g}"
        )
