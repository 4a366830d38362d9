"""A table of fits to measured times."""

from collections.abc import Generator, Iterator
from contextlib import closing
from math import inf
from typing import NamedTuple

from rtp_cli.errors import RunError, collected_warnings, inform, listed, unwarned, warn
from rtp_cli.fitting.fit import Fit, fitted
from rtp_cli.fitting.misfit import MISFIT
from rtp_cli.fitting.profiles import REACH
from rtp_cli.fitting.screening import ImpossibleError, Problem
from rtp_cli.planning.candidates import candidates
from rtp_cli.planning.columns import Chunk, Column, cell_text
from rtp_cli.planning.plan import Plan
from rtp_cli.reading.times import Times
from rtp_cli.running.executor import answers
from rtp_cli.running.fields import Field, Role, fields_of
from rtp_cli.running.fit_survey import FitRow, problem_of, surveyed, telling_apart
from rtp_cli.running.result import Progress, Resources, Result, SampleSink
from rtp_cli.running.scenes import Cells, DrawnFit, FitScene, Scene, SurvivalCurves


class _Answer(NamedTuple):
    fit: Fit | None  # None if the search did not settle
    warnings: list[str]


def _answer(problem: Problem) -> _Answer:
    with collected_warnings() as warnings:
        try:
            return _Answer(fitted(problem), warnings)
        except RunError as error:
            return _Answer(None, [str(error)])


class FitTable(Result):
    """Building it refuses times that no candidate could give."""

    unit = "fit"

    def __init__(self, plan: Plan, times: Times, resources: Resources) -> None:
        super().__init__(plan, fields_of(plan), resources)
        self._plan = plan
        self._times = times
        self._resources = resources
        self._rows = surveyed(plan, times)
        self.points = self.total = len(self._rows)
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
        workers, scheduler, *_ = self._resources
        settings = telling_apart(self._rows, self._plan.inputs, self._times.by)
        misfits = []
        with closing(answers(_answer, self._problems(), workers, scheduler)) as done:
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

    def _for_a_plot(self, fit: Fit, row: FitRow, own: Cells) -> DrawnFit:
        by = self._times.by
        group = {by: own[by]} if by in own else {}
        curves = [
            SurvivalCurves(
                {} if some.is_pooled else cells, *some.measured, some.times, some.survival
            )
            for cells, some in zip(row.conditions, fit.compared, strict=False)
        ]
        profiles = {name: (found.values, found.drops) for name, found in fit.intervals.items()}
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
            fields, self._plan.over, groups, len(self._rows) // groups, REACH, self._drawn
        )

    def verdict(self) -> str:
        if self._unsettled:
            raise RunError(
                f"{self._unsettled} of the fits did not settle, and their rows are empty"
            )
        return ""


def _cells(row: FitRow, fit: Fit | None) -> Cells:
    cells = dict(row.cells)
    if isinstance(row.obstacle, ImpossibleError):
        cells |= {"log_likelihood": -inf, "aic": inf}
    if fit:
        cells |= fit.cells()
        if "kappa0" in fit.intervals and isinstance(speed := cells.get("v"), float):
            reactivity = fit.intervals["kappa0"].estimate
            cells["mu"] = speed / reactivity if reactivity else inf
    return cells
