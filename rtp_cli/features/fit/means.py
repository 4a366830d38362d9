"""A fit to measured mean times, by weighted least squares.

Each mean is taken to be normal, with its standard error. Then ln L = −χ²/2 up to a constant, and so
the search, the intervals and the predictions are those of any other fit.
"""

from collections.abc import Sequence
from math import inf, isclose
from typing import ClassVar

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.columns import MAX_CURVES, result_field
from rtp_cli.engine.inputs import FILE_ROW
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import unwarned, warn
from rtp_cli.features.fit.climbing import Likelihood
from rtp_cli.features.fit.free_parameters import Ranges, SearchBox, data_scales
from rtp_cli.features.fit.predictions import result_with
from rtp_cli.features.fit.problem import (
    Candidate,
    Fit,
    Goodness,
    ImpossibleError,
    Measurements,
    Problem,
    TooFewError,
)
from rtp_cli.features.fit.profiles import DROP_AT_95
from rtp_cli.features.fit.sample import Origin, Sample
from rtp_cli.features.fit.scene import FitScene, MeanCurve
from rtp_cli.features.fit.search import LikelihoodAtLevel
from rtp_cli.features.fit.separability import warn_of_inseparable
from rtp_cli.features.fit.times_file import Times
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.plots.scenes import Cells
from rtp_cli.spec.formulas import Call, Formula
from rtp_cli.spec.plot_options import limits
from rtp_cli.tables.columns import Field, Role, distinct
from rtp_cli.theory.mean import mean
from rtp_cli.theory.pointwise import blocks
from rtp_cli.theory.timeline import infinite_mean


class MeansProblem(Problem):
    """Each time in the samples is a measured mean. Their `rows` are positions in `errors`."""

    is_cheap = True

    def __init__(
        self,
        samples: Sequence[Sample],
        free: tuple[str, ...],
        within: Ranges,
        errors: Array,
        origin: Origin,
    ) -> None:
        super().__init__(samples, free, within)
        self.errors = errors[np.concatenate([sample.rows for sample in samples])]
        if self.errors.size < len(free):
            raise TooFewError(
                f"too few means to fit {' and '.join(free)}: it takes at least {len(free)}, and "
                f"the data have {self.errors.size}; add means, or free fewer parameters"
            )
        for sample in samples:
            _refuse_infinite_mean(sample, origin)

    def likelihoods(self) -> LikelihoodAtLevel:
        likelihood = _MeansLikelihood(self)
        return lambda _: likelihood  # It is exact, so every level of detail is the same.

    def warn_of_inseparable(self, likelihood: Likelihood) -> bool:
        assert isinstance(likelihood, _MeansLikelihood)

        def slopes(after: Array, before: Array) -> Array:
            return np.log(likelihood.model_means(after) / likelihood.model_means(before)) / 2

        has_enough = sum(sample.conditions.size for sample in self.samples) >= len(self.free)
        remedy = "fit the times themselves" if has_enough else "add means at other settings"
        if has_enough and self.samples[0].moves_jumps:  # Times cannot tell x0 from v either.
            remedy = "measure it in another way"
        return warn_of_inseparable(likelihood.box, slopes, 1e-6, "means", remedy)

    def goodness(self, likelihood_at: LikelihoodAtLevel, point: Array) -> Goodness:
        from scipy.special import chdtrc

        log_likelihood = float(likelihood_at(0)(point[None])[0])
        chi2 = abs(2 * log_likelihood)
        degrees_of_freedom = self.errors.size - len(self.free)
        # With no degree of freedom there is no p-value, but a large χ² still shows a wrong model.
        chance = float(chdtrc(max(degrees_of_freedom, 1), chi2))
        statistics = {"chi2": chi2, "p_value": chance} if degrees_of_freedom else {"chi2": chi2}
        return Goodness(log_likelihood, statistics, is_misfit=chance < 1e-3)


def _refuse_infinite_mean(sample: Sample, origin: Origin) -> None:
    models = sample.conditions.take(sample.condition)
    for block in blocks(models):
        with np.errstate(all="ignore"):
            reasons = infinite_mean(models.take(block))
        for where, why in reasons:
            if where.any():
                raise ImpossibleError(
                    f"{origin.place(sample.rows[block][where.argmax()])}: the model's mean "
                    f"time is infinite {why}; change that setting, or leave the row out"
                )


