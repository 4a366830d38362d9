"""A table of fits to measured times, with a row for each fit."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.executor import run_tasks
from rtp_cli.engine.fields import fields_of, result_field
from rtp_cli.engine.inputs import Inputs
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import (
    RunError,
    collected_warnings,
    inform,
    is_informing,
    listed,
    unwarned,
    warn,
)
from rtp_cli.fit.candidates import (
    Candidate,
    PlannedFit,
    candidates,
    distinguishing_settings,
    planned_fits,
    problem_of,
)
from rtp_cli.fit.equal_laws import warn_of_equal_laws
from rtp_cli.fit.goodness import MISFIT, Comparison
from rtp_cli.fit.mean_curves import MeanCurves
from rtp_cli.fit.means import (
    MEANS_MISFIT,
    MeansProblem,
    expected_seconds_for_means,
    fitted_means,
)
from rtp_cli.fit.predictions import predictors
from rtp_cli.fit.problem import IMPOSSIBLE_CELLS, Fit, ShowShare, expected_seconds, fit_row, fitted
from rtp_cli.fit.profiles import DROP_AT_95
from rtp_cli.fit.scene import DrawnFit, FitScene, MeanCurve, SurvivalCurves
from rtp_cli.fit.screening import ImpossibleError, Problem
from rtp_cli.fit.times_file import Times
from rtp_cli.plots.scenes import Cells
from rtp_cli.results.result import Progress, Resources, Result, SampleSink
from rtp_cli.spec.formulas import Formula
from rtp_cli.tables.columns import Chunk, Column, Field, Role, cell_text

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.sheet import Canvas

ANNOUNCED_SECONDS = 5.0  # Longer work first says how long it will take.
FEWEST_UNITS = 1.5  # A duration is given in hours or minutes only if it has more than this many.
SECONDS_STEP = 5  # A shorter one is rounded to a multiple of this.


class _Task(NamedTuple):
    problem: Problem | MeansProblem
    inputs: Inputs  # of its conditions
    results: dict[str, Formula]  # what to predict
    unfitted: list[str]  # the parameters that are free only under other candidates' laws


class _Outcome(NamedTuple):
    fit: Fit | None  # None if there is no result, in which case the one warning says why
    warnings: list[str]


def _run_fit(task: _Task, show_share: ShowShare | None = None) -> _Outcome:
    """This may run in another process, so it returns its warnings and does not print them."""
    with collected_warnings() as warnings:
        to_predict = predictors(task.inputs, task.results, task.unfitted)
        try:
            if isinstance(task.problem, MeansProblem):
                return _Outcome(fitted_means(task.problem, to_predict, show_share), warnings)
            return _Outcome(fitted(task.problem, to_predict, show_share), warnings)
        except RunError as error:
            return _Outcome(None, [str(error)])


class FitTable(Result):
    """The fits run as the rows are read. Times that no candidate could give are refused at once."""

    def __init__(self, plan: Plan, times: Times, resources: Resources) -> None:
        super().__init__(plan, fields_of(plan), resources)
        self._plan = plan
        self._times = times
        self._resources = resources
        self._planned = planned_fits(plan, times)
        self.points = len(self._planned)
        # A single fit runs in this process, so it can show how far its search has got.
        self._shows_percent = self.points == 1 and not resources.scheduler
        self.total = 100 if self._shows_percent else self.points
        self.unit = "%" if self._shows_percent else "fit"
        self._drawn: list[DrawnFit] | None = None  # It becomes a list if a plot is asked for.
        self._mean_curves: MeanCurves | None = None  # This is set for a plot of means.
        self._unsettled_count = 0

    def chunks(
        self, progress: Progress = lambda _: None, sink: SampleSink | None = None
    ) -> Generator[Chunk, None, None]:
        inform(self._times.summary)
        self._announce_duration()
        all_labels = distinguishing_settings(self._planned, self._plan.inputs, self._times.by)
        misfit_names = []
        fitted_to_means: list[tuple[PlannedFit, float]] = []
        # The candidates are built again only if a plot of means needs their settings.
        all_candidates = candidates(self._plan, self._times)
        with closing(self._outcomes(progress)) as outcomes:
            for planned, labels in zip(self._planned, all_labels, strict=True):
                candidate = next(all_candidates) if self._mean_curves else None
                if planned.obstacle:
                    fit, warnings = _Outcome(None, [str(planned.obstacle)])
                else:
                    fit, warnings = next(outcomes)
                    if fit is None:
                        self._unsettled_count += 1
                if fit is None and len(self._planned) == 1:
                    raise RunError(warnings[0])

                name = ", ".join(f"{key} = {cell_text(cell)}" for key, cell in labels.items())
                for message in warnings:
                    _warn_about(name, message)
                if fit and fit.is_misfit:
                    misfit_names.append(name)
                if fit and fit.chi2 is not None:
                    fitted_to_means.append((planned, fit.chi2))
                if fit and self._drawn is not None:
                    self._drawn.append(self._drawn_fit(fit, planned, labels, candidate))
                progress(1)
                yield _chunk(planned, fit)
        _warn_of_misfits(misfit_names, MISFIT if self._times.errors is None else MEANS_MISFIT)
        warn_of_equal_laws(fitted_to_means)

    def _outcomes(self, progress: Progress) -> Generator[_Outcome, None, None]:
        """The outcome of each fit that has no obstacle, in order."""
        run: Callable[[_Task], _Outcome] = _run_fit
        if self._shows_percent:
            run = partial(_run_fit, show_share=_in_percent(progress))
        return run_tasks(run, self._tasks(), self._resources.workers, self._resources.scheduler)

    def _tasks(self) -> Iterator[_Task]:
        """The problems are built again, one at a time, since keeping all would take much memory."""
        all_candidates = candidates(self._plan, self._times)
        for candidate, planned in zip(all_candidates, self._planned, strict=True):
            if not planned.obstacle:
                with unwarned():  # `planned_fits` has already given these warnings.
                    problem = problem_of(candidate, self._times)
                unfitted = [name for name in self._plan.over if name not in candidate.free]
                yield _Task(problem, candidate.inputs, candidate.results, unfitted)

    def _announce_duration(self) -> None:
        """Say how long the fits will take, if each costs as much as the first."""
        if not is_informing() or not self._plan.over:
            return
        fit_count = sum(not planned.obstacle for planned in self._planned)
        rounds = ceil(fit_count / self._resources.workers)
        problem = next(self._tasks()).problem
        if isinstance(problem, MeansProblem):
            seconds = rounds * expected_seconds_for_means(problem)
        else:
            seconds = rounds * expected_seconds(problem)
        if seconds > ANNOUNCED_SECONDS:
            inform(f"this will take about {_rough_duration(seconds)}")

    def _drawn_fit(
        self, fit: Fit, planned: PlannedFit, labels: Cells, candidate: Candidate | None
    ) -> DrawnFit:
        by = self._times.by
        curves: Sequence[SurvivalCurves | MeanCurve]
        if self._mean_curves and candidate:
            curves = self._mean_curves.of(candidate, fit.values)
        else:
            # Pooled conditions have only one comparison, so the two lists may differ in length.
            pairs = zip(planned.conditions, fit.comparisons, strict=False)
            curves = [_survival_curves(condition, comparison) for condition, comparison in pairs]
        return DrawnFit(
            group={name: cell for name, cell in labels.items() if name == by},
            model={name: cell for name, cell in labels.items() if name != by},
            curves=curves,
            profiles={
                name: (interval.profile_values, interval.profile_drops)
                for name, interval in fit.intervals.items()
            },
        )

    def drawing(self, canvas: "Canvas") -> "Drawing":
        from rtp_cli.fit.plot import FitDrawing

        return FitDrawing(self._scene(), canvas)

    def _scene(self) -> FitScene:
        self._drawn = []
        heading = self._times.heading
        time_label = "$t$" if heading.lower() in ("", "t", "time") else heading
        fields = self.fields | {
            "t": Field(Role.PARAMETER, time_label),
            "survival": Field(Role.RESULT, "$S(t)$"),
        }
        group_count = len(set(self._times.groups))
        models_per_group = len(self._planned) // group_count
        scene = FitScene(
            fields, self._plan.over, group_count, models_per_group, DROP_AT_95, self._drawn
        )
        if self._times.errors is None:
            return scene
        self._mean_curves = MeanCurves(self._plan, self._times)
        for name in self._mean_curves.varying:
            if name not in fields:  # It is a column of the file, which a formula uses.
                fields[name] = Field(Role.VARIABLE, name.removeprefix(FROM_FILE))
        fields["mfpt"] = result_field("mfpt")
        return scene._replace(means_against=self._mean_curves.x)

    def verdict(self) -> str:
        if self._unsettled_count:
            raise RunError(
                f"{self._unsettled_count} of the fits did not settle, and their rows are empty"
            )
        return ""


def _chunk(planned: PlannedFit, fit: Fit | None) -> Chunk:
    """The table's row for one fit."""
    cells = fit_row(planned.settings, planned.particles, planned.events, fit)
    if isinstance(planned.obstacle, ImpossibleError):
        cells |= IMPOSSIBLE_CELLS
    return Chunk(1, {name: Column.constant(cell) for name, cell in cells.items()})


