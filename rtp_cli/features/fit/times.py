"""A fit to measured times: its checks, its likelihood, its tests and its curves."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import InputError, warn
from rtp_cli.features.fit.climbing import Likelihood
from rtp_cli.features.fit.free_parameters import Ranges, SearchBox, data_scales, wall_delay
from rtp_cli.features.fit.goodness import MISFIT, comparisons, is_misfit, p_value
from rtp_cli.features.fit.line_likelihood import LineLikelihood
from rtp_cli.features.fit.pointwise_likelihood import PointwiseLikelihood, term_groups
from rtp_cli.features.fit.problem import Candidate, Fit, Goodness, Measurements, Problem
from rtp_cli.features.fit.quadrature import DETAILS, Detail
from rtp_cli.features.fit.sample import Origin, Sample, has_round_trips
from rtp_cli.features.fit.scene import FitScene, SurvivalCurves
from rtp_cli.features.fit.screening import example_resolution, scale_warning, screened
from rtp_cli.features.fit.search import LikelihoodAtLevel, accurate_log_likelihood
from rtp_cli.features.fit.separability import warn_of_inseparable
from rtp_cli.features.fit.times_file import Times
from rtp_cli.theory.parts import is_general
from rtp_cli.theory.recorded import RECORDED_EXITS

# At level of detail k, a sum along a Bromwich line has 64 × 2^k terms.
LINE_LEVELS_BEFORE_POINTWISE = 7  # After these levels, the pointwise likelihood is quicker.
LINE_LEVELS = 9  # There are this many if the pointwise likelihood cannot be used.


class TimesProblem(Problem):
    def __init__(
        self, samples: Sequence[Sample], free: tuple[str, ...], within: Ranges, origin: Origin
    ) -> None:
        super().__init__(samples, free, within)
        self._exits = [sample.exit for sample in samples]  # Screening drops any that say nothing.
        self.samples, self.matches = screened(samples, free, origin)

    def likelihoods(self) -> LikelihoodAtLevel:
        """The rough levels are sums along lines. Any finer ones are pointwise."""
        samples = self.samples
        box = SearchBox(self.free, samples, data_scales(samples), self.within)
        is_noisy = samples[0].jitter != 0
        general_times = sum(np.unique(s.time).size for s in samples if is_general(s.conditions))
        details: Sequence[Detail]
        if is_noisy or general_times > 5000:  # The pointwise one would be wrong, or too slow.
            lines, details = LINE_LEVELS, ()
        elif any(has_round_trips(sample.conditions) for sample in samples):
            lines, details = LINE_LEVELS_BEFORE_POINTWISE, DETAILS[1:]
        else:  # On the half-line, a few pointwise terms are quicker than any line.
            lines, details = 0, DETAILS
        groups = cache(lambda: term_groups(samples, self.matches))
        delays = set() if is_noisy else {wall_delay(sample.conditions) for sample in samples}
        has_wide_frames = all((s.resolution > 2e-3 * s.time)[s.absorbed].all() for s in samples)
        last = lines + len(details) - 1

        @cache
        def likelihood_at(level: int) -> Likelihood:
            found: Likelihood
            if level >= lines:
                found = PointwiseLikelihood(groups(), box, details[level - lines])
                check = level + 1
            else:
                found = self._by_lines(box, level)
                # Two sums may blur a jump alike, unless the finer is sharper than the frames.
                if not details:
                    check = level + 2
                else:
                    check = lines - 1 if has_wide_frames and level < lines - 2 else last - 1
            found.checked_against = min(check, last) if level < last else None
            found.delay_axis = next((k for k, name in enumerate(self.free) if name in delays), None)
            return found

        return likelihood_at

    def _by_lines(self, box: SearchBox, level: int) -> LineLikelihood:
        lines = partial(LineLikelihood, self.samples, self.matches, box)
        if level or not any(sample.moves_jumps for sample in self.samples):
            return lines(64 * 2**level)
        # A point mass that moves makes a peak as narrow as the jitter, which a scan would miss.
        likelihood = lines(64, blur=0.1)
        blurs = [b for b in 0.025 / 4.0 ** np.arange(9) if b > likelihood.relative_jitter]
        likelihood.sharper = [lines(64, blur) for blur in [*blurs, 0]]
        return likelihood

    def warn_of_inseparable(self, likelihood: Likelihood) -> bool:
        # Only the half-line has no sums along lines, and its parameters can all be told apart.
        if not isinstance(likelihood, LineLikelihood):
            return False

        def slopes(after: Array, before: Array) -> Array:
            """The changes of the chances. The logarithm of a tiny chance would be too noisy."""
            terms, errors = likelihood.terms(np.vstack([after, before]))
            if not errors.min() < 1e-7:  # This point is so far off that every chance is tiny.
                return np.full(1, np.nan)
            at_after, at_before = np.split(np.exp(terms - terms.max()), 2)
            return (at_after - at_before) / 2

        return warn_of_inseparable(
            likelihood.box, slopes, 1e-4, "times", "measure it in another way"
        )

    def goodness(self, likelihood_at: LikelihoodAtLevel, point: Array) -> Goodness:
        log_likelihood = accurate_log_likelihood(likelihood_at, point)
        fitted = [likelihood_at(0).box.fitted(sample, point) for sample in self.samples]
        compared = comparisons(
            [s._replace(exit=e) for s, e in zip(fitted, self._exits, strict=True)]
        )
        statistics = {"ks": max(comparison.gap for comparison in compared)}
        # The Kolmogorov–Smirnov test holds only for exact, uncensored times and a given model.
        are_exact = all(sample.absorbed.all() and not sample.resolution.any() for sample in fitted)
        if (
            are_exact
            and not self.free
            and (chance := p_value(fitted, statistics["ks"])) is not None
        ):
            statistics["p_value"] = chance
        return Goodness(log_likelihood, statistics, is_misfit(fitted, self.matches), compared)


class MeasuredTimes(Measurements):
    misfit_warning = MISFIT

    def __init__(self, plan: Plan, times: Times, within: Ranges) -> None:
        super().__init__(plan, times, within)
        # Both of these have an entry for each group.
        self._rows_at_point_masses: dict[str, set[bytes]] = {}
        self._scale_warnings: dict[str, str] = {}
        self._has_later_masses = False

    def problem(self, candidate: Candidate) -> TimesProblem:
        samples = [sample for _, sample in self.samples(candidate)]
        return TimesProblem(samples, candidate.free, self.within, self.times)

    def check(self, candidate: Candidate) -> None:
        problem = self.problem(candidate)
        group = candidate.group
        at_mass = []
        for sample, matches in zip(problem.samples, problem.matches, strict=True):
            is_at_mass = matches.at_first_arrival | matches.at_later_mass
            at_mass.append(sample.rows[is_at_mass & (sample.resolution == 0)])
            self._has_later_masses |= bool(matches.at_later_mass.any())
        rows = np.sort(np.concatenate(at_mass))
        self._rows_at_point_masses.setdefault(group, set()).add(rows.tobytes())
        # Once any candidate matches the scale of a group's times, their unit is not in doubt.
        if self._scale_warnings.get(group) != "":
            self._scale_warnings[group] = scale_warning(problem.samples, self.times)

    def check_together(self) -> None:
        if any(len(choices) > 1 for choices in self._rows_at_point_masses.values()):
            time = self.times.particles.time
            step = example_resolution(time, near=time.min())
            where = "are at a point mass" if self._has_later_masses else "equal x0/v"
            raise InputError(
                f"some times {where} for one candidate and not for another, and a probability "
                "cannot be compared with a density; give the times' resolution, as in "
                + self.times.flags_for_resolution(step, shift=False)
            )
        for message in dict.fromkeys(self._scale_warnings.values()):  # Each is given only once.
            if message:
                warn(message)

    def scene(self, scene: FitScene) -> FitScene:
        return scene._replace(
            exits=[RECORDED_EXITS[k] for k in np.unique(self.times.particles.exit) if k]
        )

    def curves(self, candidate: Candidate, fit: Fit) -> list[SurvivalCurves]:
        given = self.given(candidate.inputs)
        order = np.concatenate([positions for positions, _ in self.samples(candidate)])
        curves = []
        # Pooled conditions have only one comparison, so the two may differ in length.
        for row, compared in zip(order, fit.goodness.comparisons, strict=False):
            condition = {
                name: values[codes[row]]
                for name, (values, codes) in given.items()
                if len(values) > 1 and values[codes[row]] is not None and not compared.is_pooled
            }
            model = compared.times, compared.survival, compared.exits
            curves.append(SurvivalCurves(condition, *compared.measured, *model))
        return curves
