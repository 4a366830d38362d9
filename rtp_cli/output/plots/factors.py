"""Finds what varies in a table, and which parameters vary only together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.output.plots import labels
from rtp_cli.planning.columns import distinct


class Factor(NamedTuple):
    """One or more parameters that act as one axis, such as those of a list of cases."""

    names: tuple[str, ...]
    codes: Array  # each row's level, numbered in the order met
    levels: int

    @classmethod
    def of(cls, names: tuple[str, ...], values: Array) -> Factor:
        found, codes = distinct(values)
        return cls(names, codes, len(found))

    def joined(self, other: Factor) -> Factor:
        return Factor.of(self.names + other.names, self.codes * other.levels + other.codes)

    def labels(self, table: Mapping[str, Array]) -> list[str]:
        first = np.unique(self.codes, return_index=True)[1]
        columns = [
            [None if v != v else v for v in table[name][first].tolist()] for name in self.names
        ]
        return labels.settings(self.names, list(zip(*columns, strict=True)))

    def __str__(self) -> str:
        return f"{' and '.join(self.names)} ({self.levels:,} values)"


def varying(table: Mapping[str, Array], names: Iterable[str]) -> list[Factor]:
    factors = (Factor.of((n,), table[n]) for n in names if (table[n] != table[n][:1]).any())
    return [factor for factor in factors if factor.levels > 1]


def merged(factors: list[Factor]) -> list[Factor]:
    """Join factors until every level of one occurs with every level of another."""
    for (i, a), (j, b) in combinations(enumerate(factors), 2):
        if (both := a.joined(b)).levels < a.levels * b.levels:
            return merged([both if k == i else f for k, f in enumerate(factors) if k != j])
    return factors
