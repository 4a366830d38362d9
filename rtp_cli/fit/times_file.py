"""Reads a table of measured absorption times, for fitting.

A particle's "condition" is the combination of its group (from --by) and the values that its row
gives to parameters, variables and any columns that formulas use.
"""

import shlex
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, collected_warnings, warn
from rtp_cli.fit.observations import (
    ColumnFormula,
    ColumnReaders,
    Particles,
    Status,
    advice_on_means,
    looks_like_status,
    names_mentioned,
    read_means,
    read_particles,
    refuse_bad_options,
    refuse_unnamed_status,
)
from rtp_cli.fit.time_columns import (
    advice_on_intervals,
    is_id,
    time_column,
    warn_of_repeated_particles,
    warn_of_unused,
)
from rtp_cli.model.own_names import own_name
from rtp_cli.model.parameters import Parameter, standard_name
from rtp_cli.spec.options import TimesOptions
from rtp_cli.spec.point_table import SIMULATION_COLUMNS, PointTable, build_point_table
from rtp_cli.spec.points import refuse_bad_name, unit_warnings, value_rules
from rtp_cli.tables.cells import comparison_key
from rtp_cli.tables.column_names import (
    expected_parameter,
    loose_name,
    matching_column,
    name_in_formulas,
    parameter_names,
    parameter_or_variable_names,
    without_unit,
)
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.input_files import guess_warning
from rtp_cli.tables.sources import Source
from rtp_cli.tables.table import open_table
from rtp_cli.tables.text import PlacedError, any_number, located, number_text
from rtp_cli.theory.quantities import ARGUMENTS

_SIMULATED_COLUMNS = {"time", "collisions", "resets"}  # the columns that rtp simulate always writes


class Times(NamedTuple):
    """The particles of a table of times, and the conditions that they were measured under."""

    particles: Particles
    lines: Array  # for each row of `particles`, its line in the file
    condition: Array  # for each row of `particles`, its row in `conditions`
    conditions: PointTable  # for each condition, the first row of the file that has it
    by: str | None  # the name of the groups' column in the results
    groups: Array  # each condition's text under `by`
    heading: str  # the time column's name, with any unit; "" if it has none
    formulas: dict[str, str]  # the formulas of "time" and any "resolution", ready to multiply
    t_max: float | None
    summary: str  # what was read, in one line
    # If the rows are mean times, these are their standard errors. Each row is then one "particle".
    errors: Array | None = None

    def place(self, row: int) -> str:
        return f"{self.conditions.source}, row {self.lines[row]}"

    def flags_to_rescale(self, factor: float) -> str:
        """The flags that multiply every time by `factor`."""
        operation = f"*{factor:.10g}" if factor > 1 else f"/{1 / factor:.10g}"
        flags = [f"--{key} {shlex.quote(text + operation)}" for key, text in self.formulas.items()]
        if self.t_max is not None:
            flags.append(f"--t-max {self.t_max * factor:.10g}")
        return " ".join(flags)

    def flags_to_shift(self) -> str:
        """The flags that add the resolution to every time."""
        return "--time " + shlex.quote(" + ".join(self.formulas.values()))

    def flags_for_resolution(self, step: float, shift: bool) -> str:
        """The flags that give every time this resolution. With `shift`, they also add it."""
        shifted = shlex.quote(f"{self.formulas['time']} + {step:g}")
        return f"--time {shifted} --resolution {step:g}" if shift else f"--resolution {step:g}"


class _Columns(NamedTuple):
    """What the columns of a table are for."""

    measured: str  # the column of the times or the means; "" if they come from a formula
    by: str | None
    parameters: dict[str, str]  # the column of each parameter or variable that has one
    in_formulas: list[str]
    unexplained: list[str]


