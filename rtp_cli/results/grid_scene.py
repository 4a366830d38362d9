"""Gathers what a plot of a grid needs to know before any result is computed."""

from functools import partial

import numpy as np

from rtp_cli.arrays import Array, without_round_off
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.derivation import reachable
from rtp_cli.engine.evaluation import InputChunk
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.inputs import Inputs
from rtp_cli.engine.plan import Plan
from rtp_cli.model.aliases import MEAN_SOURCES, equivalent_names
from rtp_cli.model.own_names import parameters_in
from rtp_cli.plots.scenes import FormulaText, GridScene, Section
from rtp_cli.results.annotations import TheoryAnnotator
from rtp_cli.spec.formulas import Formula, calls_in, names_in
from rtp_cli.tables.chunks import Chunk, Column, is_set, join_chunks
from rtp_cli.tables.fields import Field, Role
from rtp_cli.theory.quantities import QUANTITIES

# A file's values that differ by less than this fraction, as 0.3 and 0.1 + 0.2 do, share a curve.
FILE_ROUND_OFF = 1e-14
_SETTING_ROLES = (Role.PARAMETER, Role.VARIABLE, Role.LABEL)


def grid_scene(
    plan: Plan, fields: dict[str, Field], chunks: list[InputChunk], simulated: bool
) -> GridScene:
    """`chunks` holds the inputs of all the table's rows."""
    found_by_search = {*plan.over, *chunks[0].inputs.affected_by(plan.over)}
    input_names = [name for name in plan.inputs if name not in found_by_search]
    setting_names = [name for name in input_names if fields[name].role in _SETTING_ROLES]
    inputs = join_chunks((chunk.inputs.chunk() for chunk in chunks), input_names)
    settings = join_chunks((_with_formula_texts(chunk.inputs) for chunk in chunks), setting_names)

    file_columns = {name for grid in plan.grids for name in grid.rows}
    for name in setting_names:
        if name in file_columns and inputs[name].dtype == float:
            inputs[name] = without_round_off(inputs[name], FILE_ROUND_OFF)
            if settings[name].dtype == float:
                settings[name] = inputs[name].copy()
    # A mean that only follows from an alias or a pmf was not set, and must not become an axis.
    for source in MEAN_SOURCES:
        if source in setting_names and "mu" in settings:
            settings["mu"][is_set(inputs[source])] = None

    chunk_sizes = [chunk.positions.size for chunk in chunks]
    panel_of_row = np.repeat([chunk.grid.panel for chunk in chunks], chunk_sizes)
    sections = [
        _section(plan, number, np.flatnonzero(panel_of_row == number), setting_names)
        for number in range(len(plan.panels))
    ]
    annotator = TheoryAnnotator(
        quantities={name for name, field in fields.items() if field.is_quantity and not plan.over},
        fills_in=simulated,
    )
    return GridScene(
        fields=fields,
        inputs=inputs,
        settings=settings,
        sections=sections,
        draws=plan.command.draws,
        simulated=simulated,
        annotator=annotator,
        nameable_results=[*QUANTITIES, *plan.declared],
    )


def _with_formula_texts(inputs: Inputs) -> Chunk:
    """The inputs, with a formula's text in place of values that only follow from other columns.

    A formula that takes values from the points file keeps them, since no other input shows them.
    """
    file_columns = [name for name in inputs.given if name.startswith(FROM_FILE)]
    from_file = set(inputs.dependents(file_columns))
    texts = {
        name: Column.constant(FormulaText(formula.text))
        for name, formula in inputs.formulas.items()
        if name not in inputs.given and name not in from_file
    }
    return inputs.chunk(texts)


def _section(plan: Plan, number: int, rows: Array, setting_names: list[str]) -> Section:
    panel = plan.panels[number]
    grids = [grid for grid in plan.grids if grid.panel == number]
    objective = plan.search.goal_names if plan.search and not plan.search.is_equation else []
    results = list(dict.fromkeys([*plan.over, *objective, *panel.results]))
    return Section(
        rows=rows,
        title=panel.title,
        options=panel.plot,
        results=results,
        settings=[name for name in setting_names if name not in panel.unused],
        depends_on={name: _inputs_that_affect(name, plan, grids) for name in results},
        log_axes={name for grid in grids for name, axis in grid.axes.items() if axis.log},
    )


def _inputs_that_affect(result: str, plan: Plan, grids: list[Grid]) -> set[str]:
    """All the inputs, less any parameters and variables that are known not to change `result`."""
    if plan.over:
        return set(plan.inputs)
    parameters = parameters_in(plan.inputs)
    used: set[str] = set()
    for grid in grids:
        names_read = partial(_names_read, grid.formulas | grid.results, parameters)
        used.update(reachable([result], names_read))
    if not used.isdisjoint(equivalent_names("mu")):
        used |= {"mu", "v", *MEAN_SOURCES}
    unused = {*parameters, *plan.variables} - used
    return set(plan.inputs) - unused


def _names_read(formulas: dict[str, Formula], parameters: list[str], name: str) -> list[str]:
    """What the formula of `name` reads, directly or through a quantity, if it has a formula."""
    if name not in formulas:
        return []
    term = formulas[name].term
    by_quantities = [
        read
        for call in calls_in(term)
        for read in QUANTITIES[call.quantity].reads
        if read not in dict(call.changes)  # mfpt(r=2) brings its own r
    ]
    return names_in(term) + [read for read in by_quantities if read in parameters]
