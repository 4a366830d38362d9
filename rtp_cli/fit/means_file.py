"""Reads the columns of a table whose rows are mean times, each with its standard error."""

import re
import shlex

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown, warn
from rtp_cli.fit.column_formulas import ColumnFormula
from rtp_cli.fit.observations import Particles
from rtp_cli.spec.options import TimesOptions
from rtp_cli.tables.column_names import name_in_formulas, name_words
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.text import PlacedError

_KEYS_FOR_PARTICLES = ("time", "event", "count", "resolution", "t_max")
# These match the words of a column's name, such as "mean time", "sim mfpt" or "std err".
_MEAN_NAME = re.compile(r"(sim )?(mean|mfpt|average|avg)( (time|t|fpt|lifetime))?")
_STANDARD_ERROR_NAME = re.compile(r"(\w+ )?(sem|se|std ?err(or)?|standard error)")
_OTHER_ERROR_NAME = re.compile(r"(\w+ )?(err|error|uncertainty)")
_DEVIATION_NAME = re.compile(r"sd|std|std ?dev|standard deviation")
_SAMPLE_SIZE_NAME = re.compile(r"n|count")


def refuse_bad_options(options: TimesOptions) -> None:
    """`means` and `error` go together, and with none of the options that describe particles."""
    if "error" in options and "means" not in options:
        raise InputError("--error is the standard error of a mean; name the means with --means")
    if "means" not in options:
        return
    if "error" not in options:
        raise InputError(
            "--means needs the standard error of each mean; name that column with --error, "
            "or give a formula such as --error 'sd/sqrt(n)'"
        )
    for key in _KEYS_FOR_PARTICLES:
        if key in options:
            raise InputError(
                f"--{key.replace('_', '-')} is for the times of single particles, and with --means "
                "each row is a mean; leave one of them out"
            )


def read_means(
    table: DataTable, means: ColumnFormula, errors: ColumnFormula
) -> tuple[Particles, Array]:
    """The rows that have a mean, as if each were one particle, and their standard errors."""
    all_means = means.values(table.numbers)
    is_empty = np.isnan(all_means)
    if is_empty.all():
        raise PlacedError(f"{table.source} has no means under {shown(means.text)}; add some")
    rows = np.flatnonzero(~is_empty)
    found = {"mean": all_means[rows], "standard error": errors.values(table.numbers)[rows]}
    for (what, values), formula in zip(found.items(), (means, errors), strict=True):
        is_bad = ~((values > 0) & (values < np.inf))
        if is_bad.any():
            first = values[is_bad][0]
            raise PlacedError(
                f"{table.places(rows[is_bad])}: the {what}, {formula.text}, is "
                f"{'empty' if np.isnan(first) else f'{first:g}'}; give a finite number above 0, "
                "or delete the row"
            )
    if is_empty.any():
        warn(f"{table.places(np.flatnonzero(is_empty))}: there is no mean, so it is left out")
    particles = Particles(
        rows=rows,
        time=found["mean"],
        absorbed=np.ones(rows.size, bool),
        counts=np.ones(rows.size),
        resolution=np.zeros(rows.size),
        has_marks=False,
    )
    return particles, found["standard error"]


def advice_on_means(columns: list[str], time_column: str | None = None) -> str:
    """How to fit a table as means, if these columns are named like those of one; or else ""."""

    def named_like(pattern: re.Pattern[str]) -> list[str]:
        return [name for name in columns if pattern.fullmatch(" ".join(name_words(name)))]

    means = named_like(_MEAN_NAME)
    errors = named_like(_STANDARD_ERROR_NAME)
    if not errors and not (means and time_column in (None, *means)):
        return ""
    mean = next(iter(means), time_column or "COLUMN")
    from_deviations = [
        f"{name_in_formulas(deviation)}/sqrt({name_in_formulas(size)})"
        for deviation in named_like(_DEVIATION_NAME)
        for size in named_like(_SAMPLE_SIZE_NAME)
    ]
    error = next(iter(errors + named_like(_OTHER_ERROR_NAME) + from_deviations), "COLUMN")
    flags = f"--means {shlex.quote(mean)} --error {shlex.quote(error)}"
    return f"if each row is a mean time with its standard error, give {flags} and no --time"
