"""Decides whether a simulation agrees with the theory."""

from math import isfinite, isinf, sqrt
from statistics import NormalDist

import numpy as np

from rtp_cli.errors import RunError, unwarned, warn
from rtp_cli.planning.chunks import Chunk, is_set
from rtp_cli.running.annotations import RowSettings

FALSE_ALARM = 1e-3  # for a whole table, shared equally among its rows


class SimulationCheck:
    def __init__(self, rows: int, t_max: float) -> None:
        self.rows, self.t_max = rows, t_max
        self.level = FALSE_ALARM / max(rows, 1)
        self.limit = -NormalDist().inv_cdf(self.level / 2)
        self.largest = 0.0
        self.by_mean = 0  # the rows that were compared in each way
        self.by_count = 0
        self.failures = 0
        self.first_failure = ""

    def watch(self, chunk: Chunk, first: int) -> None:
        """`first` is the number of rows before this chunk."""
        table = {name: column.rows(chunk.size) for name, column in chunk.columns.items()}
        for row in np.flatnonzero(is_set(chunk.column("n").rows(chunk.size))):
            point, n, cut = RowSettings.at(table, int(row)), table["n"][row], table["censored"][row]
            fault = self._censored(point, n, cut) if cut else self._mean(point, n, table["z"][row])
            if fault:
                self.failures += 1
                self.first_failure = self.first_failure or f"row {first + row + 1}, where {fault}"

    def _mean(self, point: RowSettings, n: int, z: float) -> str:
        self.by_mean += 1
        if isinf(z) and point.evaluate("direct_hit") ** n >= self.level:
            return ""  # no spread to judge by, but every particle may well have run straight in
        with unwarned():
            skew = abs(point.evaluate("skewness"))
        skew = skew if isfinite(skew) else 0.0
        if n < 100 * skew**2:
            warn("the check is rough where few particles sample a very skewed time; raise -n")
        # The first Edgeworth term for a studentised mean: skewed times give z a heavier tail.
        limit = self.limit + skew * (2 * self.limit**2 + 1) / (6 * sqrt(n))
        self.largest = max(self.largest, abs(z))
        return "" if abs(z) <= limit else f"z = {z:.2f} and the limit is {limit:.2f}"

    def _censored(self, point: RowSettings, n: int, censored: int) -> str:
        """With no mean to compare, hold the number cut off against the survival probability."""
        from scipy.stats import binom

        alive = point.evaluate("survival", t=self.t_max)
        tail = min(binom.cdf(censored, n, alive), binom.sf(censored - 1, n, alive))
        if 2 * tail < self.level:
            return f"{censored} were cut off, not about {n * alive:.0f}"
        # If a wall that absorbs nothing would pass as well, nothing has been tested.
        self.by_count += bool(2 * alive**n < self.level)
        return ""

    def conclude(self) -> str:
        """Say what was compared, or raise if the check failed."""
        rate = f"false-alarm rate {FALSE_ALARM:.1%} for the whole table"
        if self.failures:
            raise RunError(
                f"check failed: simulation and theory disagree in {self.failures} of {self.rows} "
                f"rows ({rate}); the first is {self.first_failure}"
            )
        too_few = "too few particles could be absorbed by t_max; raise --t-max or -n"
        if not (tested := self.by_mean + self.by_count):
            return f"the check tested nothing: no mean was compared, and {too_few}"
        compared = []
        if self.by_mean:
            largest = f"largest |z| {self.largest:.2f}, limit at least {self.limit:.2f}"
            compared.append(f"{self.by_mean} by the mean time ({largest})")
        if self.by_count:
            compared.append(f"{self.by_count} by the number cut off, with no mean to compare")
        untested = f". The others test nothing, since {too_few}" if tested < self.rows else ""
        return (
            f"check passed: {tested} of {self.rows} rows agree with the theory, "
            f"{' and '.join(compared)}; {rate}{untested}"
        )