class _MeansLikelihood(Likelihood):
    """ln L = −χ²/2. A term is a residual, (τ − measured mean)/error."""

    def __init__(self, problem: MeansProblem) -> None:
        self._samples = problem.samples
        self._errors = problem.errors
        self._measured = np.concatenate([sample.time for sample in problem.samples])
        scales = data_scales(problem.samples)
        # Means do not show the short waits, which may be far shorter.
        short_wait = min(0.05 * scales.short_wait, scales.first_arrival or inf)
        scales = scales._replace(short_wait=short_wait)
        box = SearchBox(problem.free, problem.samples, scales, problem.within)
        # A time's spread is about its mean, so a mean of n times has a relative error near 1/√n.
        # Beyond 1e8, the search takes the same steps however precise the data are.
        particles = np.clip(np.sum((self._measured / self._errors) ** 2), 1, 1e8)
        super().__init__(box, self._measured.size, particles)

    def model_means(self, points: Array) -> Array:
        """τ, with a row for each point and a column for each measured mean."""
        return np.hstack(
            [self.box.tabulate(mean, s, points)[:, s.condition] for s in self._samples]
        )

    def terms(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            residuals = (self.model_means(points) - self._measured) / self._errors
        self.on_terms(residuals.size)
        # A huge residual counts as infinite, so that no product of them overflows.
        is_usable = np.abs(residuals) < 1e50  # This is also false for nan.
        return np.where(is_usable, residuals, np.inf), np.zeros_like(residuals)

    def total(self, terms: Array) -> Array:
        return -(terms**2).sum(axis=-1) / 2

    def gradient_and_curvature(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        """The curvature is that of the Gauss–Newton method."""
        return -slopes @ np.where(terms < np.inf, terms, 0), slopes @ slopes.T


class MeasuredMeans(Measurements):
    misfit_warning = (
        "the model does not describe these means, so any intervals are too narrow; check the "
        "units, the fixed parameters, and that the errors are the standard errors of the means"
    )
    impossible_cells: ClassVar = Measurements.impossible_cells | {"chi2": inf}

    def __init__(self, plan: Plan, times: Times, within: Ranges, errors: Array) -> None:
        super().__init__(plan, times, within)
        self._errors = errors

    def problem(self, candidate: Candidate) -> MeansProblem:
        samples = [sample for _, sample in self.samples(candidate)]
        return MeansProblem(samples, candidate.free, self.within, self._errors, self.times)

    def compare(self, fits: Sequence[tuple[Candidate, dict[str, float]]]) -> None:
        """Warn of threshold laws that give the same χ², with all else equal."""
        rivalries: dict[object, list[tuple[Cells, float]]] = {}
        for candidate, statistics in fits:
            settings = candidate.settings
            of_law = ("threshold", "shape", "pmf", "label")
            key = (candidate.group, *(item for item in settings.items() if item[0] not in of_law))
            if "threshold" in settings:
                rivalries.setdefault(key, []).append((settings, statistics["chi2"]))

        messages = []
        for rivals in rivalries.values():
            for settings, chi2 in rivals:
                laws = dict.fromkeys(
                    str(rival["threshold"])
                    for rival, other in rivals
                    if isclose(other, chi2, rel_tol=1e-5, abs_tol=1e-5)  # as two searches agree
                )
                why = "they give the same chi2"
                if settings.get("local_time") == "keep":
                    why = "under local_time keep a mean time depends on a law only through mu"
                if len(laws) > 1:
                    messages.append(f"the laws {' and '.join(laws)} apart, since {why}")
        for message in dict.fromkeys(messages):  # Each is given only once.
            warn(f"these means cannot tell {message}; to compare them, fit the times themselves")

    def scene(self, scene: FitScene) -> FitScene:
        """The means are drawn against the setting that takes the most values in the file."""
        plan, times = self.plan, self.times
        grid = plan.grids[0]
        inputs = grid.inputs(np.arange(grid.row_count) * grid.points_per_row)
        settings = [
            name
            for name in grid.rows
            if name in PARAMETERS or name in plan.variables or name.startswith(FROM_FILE)
        ]
        columns = {name: grid.rows[name] for name in settings if name != FILE_ROW}
        self._varying = [name for name, cells in columns.items() if len(distinct(cells)[0]) > 1]
        numeric = [
            name
            for name in self._varying
            if columns[name].dtype != object and np.isfinite(columns[name]).all()
        ]
        varied = {*plan.unknowns, *inputs.affected_by(plan.unknowns)}
        fixed = next((name for name in ("r", "x0", "alpha") if name not in varied), "sigma0")
        # Among equals, a setting that differs within the groups is the better one to draw against.
        self._x = max(
            numeric, key=lambda n: (np.unique(columns[n]).size, n != times.by), default=fixed
        )
        self._xs = _curve_places(inputs.numbers(self._x), limits(plan.plot, "x"))
        fields = scene.fields | {"mfpt": result_field("mfpt")}
        for name in self._varying:
            if name not in fields:  # It is a column of the file, which a formula uses.
                fields[name] = Field(Role.VARIABLE, name.removeprefix(FROM_FILE))
        return scene._replace(fields=fields, means_against=self._x)

    def curves(self, candidate: Candidate, fit: Fit) -> list[MeanCurve]:
        """A curve for each combination of the other settings that differ between the rows."""
        inputs = candidate.inputs
        others = [
            name
            for name in self._varying
            if name in inputs.given and name not in (*overridden_by([self._x]), self.times.by)
        ]
        cells = {name: distinct(inputs.given[name].rows(inputs.size)) for name in others}
        settings = [
            tuple((name, values[codes[row]]) for name, (values, codes) in cells.items())
            for row in range(inputs.size)
        ]
        combinations = list(dict.fromkeys(settings))
        # These have an entry for each measured mean.
        rows = candidate.rows
        condition = np.searchsorted(candidate.conditions, self.times.condition[rows])
        combination = np.array([combinations.index(setting) for setting in settings])[condition]
        xs = inputs.numbers(self._x)[condition]
        mean_time = {"mfpt": Formula("mfpt", Call("mfpt"))}
        with unwarned():
            likelihood = self.problem(candidate).likelihoods()(0)
        points = _pushed_to_extremes(likelihood, fit.allowed) if candidate.free else fit.allowed
        allowed = likelihood.box.values(points)

        def model_means(condition: int, places: Array) -> Array:
            """Rows of the fitted means, and of the least and the greatest that the data allow."""
            changes = {name: np.repeat(values, places.size) for name, values in allowed.items()}
            changes[self._x] = np.tile(places, len(points))
            with unwarned():
                means = result_with(inputs, mean_time, condition, changes).reshape(-1, places.size)
            return np.array([means[0], np.fmin.reduce(means), np.fmax.reduce(means)])

        def curve(setting: Cells, kept: Array, places: Array, model: Array) -> MeanCurve:
            return MeanCurve(
                condition={name: cell for name, cell in setting.items() if cell is not None},
                xs=xs[kept],
                measured=self.times.particles.time[rows[kept]],
                errors=self._errors[rows[kept]],
                model_xs=places,
                model=model[0],
                band=model[1:],
                is_smooth=places is not xs,
            )

        if len(combinations) > MAX_CURVES:  # The model is then shown only at the measured points.
            model = np.hstack([model_means(c, xs[[k]]) for k, c in enumerate(condition)])
            return [curve({}, np.arange(rows.size), xs, model)]
        curves = []
        for number, setting in enumerate(combinations):
            places = np.union1d(self._xs, xs)
            model = model_means(settings.index(setting), places)
            curves.append(curve(dict(setting), combination == number, places, model))
        return curves


def _pushed_to_extremes(likelihood: Likelihood, points: Array) -> Array:
    """These points of the 95% region, and others at which the means are at their extremes.

    The others are found by differential evolution, for up to 16 of the means at once. A trial is a
    leading point, moved by a part of the difference between two points of the region.
    """
    rng = np.random.default_rng(0)
    watched = np.unique(np.linspace(0, likelihood.term_count - 1, 16).astype(int))
    residuals, _ = likelihood.terms(points)
    lowest_height = likelihood.total(residuals[0]) - DROP_AT_95
    found, means = points, residuals[:, watched]
    for _ in range(60):
        order = np.argsort(means, axis=0)
        leading = np.append(order[:4], order[-4:])
        first, second = found[rng.integers(len(found), size=(2, 512))]
        steps = (first - second) * 0.01 ** rng.random((512, 1))
        trials = np.clip(found[rng.choice(leading, 512)] + steps, 0, likelihood.box.upper)
        residuals, _ = likelihood.terms(trials)
        is_inside = likelihood.total(residuals) >= lowest_height
        kept = np.union1d(np.arange(len(points)), leading)
        found = np.vstack([found[kept], trials[is_inside]])
        means = np.vstack([means[kept], residuals[is_inside][:, watched]])
    return found


def _curve_places(xs: Array, typed_limits: tuple[float | None, ...]) -> Array:
    """Places that are dense on both a linear and a log scale, over all that the plot shows."""
    shown = np.append(xs, [end for end in typed_limits if end is not None])
    low, high = shown.min(), shown.max()
    if low == high:  # Nothing varies, so the curve runs to either side of the one value.
        low, high = low / 2, high * 2 or 1.0
    places = np.linspace(low, high, 120)
    if high > 0:
        least_positive = shown[shown > 0].min(initial=high)
        places = np.union1d(places, np.geomspace(least_positive, high, 120))
    return places
