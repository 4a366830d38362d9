"""What a plot knows of how good its results are: their errors, and the poles between its rows.

For a plot, each result is computed with two further columns, which no table shows.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.tables.columns import Chunk, Column, join_chunks

# A result that has no errors of its own, such as a root, is taken to be off by this share.
SEARCH_ERROR = 1e-8
# The signs of a formula's divisions are kept as the binary digits of one number, two for each.
MOST_DIVISIONS = 26  # A double holds this many pairs exactly.
_DIVISOR_DIGITS = int("01" * MOST_DIVISIONS, 2)
CONSTANT_DIGITS = 8  # Even a result that was found numerically has about this many.


def quality_columns(
    result: str, errors: Array, divisions: Sequence[tuple[Array, Array]]
) -> dict[str, Column]:
    """`divisions` has the numerator and the divisor of each division in the result's formula."""
    signs = np.zeros(errors.size)
    for numerator, divisor in divisions[:MOST_DIVISIONS]:
        signs = 4 * signs + 2 * (numerator < 0) + (divisor < 0)
    return {_errors(result): Column(errors), _signs(result): Column(signs)}


def _errors(result: str) -> str:
    return f"{result}\0error"  # No column of a user's can have this name.


def _signs(result: str) -> str:
    return f"{result}\0signs"


def plotted_table(chunks: Iterable[Chunk], names: Iterable[str]) -> dict[str, Array]:
    """The whole columns of these names, and their quality. An unknown value is made nan."""
    chunks = list(chunks)
    present = {name for chunk in chunks for name in chunk.columns}
    names = list(names)
    results = [name for name in names if _errors(name) in present]
    table = join_chunks(chunks, [*names, *map(_errors, results), *map(_signs, results)])
    for name in results:
        is_unknown = np.isinf(table[_errors(name)]) & np.isfinite(table[name])
        table[name] = np.where(is_unknown, np.nan, table[name])
    return table


def has_pole_between(table: Mapping[str, Array], result: str, rows: Array, others: Array) -> Array:
    """Whether a divisor changes its sign from each row to the other, and its numerator does not."""
    if _signs(result) not in table:
        return np.zeros(rows.shape, bool)
    signs = np.nan_to_num(table[_signs(result)]).astype(np.int64)
    changed = signs[rows] ^ signs[others]
    return (changed & ~(changed >> 1) & _DIVISOR_DIGITS) != 0


def constant_value(table: Mapping[str, Array], result: str, rows: Array) -> float | None:
    """The one finite value that a result has in these rows, to within its errors; or else None."""
    rows = rows[np.isfinite(table[result][rows])]
    if not rows.size:
        return None
    values = table[result][rows]
    has_errors = _errors(result) in table
    errors = table[_errors(result)][rows] if has_errors else SEARCH_ERROR * np.abs(values)
    low = (values - errors).max()
    high = (values + errors).min()
    if low > high:
        return None
    return 0.0 if low <= 0 <= high else float(f"{values[errors.argmin()]:.{CONSTANT_DIGITS}g}")
