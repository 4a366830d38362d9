"""The row that reports one fit, both in a table and from Python."""

from collections.abc import Mapping
from math import inf
from typing import Any

from rtp_cli.fit.fit import Fit
from rtp_cli.model.aliases import ALIASES, converted, overridden_by
from rtp_cli.model.parameters import PARAMETERS

# These stand for the results of a model under which some time could not have been measured.
IMPOSSIBLE_CELLS = {"log_likelihood": -inf, "aic": inf, "chi2": inf}


def fit_row(
    settings: Mapping[str, Any], particles: int, events: int, fit: Fit | None
) -> dict[str, Any]:
    """The cells of the row, in the order of the columns. An empty cell is left out.

    `settings` holds the values that were given. Without a `fit`, the row has no results.
    """
    counts = {"n": particles, "events": events}
    if fit is None:
        return {**settings, **counts}

    row = _with_estimates(settings, fit)
    for name, interval in fit.intervals.items():
        row[f"{name}_low"] = interval.low
        row[f"{name}_high"] = interval.high
    for name, prediction in fit.predictions.items():
        row[name] = prediction.estimate
        row[f"{name}_low"] = prediction.low
        row[f"{name}_high"] = prediction.high
    row |= counts
    row["log_likelihood"] = fit.log_likelihood
    row["aic"] = 2 * len(fit.intervals) - 2 * fit.log_likelihood
    if fit.chi2 is None:
        row["ks"] = max(comparison.gap for comparison in fit.comparisons)
    else:
        row["chi2"] = fit.chi2
    if fit.p_value is not None:
        row["p_value"] = fit.p_value
    return row


def _with_estimates(settings: Mapping[str, Any], fit: Fit) -> dict[str, Any]:
    """The settings, with the estimates in place of any values that they override."""
    overridden = overridden_by(fit.intervals)
    cells = {name: value for name, value in settings.items() if name not in overridden}
    speed = cells.get("v")  # a table has no such cell if the speed differs between conditions
    for name, interval in fit.intervals.items():
        cells[name] = interval.estimate
        if name in ALIASES and isinstance(speed, float):
            cells[ALIASES[name]] = float(converted(interval.estimate, speed))
    in_declared_order = {name: cells[name] for name in PARAMETERS if name in cells}
    return in_declared_order | cells