def read_times(
    options: TimesOptions,
    variables: Collection[str],
    named: Collection[str],
    later: Collection[str] = (),
) -> Times:
    """Read the table of times that `options` describes.

    The columns of `variables` are read like parameters. `named` holds the names that formulas use.
    A parameter that was added later is set by its column only if it is in `later`.
    """
    refuse_bad_options(options)
    table = _open_times(options, [*variables, *named], later)
    by = own_name(table.named(options["by"])) if "by" in options else None
    if "means" in options:
        return _table_of_means(table, options, by, variables, named, later)
    _refuse_mixed_simulations(table, by)

    # Decide what each column is for.
    named_time_column = matching_column(options.get("time", ""), table.names)
    if later and not named_time_column:
        named_time_column = _likely_time_column(table, options, variables, later)
    parameter_columns = _parameter_columns(table, variables, later, [named_time_column])
    others = [name for name in table.names if name not in (by, *parameter_columns.values())]
    in_formulas = [column for name in named if (column := matching_column(name, others))]
    readers = _column_readers(table, options, others, in_formulas)
    in_formulas = [name for name in in_formulas if name != readers.time.column]
    used = [*in_formulas, *readers.columns()]
    unused = [] if _is_simulated(table) else [name for name in others if name not in used]

    # Read the particles, and check that no column that matters was overlooked.
    if readers.status is None:
        refuse_unnamed_status(table, unused)
    particles = read_particles(table, readers)
    formulas = {"time": _as_factor(readers.time)}
    if readers.resolution:
        formulas["resolution"] = _as_factor(readers.resolution)
    warned = warn_of_unused(table, unused, options, formulas["time"], particles)
    unexplained = _unexplained(table, [name for name in unused if name not in warned])
    if advice := advice_on_means([*unused, *readers.time.columns], readers.time.column or ""):
        warn(f"{table.source}: each row is taken for one particle; {advice}")

    columns = _Columns(readers.time.column or "", by, parameter_columns, in_formulas, unexplained)
    times = _sorted_by_condition(table, particles, columns, _summary(table, readers, particles))
    if readers.counts is None:
        warn_of_repeated_particles(table, unused, particles, times.condition)
    return times._replace(formulas=formulas, t_max=readers.t_max)


def _table_of_means(
    table: DataTable,
    options: TimesOptions,
    by: str | None,
    variables: Collection[str],
    named: Collection[str],
    later: Collection[str],
) -> Times:
    means = ColumnFormula(table, "means", options["means"])
    errors = ColumnFormula(table, "error", options["error"])
    parameter_columns = _parameter_columns(table, variables, later, [means.column, errors.column])
    others = [name for name in table.names if name not in (by, *parameter_columns.values())]
    in_formulas = [column for name in named if (column := matching_column(name, others))]
    known = [*in_formulas, *means.columns, *errors.columns, *SIMULATION_COLUMNS]
    unexplained = _unexplained(table, [name for name in others if name not in known])

    particles, standard_errors = read_means(table, means, errors)
    summary = (
        f"{table.source}: means from {means.column or means.text}, "
        f"standard errors from {errors.column or errors.text}; {particles.rows.size} in all"
    )
    columns = _Columns(means.column or "", by, parameter_columns, in_formulas, unexplained)
    return _sorted_by_condition(table, particles, columns, summary)._replace(errors=standard_errors)


def _sorted_by_condition(
    table: DataTable, particles: Particles, columns: _Columns, summary: str
) -> Times:
    heading, by, parameter_columns, in_formulas, unexplained = columns
    group_columns = [by] if by and by not in parameter_columns.values() else []
    condition_columns = [*parameter_columns.values(), *in_formulas, *group_columns]
    first_rows, condition = _distinct_conditions(table, condition_columns, particles.rows)
    groups = _uniform_texts(table, by, first_rows) if by else np.full(first_rows.size, "", object)
    _warn_of_encoding(table, [heading, *groups])
    carried = [*in_formulas, *unexplained, *group_columns]
    parameter_of_column = {column: name for name, column in parameter_columns.items()}
    conditions = _condition_table(table.with_rows(first_rows), parameter_columns, carried)
    return Times(
        particles=particles,
        lines=np.array(table.lines)[particles.rows],
        condition=condition,
        conditions=conditions._replace(row_counts=np.bincount(condition)),
        by=parameter_of_column.get(by, by) if by else None,
        groups=groups,
        heading="" if heading.startswith("column_") else heading,
        formulas={},
        t_max=None,
        summary=summary,
    )


