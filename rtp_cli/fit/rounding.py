"""Tells how finely the times were rounded, and warns if that is coarse enough to bias a fit."""

import numpy as np

from rtp_cli.arrays import Array, without_round_off
from rtp_cli.errors import warn
from rtp_cli.fit.sample import Sample

# These are for counting the digits with which the times were written.
TIMES_INSPECTED = 5000
MOST_DIGITS = 15  # A double holds about this many.
ROUND_OFF = 1e-15  # This is relative, as is the next.
FINEST_DIGIT = 1e-13
TINY = 1e-200  # This stands in for 0 under a logarithm.
EXAMPLE_DIGITS = 3  # A resolution that a message offers keeps at most this many digits of a time.

# These are for recognising times that are multiples of one step.
ARRIVAL_MARGIN = 1e-6  # Times this close to the first arrival, relatively, are left out.
FEWEST_TIES = 3  # Rounding makes times equal, so with fewer repeats it is not suspected.
SAME_GAP_RATIO = 1.25  # Gaps within this factor of the smallest count as one step.
LONGEST_GAP = 6  # Only gaps of fewer steps than this are tested.
FEWEST_DISTINCT = 5  # With fewer distinct times, the gaps may be multiples of a step by chance.
MULTIPLE_TOLERANCE = 0.2  # A multiple may miss a whole number by this.

# A step matters if it is more than this share of the interquartile range over √n, which is about
# the standard error of the median.
STEP_PER_STANDARD_ERROR = 0.3
# It also matters if it is more than this share of the first arrival, and enough times are early.
STEP_PER_ARRIVAL = 0.15
EARLY_ARRIVALS = 3  # A time is early if it is less than this many times the first arrival.
FEWEST_EARLY = 5


def last_digit(times: Array, near: Array) -> Array:
    """The place value of the last digit that a list like `times` would show for a time `near`.

    A list is written with a fixed number of decimals, or of significant digits. Zeros at the end
    may have been dropped, so the longest numbers tell how many there were.
    """
    inspected = times[times > 0][:TIMES_INSPECTED]
    mantissas = inspected / 10.0 ** np.floor(np.log10(inspected))
    near_exponent = np.floor(np.log10(np.maximum(near, TINY)))
    if_fixed_decimals = 10.0 ** -_decimals_needed(inspected)
    if_significant_digits = 10.0 ** (near_exponent - _decimals_needed(mantissas))
    return np.maximum(np.maximum(if_fixed_decimals, if_significant_digits), FINEST_DIGIT * near)


def example_resolution(times: Array, near: float) -> float:
    """A resolution for a message to offer: the last digit of a time `near`, unless that is tiny."""
    if not times.any():
        return 10.0**-EXAMPLE_DIGITS
    near = near or times[times > 0].min()
    finest = 10.0 ** (np.floor(np.log10(near)) + 1 - EXAMPLE_DIGITS)
    return float(max(last_digit(times, np.array(near)), finest))


def _decimals_needed(values: Array) -> float:
    """The fewest decimals that write all of the values; inf if a double has too few."""
    for decimals in range(MOST_DIGITS):
        if np.allclose(values.round(decimals), values, rtol=ROUND_OFF, atol=0):
            return decimals
    return np.inf


def warn_if_rounded(sample: Sample) -> None:
    """Times that were rounded up are late by half a step on average, however many there are."""
    # Times at the first arrival may be equal with no rounding, because of the point mass there.
    is_later = sample.time - sample.first_arrival > ARRIVAL_MARGIN * sample.first_arrival
    later = sample.take(sample.absorbed & is_later)
    if later.time.size < 2:
        return
    later = later._replace(time=without_round_off(later.time))
    step = _common_step(later)
    if step is not None and _step_matters(step, later, sample.first_arrival.min()):
        warn(
            f"the times look rounded to steps of {step:.3g}, which can bias the fit; if each is "
            f"the first frame without the particle, add --resolution {step:.3g}"
        )


def _common_step(sample: Sample) -> float | None:
    """The step of which the gaps between the times are multiples, if there is one."""
    distinct = np.unique(sample.time)
    ties = sample.particles - distinct.size
    if distinct.size < 2 or ties < FEWEST_TIES:
        return None
    gaps = np.diff(distinct)
    step = float(np.mean(gaps[gaps < SAME_GAP_RATIO * gaps.min()]))
    if distinct.size < FEWEST_DISTINCT:
        multiples = distinct / step
    else:
        multiples = gaps[gaps < LONGEST_GAP * step] / step
    if np.abs(multiples - np.rint(multiples)).max() > MULTIPLE_TOLERANCE:
        return None
    return step


def _step_matters(step: float, sample: Sample, first_arrival: float) -> bool:
    """Whether rounding to `step` would shift the fit, or blur the start of the distribution."""
    lower_quartile, upper_quartile = np.quantile(
        sample.time, [0.25, 0.75], weights=sample.counts, method="inverted_cdf"
    )
    spread = upper_quartile - lower_quartile
    shifts_fit = step > STEP_PER_STANDARD_ERROR * spread / np.sqrt(sample.particles)
    early_particles = sample.counts[sample.time < EARLY_ARRIVALS * first_arrival].sum()
    blurs_start = step > STEP_PER_ARRIVAL * first_arrival and early_particles >= FEWEST_EARLY
    return bool(shifts_fit or blurs_start)
