"""A table of fits to measured times."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from math import ceil
from typing import NamedTuple

from rtp_cli.errors import (
    RunError,
    collected_warnings,
    inform,
    is_informing,
    listed,
    unwarned,
    warn,
)
from rtp_cli.fitting.fit import Fit, expected_seconds, fitted
from rtp_cli.fitting.misfit import MISFIT
from rtp_cli.fitting.profiles import DROP_AT_95
from rtp_cli.fitting.row import IMPOSSIBLE_CELLS, fit_row
from rtp_cli.fitting.screening import ImpossibleError, Problem
from rtp_cli.planning.chunks import Chunk, Column, cell_text
from rtp_cli.planning.plan import Plan
from rtp_cli.reading.times import Times
from rtp_cli.running.executor import answers
from rtp_cli.running.fields import Field, Role, fields_of
from rtp_cli.running.fit_candidates import (
    PlannedFit,
    candidates,
    distinguishing_settings,
    planned_fits,
    problem_of,
)
from rtp_cli.running.result import Progress, Resources, Result, SampleSink
from rtp_cli.running.scenes import Cells, DrawnFit, FitScene, Scene, SurvivalCurves

LONG = 5.0  # seconds; longer work is announced


class _Answer(NamedTuple):
    fit: Fit | None  # None if the search did not settle
    warnings: list[str]


def _answer(problem: Problem, show_share: Callable[[float], object] | None = None) -> _Answer:
    with collected_warnings() as warnings:
        try:
            return _Answer(fitted(problem, show_share), warnings)
        except RunError as error:
            return _Answer(None, [str(error)])


class FitTable(Result):
    """Building it refuses times that no candidate could give."""

    def __init__(self, plan: Plan, times: Times, resources: Resources) -> None:
        super().__init__(plan, fields_of(plan), resources)
        self._plan = plan
        self._times = times
        self._resources = resources
        self._rows = planned_fits(plan, times)
        self.points = len(self._rows)
        # A lone fit runs in this process, which can so show how far it has got.
        self._is_lone = self.points == 1 and not resources.scheduler
        self.total, self.unit = (100, "%") if self._is_lone else (self.points, "fit")
        self._drawn: list[DrawnFit] | None = None
        self._unsettled = 0

    def _problems(self) -> Iterator[Problem]:
        """They are made again, and not kept from the survey, so that memory stays flat."""
        for candidate, row in zip(candidates(self._plan, self._times), self._rows, strict=True):
            if not row.obstacle:
                with unwarned():  # the survey gave them
                    problem = problem_of(candidate, self._times)
                yield problem

    def chunks(
        self, progress: Progress = lambda _: None, sink: SampleSink | None = None
    ) -> Generator[Chunk, None, None]:
        inform(self._times.summary)
        self._announce_duration()
        workers, scheduler, *_ = self._resources
        answer = partial(_answer, show_share=_in_percent(progress)) if self._is_lone else _answer
        settings = distinguishing_settings(self._rows, self._plan.inputs, self._times.by)
        misfits = []
        with closing(answers(answer, self._problems(), workers, scheduler)) as done:
            for row, own in zip(self._rows, settings, strict=True):
                fit, warnings = _Answer(None, [str(row.obstacle)]) if row.obstacle else next(done)
                if fit is None and len(self._rows) == 1:
                    raise RunError(warnings[0])
                self._unsettled += not (fit or row.obstacle)
                which = ", ".join(f"{name} = {cell_text(cell)}" for name, cell in own.items())
                for message in warnings:
                    warn(f"for {which}: {message}" if which else message)
                if fit and fit.is_misfit:
                    misfits.append(which)
                if fit and self._drawn is not None:
                    self._drawn.append(self._for_a_plot(fit, row, own))
                progress(1)
                yield Chunk(1, {n: Column.constant(c) for n, c in _cells(row, fit).items()})
        if misfits:  # in one line, since most of many candidates may fail
            which = listed(f"({text})" for text in misfits) if misfits[1:] else misfits[0]
            warn(f"for {which}: {MISFIT}" if which else MISFIT)

    def _announce_duration(self) -> None:
        """Every fit is taken to cost as much as the first."""
        if not is_informing() or not self._plan.over:
            return
        fits = sum(not row.obstacle for row in self._rows)
        rounds = ceil(fits / self._resources.workers)
        seconds = rounds * expected_seconds(next(self._problems()))
        if seconds > LONG:
            inform(f"this will take about {_rough_duration(seconds)}")

    def _for_a_plot(self, fit: Fit, row: PlannedFit, own: Cells) -> DrawnFit:
        by = self._times.by
        group = {by: own[by]} if by in own else {}
        curves = [
            SurvivalCurves(
                {} if some.is_pooled else cells, *some.measured, some.times, some.survival
            )
            for cells, some in zip(row.conditions, fit.comparisons, strict=False)
        ]
        profiles = {
            name: (found.profile_values, found.profile_drops)
            for name, found in fit.intervals.items()
        }
        return DrawnFit(group, {n: c for n, c in own.items() if n != by}, curves, profiles)

    def _scene(self) -> Scene:
        self._drawn, times = [], self._times
        heading = times.heading
        is_plain = heading.lower() in ("", "t", "time")
        fields = self.fields | {
            "t": Field(Role.PARAMETER, "$t$") if is_plain else Field(Role.PARAMETER, heading),
            "survival": Field(Role.RESULT, "$S(t)$"),
        }
        groups = len({*times.groups})
        return FitScene(
            fields, self._plan.over, groups, len(self._rows) // groups, DROP_AT_95, self._drawn
        )

    def verdict(self) -> str:
        if self._unsettled:
            raise RunError(
                f"{self._unsettled} of the fits did not settle, and their rows are empty"
            )
        return ""


def _in_percent(progress: Progress) -> Callable[[float], None]:
    shown = 0

    def show_share(share: float) -> None:
        nonlocal shown
        percent = min(int(100 * share), 99)
        progress(percent - shown)
        shown = percent

    return show_share


def _rough_duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds > 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{5 * round(seconds / 5)} seconds"


def _cells(planned: PlannedFit, fit: Fit | None) -> Cells:
    cells = fit_row(planned.settings, planned.particles, planned.events, fit)
    if isinstance(planned.obstacle, ImpossibleError):
        cells |= IMPOSSIBLE_CELLS
    return cells
