"""Decides whether a simulation agrees with the theory."""

from math import ceil, inf, isfinite, isinf, sqrt
from statistics import NormalDist

import numpy as np

from rtp_cli.errors import RunError, unwarned, warn
from rtp_cli.results.grid_scene import RowSettings
from rtp_cli.tables.columns import Chunk, is_set

FALSE_ALARM = 1e-3  # A correct simulation fails the check of a whole table this often.
# With fewer particles than this times the squared skewness, z is too far from normal for the
# correction in `_compare_mean` to be reliable.
PARTICLES_PER_SQUARED_SKEWNESS = 100


class SimulationCheck:
    """Tests each simulated row as it arrives, and then gives one verdict on the table."""

    def __init__(self, rows: int, t_max: float) -> None:
        self.rows = rows
        self.t_max = t_max
        # The rows share the chance of a false alarm equally, which is Bonferroni's correction.
        self.row_level = FALSE_ALARM / max(rows, 1)
        self.z_limit = -NormalDist().inv_cdf(self.row_level / 2)
        self.largest_z = 0.0
        self.tested_by_mean = 0
        self.tested_by_count = 0
        self.never_absorbing = 0  # This many rows have no particle that could ever be absorbed.
        self.particles_wanted = 0  # If n is too low for some rows, this many would do for all.
        self.failures = 0
        self.first_failure = ""

    def compare(self, chunk: Chunk, rows_before: int) -> None:
        """Test the simulated rows of a chunk, which comes after `rows_before` other rows."""
        table = {name: column.rows(chunk.size) for name, column in chunk.columns.items()}
        is_simulated = is_set(chunk.column("n").rows(chunk.size))
        for row in np.flatnonzero(is_simulated):
            point = RowSettings.at(table, int(row))
            n = table["n"][row]
            censored = table["censored"][row]
            if censored:
                fault = self._compare_count(point, n, censored)
            else:
                fault = self._compare_mean(point, n, table["z"][row])
            if fault:
                self.failures += 1
                if not self.first_failure:
                    self.first_failure = f"row {rows_before + row + 1}, where {fault}"

    def _compare_mean(self, point: RowSettings, n: int, z: float) -> str:
        """Test a row's z-score. The answer says what is wrong, and is empty if the row passes."""
        self.tested_by_mean += 1
        # z is infinite if all particles took the same time. They may all have run straight in.
        if isinf(z) and point.evaluate("direct_hit") ** n >= self.row_level:
            return ""
        with unwarned():
            skewness = abs(point.evaluate("skewness"))
        if not isfinite(skewness):
            skewness = 0.0
        enough = PARTICLES_PER_SQUARED_SKEWNESS * skewness**2
        if n < enough:
            self.particles_wanted = max(self.particles_wanted, ceil(enough))
        # Skewed times give z a heavier tail than the normal one. The limit grows by the first term
        # of the Edgeworth expansion for a studentised mean.
        limit = self.z_limit + skewness * (2 * self.z_limit**2 + 1) / (6 * sqrt(n))
        self.largest_z = max(self.largest_z, abs(z))
        return "" if abs(z) <= limit else f"z = {z:.2f} and the limit is {limit:.2f}"

    def _compare_count(self, point: RowSettings, n: int, censored: int) -> str:
        """A row with cut-off particles has no mean, so their number gets a binomial test."""
        from scipy.stats import binom

        survival = point.evaluate("survival", t=self.t_max)
        at_most = binom.cdf(censored, n, survival)
        at_least = binom.sf(censored - 1, n, survival)
        if 2 * min(at_most, at_least) < self.row_level:  # The 2 makes the test two-sided.
            return f"{censored} particles were cut off and theory expects about {n * survival:.0f}"
        # The row counts as tested only if a wall that absorbs nothing would have failed.
        if 2 * survival**n < self.row_level:
            self.tested_by_count += 1
        elif point.evaluate("survival", t=inf) == 1:
            self.never_absorbing += 1
        return ""

    def conclude(self) -> str:
        """Say what was compared, or raise if the check failed."""
        if self.particles_wanted:
            warn(
                "the check is only rough, because the times are too skewed for so few particles; "
                f"use at least -n {self.particles_wanted}"
            )
        rate = f"false-alarm rate {FALSE_ALARM:.1%} for the whole table"
        if self.failures:
            raise RunError(
                f"check failed: simulation and theory disagree in {self.failures} of {self.rows} "
                f"rows ({rate}); the first is {self.first_failure}. If it also fails with "
                "another --seed, then chance is not the cause"
            )
        tested = self.tested_by_mean + self.tested_by_count
        why_untested = "too few particles could be absorbed by t_max; raise --t-max or -n"
        if self.never_absorbing and tested + self.never_absorbing == self.rows:
            why_untested = "with these parameters no particle is ever absorbed"
        if not tested:
            return f"the check tested nothing: no mean was compared, and {why_untested}"
        compared = []
        if self.tested_by_mean:
            largest = f"largest |z| {self.largest_z:.2f}, limit at least {self.z_limit:.2f}"
            compared.append(f"{self.tested_by_mean} by the mean time ({largest})")
        if self.tested_by_count:
            compared.append(
                f"{self.tested_by_count} by the number cut off, with no mean to compare"
            )
        untested = f". The others test nothing, since {why_untested}" if tested < self.rows else ""
        return (
            f"check passed: {tested} of {self.rows} rows agree with the theory, "
            f"{' and '.join(compared)}; {rate}{untested}"
        )
