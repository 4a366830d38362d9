"""A table of fits to measured times or means, with a row for each fit."""

import shlex
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from rtp_cli.engine.checks import example_call
from rtp_cli.engine.inputs import Inputs
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import (
    InputError,
    RunError,
    collected_warnings,
    inform,
    is_informing,
    listed,
    unwarned,
    warn,
)
from rtp_cli.features.fit.free_parameters import Ranges
from rtp_cli.features.fit.means import MeasuredMeans
from rtp_cli.features.fit.predictions import predictors, refuse_results_that_differ
from rtp_cli.features.fit.problem import (
    Candidate,
    Fit,
    ImpossibleError,
    Measurements,
    Problem,
    TooFewError,
)
from rtp_cli.features.fit.profiles import DROP_AT_95
from rtp_cli.features.fit.scene import DrawnFit, FitScene
from rtp_cli.features.fit.search import expected_seconds
from rtp_cli.features.fit.times import MeasuredTimes
from rtp_cli.features.fit.times_file import Times
from rtp_cli.model.aliases import ALIASES, overridden_by
from rtp_cli.model.parameters import DEFAULTS
from rtp_cli.plots.scenes import Cells
from rtp_cli.results.result import Progress, Result
from rtp_cli.tables.columns import Chunk, Column, Field, Role, cell_text
from rtp_cli.theory.family import cannot_exit
from rtp_cli.theory.quantities import QUANTITIES
from rtp_cli.theory.recorded import RECORDED_EXITS

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.sheet import Canvas


class FitTable(Result):
    """The fits run as the rows are read. Times that no candidate could give are refused at once."""

    def __init__(self, plan: Plan, times: Times, within: Ranges) -> None:
        super().__init__(plan)
        self._times = times
        self._measured = _measurements(plan, times, within)
        self._candidates = _checked_candidates(self._measured)
        _warn_of_unread_exits(self._measured, self._candidates)
        self.points = len(self._candidates)
        # A single fit runs in this process, so it can show how far its search has got.
        self._shows_percent = self.points == 1 and not plan.resources.scheduler
        self.total = 100 if self._shows_percent else self.points
        self.unit = "%" if self._shows_percent else "fit"
        self._drawn: list[DrawnFit] | None = None  # It becomes a list if a plot is asked for.
        self._unsettled_count = 0

    def chunks(self, progress: Progress = lambda _: None) -> Generator[Chunk, None, None]:
        inform(self._times.summary + self._defaults())
        self._announce_duration()
        all_labels = _distinguishing_settings(self._candidates, self.plan.inputs, self._times.by)
        misfit_names = []
        statistics = []
        run = partial(_run_fit, self.plan.unknowns, progress if self._shows_percent else None)
        outcomes = self.tasks(run, self._tasks())
        with closing(outcomes):
            for candidate, labels in zip(self._candidates, all_labels, strict=True):
                if candidate.obstacle:
                    fit, warnings = None, [str(candidate.obstacle)]
                else:
                    fit, warnings = next(outcomes)
                    self._unsettled_count += fit is None
                if fit is None and len(self._candidates) == 1:
                    raise RunError(warnings[0])

                name = ", ".join(f"{key} = {cell_text(cell)}" for key, cell in labels.items())
                for message in warnings:
                    _warn_about([name], message)
                if fit:
                    statistics.append((candidate, fit.goodness.statistics))
                    if fit.goodness.is_misfit:
                        misfit_names.append(name)
                    if self._drawn is not None:
                        self._drawn.append(self._drawn_fit(candidate, fit, labels))
                progress(1)
                yield self._row(candidate, fit)
        if misfit_names:  # They share a warning, since most of many candidates may fit badly.
            _warn_about(misfit_names, self._measured.misfit_warning)
        self._measured.compare(statistics)

    def _defaults(self) -> str:
        """The parameters that nothing sets. One that was forgotten gives a wrong fit."""
        columns = self._times.conditions.parameters
        in_file = overridden_by(columns) | ({"mu"} if "pmf" in columns else set())
        unset = self.plan.panels[0].unset - in_file
        settings = self._candidates[0].settings
        names = [name for name in DEFAULTS if name in unset and name in settings]
        values = ", ".join(f"{name} = {cell_text(settings[name])}" for name in names)
        return values and f"; by default {values}"

    def _tasks(self) -> Iterator[tuple[Candidate, Problem]]:
        """The problems are built again, one at a time, since keeping all would take much memory."""
        for candidate in self._candidates:
            if not candidate.obstacle:
                with unwarned():  # The check has already given these warnings.
                    problem = self._measured.problem(candidate)
                yield candidate, problem

    def _announce_duration(self) -> None:
        """Say how long the fits will take if that is long, supposing each costs as the first."""
        if not is_informing() or not self.plan.unknowns:
            return
        fit_count = sum(not candidate.obstacle for candidate in self._candidates)
        rounds = ceil(fit_count / self.plan.resources.workers)
        _, problem = next(self._tasks())
        seconds = rounds * expected_seconds(problem.likelihoods()) if problem.free else 0
        if seconds > 5:
            inform(f"this will take about {_rough_duration(seconds)}")

    def _row(self, candidate: Candidate, fit: Fit | None) -> Chunk:
        particles = self._times.particles
        counts, absorbed = particles.counts[candidate.rows], particles.absorbed[candidate.rows]
        totals = {"n": int(counts.sum()), "events": int(counts[absorbed].sum())}
        cells = fit.row(candidate.settings, totals) if fit else candidate.settings | totals
        if fit:
            cells = _following(candidate.inputs, fit) | cells
        if isinstance(candidate.obstacle, ImpossibleError):
            cells |= self._measured.impossible_cells
        return Chunk(1, {name: Column.constant(cell) for name, cell in cells.items()})

    def _drawn_fit(self, candidate: Candidate, fit: Fit, labels: Cells) -> DrawnFit:
        by = self._times.by
        return DrawnFit(
            group={name: cell for name, cell in labels.items() if name == by},
            model={name: cell for name, cell in labels.items() if name != by},
            curves=self._measured.curves(candidate, fit),
            profiles={name: at.profile for name, at in fit.intervals.items() if at.profile},
        )

    def drawing(self, canvas: "Canvas") -> "Drawing":
        from rtp_cli.features.fit.plot import FitDrawing

        self._drawn = []
        heading = self._times.heading
        time_label = "$t$" if heading.lower() in ("", "t", "time") else heading
        fields = self.fields | {
            "t": Field(Role.PARAMETER, time_label),
            "survival": Field(Role.RESULT, "$S(t)$"),
        }
        group_count = len(set(self._times.groups))
        models_per_group = len(self._candidates) // group_count
        scene = FitScene(
            fields, self.plan.unknowns, group_count, models_per_group, DROP_AT_95, self._drawn
        )
        return FitDrawing(self._measured.scene(scene), canvas)

    def how_to_compute(self, quantity: str) -> str:
        needs = QUANTITIES[quantity].needs
        prediction = f"{quantity} = {example_call(quantity)}" if needs else quantity
        return f"to predict it from the fit, add -q {shlex.quote(prediction)}"

    def verdict(self) -> str:
        if self._unsettled_count:
            raise RunError(
                f"{self._unsettled_count} of the fits did not settle, and their rows are empty"
            )
        return ""


