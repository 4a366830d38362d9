"""Finds what varies in a table, and which columns vary only together."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.planning.chunks import distinct
from rtp_cli.running.scenes import Table


class Factor(NamedTuple):
    """One or more columns that act as one axis, such as those of a list of cases."""

    names: tuple[str, ...]
    codes: Array  # each row's level, numbered in the order met
    level_count: int

    @classmethod
    def of(cls, names: tuple[str, ...], values: Array) -> Factor:
        found, codes = distinct(values)
        return cls(names, codes, len(found))

    def joined(self, other: Factor) -> Factor:
        return Factor.of(self.names + other.names, self.codes * other.level_count + other.codes)

    def is_determined_by(self, others: list[Factor]) -> bool:
        """Whether the levels of `others` settle this one's."""
        if not others:
            return self.level_count == 1
        together = reduce(Factor.joined, others)
        return together.joined(self).level_count == together.level_count

    def cells(self, table: Table) -> list[dict[str, object]]:
        """For each level, the cells that tell it apart. A case's label stands for all of them."""
        first = np.unique(self.codes, return_index=True)[1]
        columns = {name: table[name][first].tolist() for name in self.names}
        rows = [
            {name: cells[k] for name, cells in columns.items() if cells[k] == cells[k] is not None}
            for k in range(self.level_count)
        ]
        labelled = [{"label": row["label"]} if row.get("label") else row for row in rows]
        return (
            labelled if len({tuple(row.items()) for row in labelled}) == self.level_count else rows
        )

    def __str__(self) -> str:
        return f"{' and '.join(self.names)} ({self.level_count:,} values)"


def varying_factors(table: Table, names: Iterable[str]) -> list[Factor]:
    factors = (Factor.of((n,), table[n]) for n in names if (table[n] != table[n][:1]).any())
    return [factor for factor in factors if factor.level_count > 1]


def merge_dependent(factors: list[Factor]) -> list[Factor]:
    """Join factors until every level of one occurs with every level of another."""
    for (i, a), (j, b) in combinations(enumerate(factors), 2):
        if (both := a.joined(b)).level_count < a.level_count * b.level_count:
            return merge_dependent([both if k == i else f for k, f in enumerate(factors) if k != j])
    return factors