def _is_simulated(table: DataTable) -> bool:
    return set(table.names) >= _SIMULATED_COLUMNS


def _refuse_mixed_simulations(table: DataTable, by: str | None) -> None:
    """Refuse to pool particles that rtp simulated at different points, which `row` numbers."""
    has_unused_row_column = _is_simulated(table) and "row" in table.names and by != "row"
    if has_unused_row_column and len(set(table.texts("row"))) > 1:
        raise PlacedError(
            f"{table.source} holds the particles of several points, and does not record their "
            "parameters; add --by row, and set or free the parameters with flags"
        )


def _unexplained(table: DataTable, unused: list[str]) -> list[str]:
    """The columns that are neither a status nor an ID.

    Each may be a misnamed parameter. They are carried so that planning can warn of them.
    """
    return [
        name for name in unused if not looks_like_status(table, name) and not is_id(table, name)
    ]


def _warn_of_encoding(table: DataTable, texts: list[str]) -> None:
    """Warn if a guess at the file's encoding affects any of these texts."""
    affected = [text for text in texts if not table.file.guessed_characters.isdisjoint(text)]
    if affected:
        warn(guess_warning(table.source, affected[0]))


def _open_times(options: TimesOptions, named: Collection[str], later: Collection[str]) -> DataTable:
    """Open the table. Its header may name a parameter, or a column of an option or a formula."""
    typed = [options.get(key) for key in ("time", "count", "resolution", "means", "error")]
    mentioned = [name for text in typed if isinstance(text, str) for name in names_mentioned(text)]
    numeric_names = {loose_name(name) for name in (*named, *mentioned, "time")}
    group = loose_name(options["by"]) if "by" in options else None

    def recognize(cell: str) -> Parameter | None:
        is_numbers = loose_name(cell) in numeric_names and loose_name(cell) != group
        return any_number(cell) if is_numbers else expected_parameter(cell, later)

    table = DataTable(open_table(Source(options["file"]), recognize, any_header=True))
    if "sha256" in options and not table.file.has_sha256(options["sha256"]):
        raise InputError(
            f"{table.source} has changed since this run file was written; restore it, "
            "or delete the line sha256 to use it as it is now"
        )
    # A file that is one line of three or more numbers is a list of times.
    is_list_of_times = table.has_no_header and len(table.lines) == 1 and len(table.names) > 2
    return table.as_one_column() if is_list_of_times else table


def _column_readers(
    table: DataTable, options: TimesOptions, candidates: list[str], in_formulas: list[str]
) -> ColumnReaders:
    """How to read each particle. Unless an option names the times, they are in a candidate."""
    status = Status(table, options["event"]) if "event" in options else None
    count = ColumnFormula(table, "count", options["count"]) if "count" in options else None
    resolution = options.get("resolution", 0.0)
    if isinstance(resolution, str):
        resolution = ColumnFormula(table, "resolution", resolution)
    taken = [*in_formulas, *(count.columns if count else ())]
    if isinstance(resolution, ColumnFormula) and resolution.column:
        taken.append(resolution.column)
    try:
        time = options.get("time") or time_column(table, candidates, taken)
    except PlacedError as error:
        if advice := advice_on_means(candidates) or advice_on_intervals(candidates):
            raise PlacedError(f"{error}; or, {advice}") from None
        raise
    return ColumnReaders(
        time=ColumnFormula(table, "time", time),
        status=status,
        counts=count,
        resolution=resolution,
        t_max=options.get("t_max"),
    )


def _as_factor(value: ColumnFormula | float) -> str:
    """A number, column or formula as text that stays right when `*2` is appended to it."""
    if not isinstance(value, ColumnFormula):
        return number_text(value)
    return name_in_formulas(value.column) if value.column else f"({value.text})"


