"""Reads a points file, in which each row is one point: one set of parameter values.

A column that sets no parameter or variable is "carried": its text is copied into the results.
"""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.errors import InputError, listed, shown, warn
from rtp_cli.model.own_names import LATER_PARAMETERS, is_parameter
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.spec.point_table import (
    SIMULATION_COLUMNS,
    PointTable,
    build_point_table,
    given_warning,
    name_for_user_column,
)
from rtp_cli.tables.column_names import (
    expected_parameter,
    is_written_by_rtp,
    later_parameters_written_by_rtp,
    loose_name,
    misspelt_parameter,
    parameter_or_variable_names,
    parameter_with_unit,
)
from rtp_cli.tables.data_table import summary_rows
from rtp_cli.tables.input_files import guess_warning
from rtp_cli.tables.sources import MAX_BYTES, Source
from rtp_cli.tables.table import TextTable, open_literally, open_table
from rtp_cli.tables.text import any_number, located, rows_place
from rtp_cli.theory.quantities import QUANTITIES

# A column with one of these names asks for that quantity to be computed. Do not add to the list:
# a new quantity would take over any column of that name in files that already exist.
RECOMPUTED_QUANTITIES = frozenset(
    "mfpt log10_mfpt delta std cv skewness kurtosis moment survival fpt_density direct_hit "  # noqa: SIM905
    "quantile density density_right density_left occupation local_time_pmf propagator_right "
    "propagator_left".split()
)


def value_rules(name: str) -> Parameter:
    """The rules for the values in the column of a parameter or a variable."""
    return PARAMETERS[name] if is_parameter(name) else any_number(name)


class _ColumnRoles(NamedTuple):
    """What becomes of each column. Old results in a table that rtp wrote are dropped."""

    parameters: dict[str, int]  # the index of the column of each parameter or variable
    carried: dict[str, int]  # the index of each carried column, by its name in the results
    quantities: tuple[str, ...]  # the results to compute again


def read_points(
    path: str,
    skip: Collection[str] = (),
    max_bytes: int = MAX_BYTES,
    variables: Collection[str] = (),
    named: Collection[str] = (),
    later: Collection[str] = (),
) -> PointTable:
    """Read the points file at `path`.

    `skip` names parameters whose columns hold results, such as optimized rates. The columns of
    `variables` are read like parameters. `named` holds the names that formulas use, which help to
    find the header. A parameter that was added later is set by its column only if it is in `later`,
    or if rtp wrote the table.
    """
    wanted = {loose_name(name) for name in (*variables, *named)}

    def recognize(cell: str) -> Parameter | None:
        is_wanted = loose_name(cell) in wanted
        return expected_parameter(cell, later) or (any_number(cell) if is_wanted else None)

    def recognize_unset_too(cell: str) -> Parameter | None:
        return recognize(cell) or expected_parameter(cell, LATER_PARAMETERS)

    source = Source(path, max_bytes)
    try:
        return _read_rows(open_table(source, recognize), skip, variables, later)
    except InputError as refusal:
        with suppress(InputError):
            return _read_rows(open_literally(source, recognize), skip, variables, later)
        # A table whose only known name is dwell is read too, so that planning can advise on it.
        with suppress(InputError):
            file = open_table(source, recognize_unset_too)
            if not any(map(recognize, file.names)):
                return _read_rows(file, skip, variables, later)
        raise source.with_warnings(refusal) from None


def _read_rows(
    file: TextTable, skip: Collection[str], variables: Collection[str], later: Collection[str]
) -> PointTable:
    roles = _column_roles(file, skip, variables, later)
    reader = file.cell_reader()
    lines = _GrowingColumn()
    parameters = {name: _GrowingColumn() for name in roles.parameters}
    carried = {name: _GrowingColumn() for name in roles.carried}
    for batch in file.batches():
        lines.extend(batch.lines)
        for name, index in roles.parameters.items():
            values = reader.read_cells(value_rules(name), batch.columns[index], batch.lines)
            parameters[name].extend(values)
        for name, index in roles.carried.items():
            carried[name].extend(np.array(file.plain(batch.columns[index].texts()), object))
    reader.refuse_thousands_separators()

    def has_name_or_text(name: str) -> bool:
        return bool(file.body.names[roles.carried[name]]) or any(carried[name].values)

    table = build_point_table(
        file.source,
        lines=lines.values,
        parameters={name: column.values for name, column in parameters.items()},
        carried={name: column.values for name, column in carried.items() if has_name_or_text(name)},
        lines_above_header=file.body.lines_above_header,
        decimal_point=file.body.decimal_point,
        quantities=roles.quantities,
    )
    file.issue_warnings()
    _warn_of_encoding(table)
    _warn_of_summaries(table)
    return table