def _following(inputs: Inputs, fit: Fit) -> Cells:
    """The settings that follow from the estimates, if they are the same in all the conditions."""
    if not (names := inputs.affected_by(fit.values)):
        return {}
    changes = {name: np.full(inputs.size, value) for name, value in fit.values.items()}
    fitted = inputs.changed(changes)
    values = {name: np.unique(fitted.numbers(name)) for name in names & fitted.columns.keys()}
    return {name: float(found[0]) for name, found in values.items() if found.size == 1}


def _measurements(plan: Plan, times: Times, within: Ranges) -> Measurements:
    """This is the one place that asks what kind of data the file holds."""
    if times.errors is None:
        return MeasuredTimes(plan, times, within)
    return MeasuredMeans(plan, times, within, times.errors)


def _checked_candidates(measured: Measurements) -> list[Candidate]:
    """Check every candidate. One that cannot be fitted still gets a row, if others can be."""
    checked = []
    source = measured.times.conditions.source
    for candidate in measured.candidates():
        refuse_results_that_differ(candidate.inputs, candidate.results, source)
        try:
            measured.check(candidate)
        except (ImpossibleError, TooFewError) as obstacle:
            candidate = candidate._replace(obstacle=obstacle)
        checked.append(candidate)

    # It is hopeless if a group is impossible under every candidate, or nothing can be fitted.
    possible = {fit.group for fit in checked if not isinstance(fit.obstacle, ImpossibleError)}
    for fit in checked:
        if fit.group not in possible:
            raise InputError(str(fit.obstacle))
    if all(fit.obstacle for fit in checked):
        raise InputError(str(checked[0].obstacle))
    measured.check_together()
    return checked


def _warn_of_unread_exits(measured: Measurements, candidates: list[Candidate]) -> None:
    if not (column := measured.times.unread_exits):
        return
    for candidate in candidates:
        for _, sample in measured.samples(candidate):
            lacks = [
                cannot_exit(sample.conditions.with_words(exit=exit)) for exit in RECORDED_EXITS[1:]
            ]
            if (np.sum(np.logical_not(lacks), axis=0) > 1).any():
                warn(
                    f"{measured.times.conditions.source}: the model has several exits, but the fit "
                    f"uses only the times; if {column} says where each particle left, "
                    f"add --exits {shlex.quote(column)}"
                )
                return


def _run_fit(
    over: tuple[str, ...], progress: Progress | None, task: tuple[Candidate, Problem]
) -> tuple[Fit | None, list[str]]:
    """The fit and its warnings, since this may run in another process; or else None, and why."""
    candidate, problem = task
    unfitted = [name for name in over if name not in candidate.free]
    with collected_warnings() as warnings:
        to_predict = predictors(candidate.inputs, candidate.results, unfitted)
        try:
            return problem.fit(to_predict, progress), warnings
        except RunError as error:
            return None, [str(error)]


def _distinguishing_settings(
    fits: list[Candidate], inputs: list[str], by: str | None
) -> list[Cells]:
    """For each fit, a few settings that tell it from the others in a message or a legend."""

    def settings_named(names: list[str]) -> list[Cells]:
        return [{n: fit.settings[n] for n in names if n in fit.settings} for fit in fits]

    differing = [name for name in inputs if len({fit.settings.get(name) for fit in fits}) > 1]
    # The group's name is enough if it differs for every fit, alone or with the case's label.
    for short_names in ([by], [by, "label"]):
        short = settings_named([name for name in differing if name in short_names])
        if len({tuple(cells.items()) for cells in short}) == len(fits):
            return short
    # A parameter that only follows its alias would say the same thing twice.
    followers = {ALIASES[name] for name in differing if name in ALIASES}
    return settings_named([name for name in differing if name not in followers])


def _warn_about(fit_names: list[str], message: str) -> None:
    """A name is empty if there is only one fit."""
    names = fit_names[0] if len(fit_names) == 1 else listed(f"({name})" for name in fit_names)
    warn(type(message)(f"for {names}: {message}") if names else message)  # It may be `Harmless`.


def _rough_duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds > 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{5 * round(seconds / 5)} seconds"
