"""Decides whether a simulation agrees with the theory."""

from collections import Counter
from math import ceil, inf, isfinite, isinf, isnan, sqrt
from statistics import NormalDist

import numpy as np

from rtp_cli.errors import RunError, unwarned, warn
from rtp_cli.features.simulate.planning import exit_chances
from rtp_cli.results.grid_scene import RowSettings
from rtp_cli.simulation.blocks import Tally
from rtp_cli.simulation.process import EXITS, exits_of
from rtp_cli.tables.columns import Chunk
from rtp_cli.theory import timeline

FALSE_ALARM = 1e-3  # A correct simulation fails the check of a whole table this often.
# With fewer particles than this times the squared skewness, z is too far from normal for the
# correction in `_compare_mean` to be reliable.
PARTICLES_PER_SQUARED_SKEWNESS = 100
RATE = f"false-alarm rate {FALSE_ALARM:.1%} for the whole table"
FEWEST_FOR_A_MEAN = 100  # With fewer times, the standard error is itself too uncertain.


class SimulationCheck:
    """Tests each simulated row as it arrives, and then gives one verdict on the table."""

    def __init__(self, rows: int, t_max: float) -> None:
        self.rows = rows
        self.t_max = t_max
        # The rows share the chance of a false alarm equally, which is Bonferroni's correction.
        self.row_level = FALSE_ALARM / max(rows, 1)
        self.largest_z = 0.0
        self.tested = 0  # rows
        self.tested_by: Counter[str] = Counter()  # A row may be tested in several ways.
        self.why_untested: set[str] = set()
        self.particles_wanted = 0  # If n is too low for some rows, this many would do for all.
        self.particles_for_exits = 0.0  # The same, where too few of them left by the exit.
        self.failures = 0
        self.first_failure = ""

    def compare(self, chunk: Chunk, tallies: dict[int, Tally], rows_before: int) -> None:
        """Test the simulated rows of a chunk, which comes after `rows_before` other rows."""
        table = {name: column.rows(chunk.size) for name, column in chunk.columns.items()}
        for row, tally in tallies.items():
            if table["mfpt"][row] is None:
                self.why_untested.add("there is no exact value")
                continue
            tests_before = self.tested_by.total()
            faults = self._compare_row(RowSettings.at(table, row), tally, table["z"][row])
            self.tested += self.tested_by.total() > tests_before
            if fault := next(filter(None, faults), ""):
                self.failures += 1
                if not self.first_failure:
                    self.first_failure = f"row {rows_before + row + 1}, where {fault}"

    def _compare_row(self, row: RowSettings, tally: Tally, z: float) -> list[str]:
        """Each test's answer says what is wrong, and is empty if the row passes it."""
        point = row.point
        has_exit = exits_of(point)
        shares = np.flatnonzero(has_exit).tolist() if has_exit.sum() > 1 else []
        # Given an exit, a row may have both a mean and particles that were cut off.
        may_have_both = point.words["exit"] != "any" and self.t_max < inf
        level = self.row_level / (1 + may_have_both + len(shares))
        faults = []
        if tally.censored:
            faults.append(self._compare_cut_off(row, tally, level))
        if not tally.missing:
            faults.append(self._compare_mean(row, tally, z, level))
        for number in shares:
            chance, _ = exit_chances(row.model(exit=EXITS[number]), self.t_max)
            fate = f"left by the exit {EXITS[number]}"
            faults.append(
                _compare_count(tally.by_exit[number], tally.particles, chance, level, fate)
            )
        if shares and any(tally.by_exit):
            self.tested_by["exits"] += 1
        return faults

    def _compare_mean(self, row: RowSettings, tally: Tally, z: float, level: float) -> str:
        n = tally.timed
        with unwarned():
            skewness = abs(row.evaluate("skewness"))
        if not isfinite(skewness):
            skewness = 0.0
        enough = PARTICLES_PER_SQUARED_SKEWNESS * skewness**2
        if n < tally.particles and n < (enough := max(enough, FEWEST_FOR_A_MEAN)):
            self._pass_over_mean(row, enough)
            return ""
        self.tested_by["mean"] += 1
        # z is infinite if all particles took the same time. They may all be in one point mass.
        if isinf(z):
            times, weights = timeline.point_masses(row.point, tally.mean)
            if weights[np.isclose(times, tally.mean, atol=0)].sum() ** n >= level:
                return ""
        if n < enough:
            self.particles_wanted = max(self.particles_wanted, ceil(enough))
        limit = _widened(_normal_limit(level), skewness / sqrt(n))
        self.largest_z = max(self.largest_z, abs(z))
        return "" if abs(z) <= limit else f"z = {z:.2f} and the limit is {limit:.2f}"

    def _pass_over_mean(self, row: RowSettings, enough: float) -> None:
        """Fewer than `enough` particles left by the exit. Their mean would give false alarms."""
        chance, _ = exit_chances(row.model(), self.t_max)
        if chance:  # The 1.5 allows for another run having worse luck.
            self.particles_for_exits = max(self.particles_for_exits, 1.5 * enough / chance)
        self.why_untested.add(f"{'too few' if chance else 'no'} particles leave by that exit")

    def _compare_cut_off(self, row: RowSettings, tally: Tally, level: float) -> str:
        survival = float(row.evaluate("survival", t=self.t_max, exit="any"))
        # The row counts as tested only if a wall that absorbs nothing would have failed.
        if 2 * survival**tally.particles < level:
            self.tested_by["cut off"] += 1
        elif row.evaluate("survival", t=inf, exit="any") == 1:
            self.why_untested.add("with these parameters no particle is ever absorbed")
        else:
            self.why_untested.add(
                "too few particles could be absorbed by t_max; raise --t-max or -n"
            )
        return _compare_count(tally.censored, tally.particles, survival, level, "were cut off")

    def conclude(self) -> str:
        """Say what was compared, or raise if the check failed."""
        if self.particles_wanted:
            warn(
                "the check is only rough, because the times are too skewed for so few particles; "
                f"use at least -n {self.particles_wanted}"
            )
        if self.particles_for_exits:
            warn(
                "the check left out the mean time of rows in which too few particles left by the "
                f"exit; use at least -n {self.particles_for_exits:.0f}"
            )
        if self.failures:
            raise _failure(f"{self.failures} of {self.rows} rows", self.first_failure)
        why = ", or ".join(sorted(self.why_untested))
        if not self.tested:
            return f"the check tested nothing: no mean was compared, and {why}"
        limit = _normal_limit(self.row_level)
        ways = {
            "mean": f"the mean time (largest |z| {self.largest_z:.2f}, limit at least {limit:.2f})",
            "cut off": "the number cut off",
            "exits": "the share of each exit",
        }
        compared = [f"{self.tested_by[way]} by {ways[way]}" for way in ways if self.tested_by[way]]
        untested = f". The others test nothing, since {why}" if self.tested < self.rows else ""
        return (
            f"check passed: {self.tested} of {self.rows} rows agree with the theory, "
            f"{' and '.join(compared)}; {RATE}{untested}"
        )


