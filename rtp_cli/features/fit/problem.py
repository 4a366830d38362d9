"""The protocol that every kind of data follows, and the steps of a fit, which are the same for all.

`Measurements` stands for a whole file, and `Problem` for one fit to it. times.py and means.py each
subclass both. A new kind of observation changes only its `Problem` and that one's `Likelihood`.
A new free parameter needs only a coordinate, in free_parameters.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from math import inf, nan
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.inputs import Inputs
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import InputError
from rtp_cli.features.fit.climbing import Likelihood
from rtp_cli.features.fit.free_parameters import Ranges, acts, free_for_laws, refuse_shared_mean
from rtp_cli.features.fit.goodness import Comparison
from rtp_cli.features.fit.predictions import Predictor, Region, predicted
from rtp_cli.features.fit.profiles import Interval, interval, moved_to_limits
from rtp_cli.features.fit.sample import Sample, with_stand_ins
from rtp_cli.features.fit.scene import FitScene, MeanCurve, SurvivalCurves
from rtp_cli.features.fit.search import LikelihoodAtLevel, search, with_progress
from rtp_cli.features.fit.times_file import Times
from rtp_cli.model import Batch
from rtp_cli.model.aliases import ALIASES, converted, overridden_by, target_of
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.plots.scenes import Cells
from rtp_cli.results.result import Progress
from rtp_cli.spec.formulas import Formula
from rtp_cli.tables.columns import distinct


class ImpossibleError(InputError):
    """No values of the free parameters could give one of the times."""


class TooFewError(InputError):
    """There are not enough absorptions, or resets, to fit."""


class Goodness(NamedTuple):
    """How well the fitted model describes the data."""

    log_likelihood: float
    statistics: dict[str, float]  # the row's last cells, such as ks or chi2, and p_value
    is_misfit: bool  # whether it plainly does not describe them
    comparisons: Sequence[Comparison] = ()  # of its survival with any measured one


class Fit(NamedTuple):
    intervals: dict[str, Interval]  # for each free parameter
    predictions: dict[str, Interval]
    values: dict[str, Array]  # the estimates as the search left them, which is short of inf
    goodness: Goodness
    allowed: Array  # some points of the search's box that lie in the 95% region, the best first

    def row(self, settings: Mapping[str, Any], counts: Mapping[str, int]) -> dict[str, Any]:
        """Its cells, in the order of the columns. The estimates override the given `settings`."""
        overridden = overridden_by(self.intervals)
        cells = {name: value for name, value in settings.items() if name not in overridden}
        speed = cells.get("v")  # A table has no such cell if the speed differs between conditions.
        for name, found in self.intervals.items():
            cells[name] = found.estimate
            if name in ALIASES and isinstance(speed, float):
                cells[ALIASES[name]] = float(converted(found.estimate, speed))
        row = {name: cells[name] for name in PARAMETERS if name in cells} | cells
        for name, found in (self.intervals | self.predictions).items():
            row |= {name: found.estimate, f"{name}_low": found.low, f"{name}_high": found.high}
        row |= counts
        row["log_likelihood"] = self.goodness.log_likelihood
        row["aic"] = 2 * len(self.intervals) - 2 * self.goodness.log_likelihood
        return row | self.goodness.statistics


class Problem(ABC):
    """The checked input of one fit. A worker can be sent it.

    Making one raises `ImpossibleError` or `TooFewError` if the data cannot be fitted.
    """

    is_cheap = False  # If it is, the region of allowed values is always sampled.

    def __init__(self, samples: Sequence[Sample], free: tuple[str, ...], within: Ranges) -> None:
        refuse_shared_mean([sample.conditions for sample in samples], free)
        self.within = within
        self.samples = samples
        self.free = free

    @abstractmethod
    def likelihoods(self) -> LikelihoodAtLevel:
        """A function that gives the likelihood at each level of detail."""

    @abstractmethod
    def goodness(self, likelihood_at: LikelihoodAtLevel, point: Array) -> Goodness:
        """Test the model that has the estimates at `point`."""

    @abstractmethod
    def warn_of_inseparable(self, likelihood: Likelihood) -> bool:
        """Warn if some change of the free parameters makes no difference, and say if so."""

    def fit(self, predictors: Mapping[str, Predictor], progress: Progress | None = None) -> Fit:
        """Do the fit. `progress` is told of each percent of the search."""
        likelihood_at = self.likelihoods()
        box = likelihood_at(0).box
        point, intervals, region = np.empty(0), {}, None
        if self.free:
            has_flat_ridge = self.warn_of_inseparable(likelihood_at(0))
            if progress:
                likelihood_at = with_progress(likelihood_at, progress)
            likelihood, best, profiles = search(likelihood_at)
            if not has_flat_ridge:  # Its end is no better than any other point on it.
                best = moved_to_limits(best, profiles, box.upper)
            point = best.point
            for name, profile in zip(self.free, profiles, strict=True):
                intervals[name] = interval(likelihood, best, profile)
            if predictors or self.is_cheap:
                region = Region(likelihood, best, profiles)
        predictions = {name: predicted(name, predictors[name], region) for name in predictors}
        allowed = region.points if region else point[None]
        goodness = self.goodness(likelihood_at, point)
        return Fit(intervals, predictions, box.values(point), goodness, allowed)


class Candidate(NamedTuple):
    """One model for one group of rows, as `--by` makes them. It holds no times, to save memory."""

    group: str
    conditions: Array  # the group's, as positions among the file's conditions
    rows: Array  # the group's, as positions among the file's times
    inputs: Inputs  # with a row for each of the `conditions`
    settings: Cells  # those that are the same in all of the conditions
    free: tuple[str, ...]
    results: dict[str, Formula]  # what to predict
    obstacle: InputError | None = None  # why it cannot be fitted, if it cannot


class Measurements(ABC):
    """What a file measured, and all that a table of fits must know about that kind of data."""

    misfit_warning: ClassVar[str]
    # These stand for the results of a model that could not have given the data.
    impossible_cells: ClassVar = {"log_likelihood": -inf, "aic": inf}

    def __init__(self, plan: Plan, times: Times, within: Ranges) -> None:
        self.within = within
        self.plan = plan
        self.times = times

    @abstractmethod
    def problem(self, candidate: Candidate) -> Problem: ...

    @abstractmethod
    def curves(self, candidate: Candidate, fit: Fit) -> Sequence[SurvivalCurves | MeanCurve]:
        """The data and the fitted model, for the plot. `scene` is called first."""

    def scene(self, scene: FitScene) -> FitScene:
        """The plot's scene, with anything that these `curves` need."""
        return scene

    def check(self, candidate: Candidate) -> None:
        """Check a candidate, before any search."""
        self.problem(candidate)

    def check_together(self) -> None:
        """Refuse, or warn of, what shows only once every candidate has been checked."""
        return

    def compare(self, fits: Sequence[tuple[Candidate, dict[str, float]]]) -> None:
        """Warn of what shows only once every fit is done. Each comes with its statistics."""
        return

    def candidates(self) -> Iterator[Candidate]:
        """Every candidate, in the table's order: by group, then by case, then over the grid."""
        groups, group_of_condition = distinct(self.times.groups)
        for group_number, group in enumerate(groups):
            conditions = np.flatnonzero(group_of_condition == group_number)
            rows = np.flatnonzero(np.isin(self.times.condition, conditions))
            for grid in self.plan.grids:
                for point in range(grid.points_per_row):
                    inputs = grid.inputs(conditions * grid.points_per_row + point)
                    settings = {
                        name: values[0]
                        for name, (values, _) in self.given(inputs).items()
                        if len(values) == 1 and values[0] is not None
                    }
                    laws = {str(part.model.threshold) for part in inputs.models}
                    free = free_for_laws(laws, [n for n in self.plan.unknowns if acts(n, inputs)])
                    yield Candidate(group, conditions, rows, inputs, settings, free, grid.results)

    def given(self, inputs: Inputs) -> dict[str, tuple[list[Any], Array]]:
        """For each setting that is not estimated, its values and which one each condition has."""
        estimated = {*self.plan.unknowns, *inputs.affected_by(self.plan.unknowns)}
        estimated.update(map(target_of, self.plan.unknowns))
        return {
            name: distinct(inputs.chunk().column(name).rows(inputs.size))
            for name in self.plan.inputs
            if name not in estimated
        }

    def samples(self, candidate: Candidate) -> Iterator[tuple[Array, Sample]]:
        """A sample for each law and kind of space, after its rows of the candidate's `inputs`."""
        particles = self.times.particles
        for positions, model, _ in candidate.inputs.models:
            own_rows = np.arange(candidate.inputs.size)[positions]
            conditions = candidate.conditions[positions]
            rows = np.flatnonzero(np.isin(self.times.condition, conditions))
            batch, _, _ = Batch.of(model)
            sample = Sample(
                conditions=batch,
                condition=np.searchsorted(conditions, self.times.condition[rows]),
                time=particles.time[rows],
                absorbed=particles.absorbed[rows],
                counts=particles.counts[rows],
                resolution=particles.resolution[rows],
                rows=rows,
                exit=particles.exit[rows],
                inputs=candidate.inputs.take(own_rows),
                jitter=nan if "jitter" in candidate.free else self.times.jitter,
            )
            sample = sample._replace(conditions=with_stand_ins(batch, sample.varied))
            for kept, part in sample.split_by_space():
                yield own_rows[kept], part
