"""Reads a points file, in which each row is one point: one set of parameter values.

A column that sets no parameter or variable is "carried": its text is copied into the results.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from functools import partial

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, shown, warn
from rtp_cli.model.aliases import without_repeats
from rtp_cli.model.old_names import GUESSED_PARAMETERS, LATER_PARAMETERS, own_name
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.spec.point_table import (
    SIMULATION_COLUMNS,
    PointTable,
    given_warning,
    name_for_user_column,
)
from rtp_cli.tables.column_names import (
    expected_parameter,
    is_written_by_rtp,
    later_parameters_written_by_rtp,
    loose_name,
    misspelt_parameter,
    named_parameter,
    parameter_or_variable_names,
    parameter_with_unit,
)
from rtp_cli.tables.columns import is_set
from rtp_cli.tables.data_table import summary_rows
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
    return PARAMETERS[name] if name in PARAMETERS else any_number(name)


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

    def recognize_also(unset: Collection[str], cell: str) -> Parameter | None:
        return recognize(cell) or expected_parameter(cell, unset)

    source = Source(path, max_bytes)
    try:
        return _read_rows(open_table(source, recognize), skip, variables, later)
    except InputError as refusal:
        with suppress(InputError):
            return _read_rows(open_literally(source, recognize), skip, variables, later)
        # A table whose only known name is dwell is read too, so that planning can advise on it.
        for unset in GUESSED_PARAMETERS, LATER_PARAMETERS:
            with suppress(InputError):
                file = open_table(source, partial(recognize_also, unset))
                if not any(map(recognize, file.names)):
                    return _read_rows(file, skip, variables, later)
        raise source.with_warnings(refusal) from None


def _read_rows(
    file: TextTable, skip: Collection[str], variables: Collection[str], later: Collection[str]
) -> PointTable:
    """Sort the columns into parameters, carried columns and old results, and read them."""
    source = file.source.name
    cells = file.names
    hidden = {standard_name(variable) for variable in variables}
    written_by_rtp = set(later_parameters_written_by_rtp(cells)) - hidden
    settings = parameter_or_variable_names(cells, variables, {*later, *written_by_rtp})
    names = [setting or standard_name(cell) for cell, setting in zip(cells, settings, strict=True)]
    # A quantity is computed again if the arguments that it needs, such as t, have columns too.
    quantities = [name for name in names if name in RECOMPUTED_QUANTITIES and name not in variables]
    quantities = [name for name in quantities if set(QUANTITIES[name].needs) <= set(names)]
    results = {*quantities, *skip}
    if "sim_mfpt" in names:
        results.update(SIMULATION_COLUMNS)
    if "mfpt" in names:
        results.add("optimum")

    parameters: dict[str, int] = {}  # the index of the column of each parameter or variable
    carried: dict[str, int] = {}  # the index of each carried column, by its name in the results
    for index, (cell, name) in enumerate(zip(cells, names, strict=True)):
        place = f"{source}, row {file.header_line}, column {index + 1}"
        with located(source if file.source.in_memory else place):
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

    rules = {index: value_rules(name) for name, index in parameters.items()}
    lines, values, texts = file.read(rules, as_text=carried.values())
    kept = {}
    for name, index in carried.items():
        column = file.plain(texts.pop(index))
        if file.header[index] or any(column):
            kept[name] = np.array(column, object)
    table = point_table(file, lines, {name: values[k] for name, k in parameters.items()}, kept)
    file.issue_warnings()
    warn_of_units(source, [cells[index] for index in parameters.values()])
    file.source.warn_of_encoding(text for name in kept for text in (name, *kept[name]))
    _warn_of_summaries(table)
    return table._replace(quantities=tuple(quantities))


def point_table(
    file: TextTable, lines: Array, parameters: dict[str, Array], carried: dict[str, Array]
) -> PointTable:
    """Make a `PointTable` from columns that were read from `file`."""
    # A title may have a name and a value, as in "v = 20", "x0,1" or "threshold: poisson".
    setting = re.compile(r'(\w+)"?\s*[=:,;\s]\s*"?(?:[-+]?\.?\d|inf\b|[a-z]+\s*$)')
    settings_above = {}
    for line_number, line in enumerate(file.lines_above_header, 1):
        for match in setting.finditer(line):
            name, text = named_parameter(match[1]), match[0].rstrip()
            if name and (text[-1].isdigit() or text.endswith((*PARAMETERS[name].words, "inf"))):
                settings_above[name] = line_number
    return PointTable(
        file=file.source,
        lines=lines,
        parameters=without_repeats(parameters),
        carried={own_name(name): cells for name, cells in carried.items()},
        quantities=(),
        settings_above=settings_above,
        decimal_point=file.decimal_point,
    )


def warn_of_units(source: str, parameter_columns: list[str]) -> None:
    if with_units := [shown(name) for name in parameter_columns if parameter_with_unit(name)]:
        warn(
            f"{source}: units are not converted, so the numbers under {listed(with_units)} are "
            "used as they are, unless a formula converts them; all parameters must share one unit "
            "of time and one of length"
        )


def refuse_bad_name(cell: str, is_repeated: bool) -> None:
    """Refuse a column's name that is repeated, or that is a misspelt parameter."""
    if is_repeated:
        raise InputError(f"a second column named {shown(cell)}; rename or remove one")
    if not parameter_with_unit(cell) and (meant := misspelt_parameter(cell)):
        raise InputError(
            f"unknown column {shown(cell)}; did you mean {meant!r}? Rename it to that, "
            "or to something quite different if it is only to be copied into the results"
        )


def _warn_of_summaries(table: PointTable) -> None:
    """Warn of rows that look like a spreadsheet's totals, or of a note in the last row."""
    last_row = [column[-1:] for column in table.parameters.values()]
    if labels := summary_rows(list(table.carried.values())):
        rows = list(labels)
        kind = f"total or other summary ({listed(dict.fromkeys(labels.values()), 12)})"
    elif last_row and not any(map(is_set, last_row)):
        rows, kind = [-1], "note"
    else:
        return
    warn(
        f"{rows_place(table.source, table.lines[rows[0]], len(rows))} looks like a {kind}, "
        "but is computed as a point; delete it if it is not one"
    )