def _summary(table: DataTable, readers: ColumnReaders, particles: Particles) -> str:
    """One line that says which columns were read, and how many particles they hold."""
    sources = [f"times from {readers.time.column or readers.time.text}"]
    if readers.status and readers.status.columns:
        sources.append(f"status from {readers.status.text}")
    else:
        sources.append("status from their marks" if particles.has_marks else "no status column")
    if readers.counts:
        sources.append(f"counts from {readers.counts.text}")
    absorbed = particles.counts[particles.absorbed].sum()
    censored = particles.counts.sum() - absorbed
    return f"{table.source}: {', '.join(sources)}; {absorbed:.0f} absorbed, {censored:.0f} censored"


def _likely_time_column(
    table: DataTable, options: TimesOptions, variables: Collection[str], later: Collection[str]
) -> str | None:
    """The column that clearly holds the times, though it is named like a parameter in `later`.

    Times are often headed `dwell`, and they remain the times when that parameter is set or fitted.
    """
    settings = parameter_or_variable_names(table.names, variables, later=())
    candidates = [cell for cell, name in zip(table.names, settings, strict=True) if not name]
    if "time" in options:
        mentioned = {matching_column(name, candidates) for name in names_mentioned(options["time"])}
        found = [cell for cell in candidates if cell in mentioned]
    else:
        by = matching_column(options.get("by", ""), candidates)
        found = []
        with suppress(InputError), collected_warnings() as doubts:
            guess = time_column(table, [cell for cell in candidates if cell != by], used=())
            found = [] if doubts else [guess]
    if len(found) == 1 and parameter_names(found, later)[0] in later:
        return found[0]
    return None


def _parameter_columns(
    table: DataTable,
    variables: Collection[str],
    later: Collection[str],
    measured: Collection[str | None],
) -> dict[str, str]:
    """The column of each parameter or variable that has one.

    The `measured` columns, such as that of the times, set no parameter. Nor does one named like an
    argument of a quantity, such as t, since a fit takes no such arguments.
    """
    cells = ["" if cell in measured else cell for cell in table.names]
    settings = parameter_or_variable_names(cells, variables, later)
    found: dict[str, str] = {}
    for index, (cell, name) in enumerate(zip(table.names, settings, strict=True)):
        if cell in measured or standard_name(without_unit(cell)) in ARGUMENTS:
            continue
        with located(f"{table.source}, column {index + 1}"):
            refuse_bad_name(cell, is_repeated=name in found or cell in table.names[:index])
        if name and name not in ARGUMENTS:
            found[name] = cell
    for message in unit_warnings(table.source, list(found.values())):
        warn(message)
    return found


def _uniform_texts(table: DataTable, name: str, rows: Array) -> Array:
    """A column's text, in which equal cells such as 0.4 and 0.40 take the first one's spelling."""
    cells = np.array(table.texts(name), object)[rows]
    first_spelling: dict[object, str] = {}
    respelt = {}
    for text in dict.fromkeys(cells):
        respelt[text] = first_spelling.setdefault(comparison_key(text), text.strip())
    return np.fromiter(map(respelt.__getitem__, cells), object, cells.size)


def _distinct_conditions(table: DataTable, columns: list[str], rows: Array) -> tuple[Array, Array]:
    """Number the distinct combinations of cells that `rows` have in `columns`.

    Return the table's first row with each combination, and the number that each of `rows` gets.
    """
    if not columns:
        return rows[[0]], np.zeros(rows.size, int)
    combinations = zip(*(_uniform_texts(table, name, rows) for name in columns), strict=True)
    numbers: dict[tuple[str, ...], int] = {}
    condition = np.fromiter(
        (numbers.setdefault(cells, len(numbers)) for cells in combinations), int
    )
    _, first_positions = np.unique(condition, return_index=True)
    return rows[first_positions], condition


def _condition_table(
    table: DataTable, parameter_columns: dict[str, str], carried: list[str]
) -> PointTable:
    """Read a table that has one row for each condition as a table of points."""
    parameters = {
        name: table.values(column, value_rules(name)) for name, column in parameter_columns.items()
    }
    all_rows = np.arange(len(table.lines))
    return build_point_table(
        table.file,
        lines=np.array(table.lines),
        parameters=parameters,
        carried={name: _uniform_texts(table, name, all_rows) for name in carried},
        lines_above_header=table.lines_above_header,
        decimal_point=table.decimal_point,
    )
