"""Finds the factors of a table: the columns, or groups of columns, that vary independently.

The terms are those of experimental design. A sweep of r over 50 values and mu over 3 has two
factors, with 50 and 3 levels.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.plots.scenes import Cells, Table
from rtp_cli.tables.chunks import distinct


class Factor(NamedTuple):
    """One column, or several that vary together. Each distinct value is one of its levels."""

    names: tuple[str, ...]  # the names of the columns
    codes: Array  # the level of each row; levels are numbered in order of first appearance
    level_count: int

    @classmethod
    def of(cls, names: tuple[str, ...], values: Array) -> Factor:
        """The factor that has one level for each distinct entry of `values`."""
        levels, codes = distinct(values)
        return cls(names, codes, len(levels))

    def joined(self, other: Factor) -> Factor:
        """The factor that has one level for each pair of levels that occurs in some row."""
        return Factor.of(self.names + other.names, self.codes * other.level_count + other.codes)

    def is_determined_by(self, others: list[Factor]) -> bool:
        """Whether rows that agree in all of `others` always agree in this factor too."""
        if not others:
            return self.level_count == 1
        together = reduce(Factor.joined, others)
        return together.joined(self).level_count == together.level_count

    def level_settings(self, table: Table) -> list[Cells]:
        """For each level, the values of this factor's columns, leaving out empty cells.

        A case that has a label is described by its label alone, unless two levels would then
        have the same description.
        """
        first_rows = np.unique(self.codes, return_index=True)[1]
        columns = {name: table[name][first_rows].tolist() for name in self.names}
        in_full = [
            {name: cells[level] for name, cells in columns.items() if not _is_empty(cells[level])}
            for level in range(self.level_count)
        ]
        by_label = [{"label": row["label"]} if row.get("label") else row for row in in_full]
        are_distinct = len({tuple(row.items()) for row in by_label}) == self.level_count
        return by_label if are_distinct else in_full

    def __str__(self) -> str:
        return f"{' and '.join(self.names)} ({self.level_count:,} values)"


def _is_empty(cell: object) -> bool:
    return cell is None or cell != cell  # only nan differs from itself


def varying_factors(table: Table, names: Iterable[str]) -> list[Factor]:
    """One factor for each of the named columns that has more than one value."""
    # Comparing with the first row rules out most constant columns without sorting them.
    candidates = [name for name in names if (table[name] != table[name][:1]).any()]
    factors = (Factor.of((name,), table[name]) for name in candidates)
    return [factor for factor in factors if factor.level_count > 1]


def merge_dependent(factors: list[Factor]) -> list[Factor]:
    """Join factors until, for any two, every level of one occurs with every level of the other."""
    for (i, first), (j, second) in combinations(enumerate(factors), 2):
        both = first.joined(second)
        if both.level_count < first.level_count * second.level_count:
            remaining = list(factors)
            remaining[i] = both
            del remaining[j]
            return merge_dependent(remaining)
    return factors