def _survival_curves(condition: Cells, comparison: Comparison) -> SurvivalCurves:
    measured = comparison.measured
    return SurvivalCurves(
        condition={} if comparison.is_pooled else condition,
        steps=measured.times,
        measured=measured.survival,
        low=measured.low,
        high=measured.high,
        method=measured.method,
        times=comparison.times,
        model=comparison.survival,
    )


def _warn_about(fit_name: str, message: str) -> None:
    """The name is empty if there is only one fit."""
    warn(f"for {fit_name}: {message}" if fit_name else message)


def _warn_of_misfits(fit_names: list[str], message: str) -> None:
    """They share one warning, because most of a long list of candidates may fit badly."""
    if len(fit_names) == 1:
        _warn_about(fit_names[0], message)
    elif fit_names:
        _warn_about(listed(f"({name})" for name in fit_names), message)


def _in_percent(progress: Progress) -> Callable[[float], None]:
    """A function that takes the share done so far, and tells `progress` of each new percent."""
    shown = 0

    def show_share(share: float) -> None:
        nonlocal shown
        percent = min(int(100 * share), 99)  # The last one is added when the row is ready.
        progress(percent - shown)
        shown = percent

    return show_share


def _rough_duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds > FEWEST_UNITS * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{SECONDS_STEP * round(seconds / SECONDS_STEP)} seconds"