class EstimateCheck:
    """The same for a table of estimates. They share the chance of a false alarm equally."""

    def __init__(self, estimates: int, groups: int) -> None:
        self._level = FALSE_ALARM / max(estimates, 1)
        self._groups = groups
        self._seen = 0
        self._why_untested: Counter[str] = Counter()
        self._failures = 0
        self._first_failure = ""

    def compare(
        self, place: str, value: float, exact: float, z: float, skewness: float, trials: int
    ) -> None:
        """Test one estimate. If it is a share of some `trials`, it needs no error bar for that."""
        from scipy.special import stdtrit

        self._seen += 1
        fault = ""
        if not isfinite(exact):
            self._why_untested["no finite exact value"] += 1
        elif trials:
            chance = min(max(exact, 0), 1)
            fault = _compare_count(round(value * trials), trials, chance, self._level, "did so")
        elif isnan(z):
            self._why_untested["no error bar"] += 1
        else:
            # The error bar is itself estimated from the groups, so z has Student's law.
            limit = _widened(-stdtrit(self._groups - 1, self._level / 2), skewness)
            fault = "" if abs(z) <= limit else f"z = {z:.2f} and the limit is {limit:.2f}"
        if fault:
            self._failures += 1
            fault = f"{place} is {value:.6g} by simulation and {exact:.6g} in theory ({fault})"
            self._first_failure = self._first_failure or fault

    def conclude(self) -> str:
        if self._failures:
            raise _failure(f"{self._failures} of {self._seen} estimates", self._first_failure)
        why = " and ".join(f"{count} with {why}" for why, count in self._why_untested.items())
        if not (tested := self._seen - self._why_untested.total()):
            return f"the check tested nothing: the estimates are {why or 'none'}"
        verdict = f"check passed: {tested} of {self._seen} estimates agree with the theory; {RATE}"
        return f"{verdict}. It left out {why}" if why else verdict


def _failure(how_many: str, first: str) -> RunError:
    return RunError(
        f"check failed: simulation and theory disagree in {how_many} ({RATE}); the first is "
        f"{first}. If it also fails with another --seed, then chance is not the cause"
    )


def _widened(limit: float, skewness: float) -> float:
    """A skewed estimate gives z a heavier tail. This adds the first term of Edgeworth's series."""
    return limit + skewness * (2 * limit**2 + 1) / 6


def _normal_limit(level: float) -> float:
    """The |z| that a normal variable exceeds with this chance."""
    return -NormalDist().inv_cdf(level / 2)


def _compare_count(count: int, n: int, chance: float, level: float, fate: str) -> str:
    """A binomial test of how many particles had some fate."""
    from scipy.stats import binom

    at_most = binom.cdf(count, n, chance)
    at_least = binom.sf(count - 1, n, chance)
    if 2 * min(at_most, at_least) < level:  # The 2 makes the test two-sided.
        return f"{count} particles {fate} and theory expects about {n * chance:.0f}"
    return ""