class _GrowingColumn:
    """An array that grows in place to save memory. A constant one stores its value once."""

    def __init__(self) -> None:
        self.values: Array = np.empty(0)

    def extend(self, more: Array) -> None:
        old = self.values
        size = old.size + more.size
        is_first = not old.size
        stays_constant = is_uniform(more) and (is_first or (is_uniform(old) and old[0] == more[0]))
        if stays_constant:
            self.values = np.broadcast_to(more[:1], size)
        elif is_first or not old.flags.owndata:  # a broadcast array cannot be resized
            self.values = np.concatenate([old.astype(more.dtype), more])
        else:
            old.resize(size, refcheck=False)
            old[-more.size :] = more


def _column_roles(
    file: TextTable, skip: Collection[str], variables: Collection[str], later: Collection[str]
) -> _ColumnRoles:
    """Sort the columns into parameters, carried columns and old results."""
    source = file.source.name
    cells = file.names
    hidden = {standard_name(variable) for variable in variables}
    written_by_rtp = set(later_parameters_written_by_rtp(cells)) - hidden
    settings = parameter_or_variable_names(cells, variables, {*later, *written_by_rtp})
    names = [setting or standard_name(cell) for cell, setting in zip(cells, settings, strict=True)]
    quantities = _quantities_to_recompute(names, variables)
    results = {*quantities, *skip}
    if "sim_mfpt" in names:
        results.update(SIMULATION_COLUMNS)
    if "mfpt" in names:
        results.add("optimum")

    parameters: dict[str, int] = {}
    carried: dict[str, int] = {}
    for index, (cell, name) in enumerate(zip(cells, names, strict=True)):
        with located(f"{source}, row {file.body.header_line}, column {index + 1}"):
            refuse_bad_name(cell, is_repeated=name in parameters or cell in carried)
        if name in results:
            if not is_written_by_rtp(names):  # the user's own values are kept, under another name
                new_name = name_for_user_column(name, taken=[*cells, *carried])
                carried[new_name] = index
                file.warnings.append(given_warning(source, cell, new_name))
        elif settings[index]:
            parameters[name] = index
        else:
            carried[cell] = index
    file.warnings.extend(unit_warnings(source, [cells[index] for index in parameters.values()]))
    return _ColumnRoles(parameters, carried, quantities)


def _quantities_to_recompute(names: list[str], variables: Collection[str]) -> tuple[str, ...]:
    """The quantities that have a column, if the arguments that they need, such as t, do too."""
    quantities = [name for name in names if name in RECOMPUTED_QUANTITIES and name not in variables]
    return tuple(name for name in quantities if set(QUANTITIES[name].needs) <= set(names))


def unit_warnings(source: str, columns: list[str]) -> list[str]:
    """A list of one warning if any of these parameter columns names a unit; else []."""
    with_units = [shown(column) for column in columns if parameter_with_unit(column)]
    if not with_units:
        return []
    return [
        f"{source}: units are not converted, so the numbers under {listed(with_units)} are used as "
        "they are, unless a formula converts them; all parameters must share one unit of time "
        "and one of length"
    ]


def refuse_bad_name(cell: str, is_repeated: bool) -> None:
    """Refuse a column's name that is repeated, or that is a misspelt parameter."""
    if is_repeated:
        raise InputError(f"a second column named {shown(cell)}; rename or remove one")
    if not parameter_with_unit(cell) and (meant := misspelt_parameter(cell)):
        raise InputError(
            f"unknown column {shown(cell)}; did you mean {meant!r}? Rename it to that, "
            "or to something quite different if it is only to be copied into the results"
        )


def _warn_of_encoding(table: PointTable) -> None:
    """Warn if a guess at the file's encoding affects any text that goes into the results."""
    guessed = table.file.guessed_characters
    if guessed:
        texts = (text for name, column in table.carried.items() for text in (name, *column))
        if example := next((text for text in texts if not guessed.isdisjoint(text)), None):
            warn(guess_warning(table.source, example))


def _warn_of_summaries(table: PointTable) -> None:
    """Warn of rows that look like a spreadsheet's totals, or of a note in the last row."""
    last_row = [column[-1] for column in table.parameters.values()]
    if labels := summary_rows(table.carried.values()):
        rows = list(labels)
        kind = f"total or other summary ({listed(dict.fromkeys(labels.values()), 12)})"
    elif last_row and all(map(_is_empty, last_row)):
        rows, kind = [-1], "note"
    else:
        return
    warn(
        f"{rows_place(table.source, table.lines[rows[0]], len(rows))} looks like a {kind}, "
        "but is computed as a point; delete it if it is not one"
    )


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))
