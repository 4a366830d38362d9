"""Reads a table of measured absorption times, for fitting.

A particle's "condition" is the combination of its group (from --by) and the values that its row
gives to parameters, variables and any columns that formulas use.
"""

import shlex
from collections.abc import Collection, Mapping
from contextlib import suppress
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, collected_warnings, warn
from rtp_cli.features.fit.observations import (
    ColumnFormula,
    Exits,
    Particles,
    Status,
    advice_on_jitter,
    names_mentioned,
    read_means,
    read_particles,
)
from rtp_cli.features.fit.time_columns import (
    advice_on_means,
    exit_column,
    is_id,
    looks_like_status,
    refuse_unnamed_status,
    time_column,
    warn_of_unused,
)
from rtp_cli.model.old_names import own_name
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.spec.point_table import SIMULATION_COLUMNS, PointTable
from rtp_cli.spec.points import point_table, refuse_bad_name, value_rules, warn_of_units
from rtp_cli.tables.cells import comparison_key, is_numeric, read_column
from rtp_cli.tables.column_names import (
    expected_parameter,
    loose_name,
    matching_column,
    parameter_names,
    parameter_or_variable_names,
    without_unit,
)
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.sources import Source
from rtp_cli.tables.table import open_table
from rtp_cli.tables.text import PlacedError, any_number, located, number_text
from rtp_cli.theory.quantities import ARGUMENTS
from rtp_cli.theory.recorded import RECORDED_EXITS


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
    jitter: float  # the standard deviation of the noise on the times, if that is given
    unread_exits: str | None  # a column that seems to hold the exits, if --exits is not given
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
        if self.jitter:
            flags.append(f"--jitter {self.jitter * factor:.10g}")
        return " ".join(flags)

    def flags_for_jitter(self, jitter: float) -> str:
        return advice_on_jitter(jitter)

    def flags_to_shift(self) -> str:
        """The flags that add the resolution to every time."""
        return "--time " + shlex.quote(" + ".join(self.formulas.values()))

    def flags_for_resolution(self, step: float, shift: bool) -> str:
        """The flags that give every time this resolution. With `shift`, they also add it."""
        shifted = shlex.quote(f"{self.formulas['time']} + {step:g}")
        return f"--time {shifted} --resolution {step:g}" if shift else f"--resolution {step:g}"


def read_times(
    options: Mapping[str, Any],
    variables: Collection[str],
    named: Collection[str],
    later: Collection[str] = (),
    free: Collection[str] = (),
) -> Times:
    """Read the table of times that `options` describes.

    The columns of `variables` are read like parameters. `named` holds the names that formulas use.
    A parameter that was added later is set by its column only if it is in `later`.
    `free` names what is being fitted.
    """
    _refuse_bad_options(options)
    jitter = nan if "jitter" in free else options.get("jitter", 0.0)
    variables = [*variables, *(name for name in free if name not in (*PARAMETERS, "jitter"))]
    table = _open_times(options, [*variables, *named], later)
    by = table.named(options["by"]) if "by" in options else None
    formulas: dict[str, ColumnFormula] = {
        key: Status(table, text) if key == "event" else ColumnFormula(table, key, text)
        for key in ("time", "event", "count", "resolution", "means", "error")
        if isinstance(text := options.get(key), str) and (text or key != "time")
    }
    if "exits" in options:
        formulas["exits"] = Exits(table, options["exits"])
        if by == formulas["exits"].column:
            raise InputError(
                f"a fit with --exits needs all the exits together; leave out --by {by}"
            )
    parameters = _parameter_columns(table, options, formulas, variables, later)
    others = [name for name in table.names if name not in (by, *parameters.values())]
    in_formulas = [column for name in named if (column := matching_column(name, others))]
    if "time" not in formulas and "means" not in formulas:
        formulas["time"] = _guessed_time(table, formulas, others, in_formulas)
    time = formulas.get("time")
    in_formulas = [name for name in in_formulas if not time or name != time.column]
    used = [*in_formulas, *(name for formula in formulas.values() for name in formula.columns)]
    unused = [name for name in others if name not in used]

    # Read the rows, and number their conditions.
    if "means" in formulas:
        unused = [name for name in unused if name not in SIMULATION_COLUMNS]
        particles, errors = read_means(table, formulas["means"], formulas["error"])
    else:
        if _is_simulated(table, by):
            unused = []
        if "event" not in formulas:
            refuse_unnamed_status(table, unused)
        particles, errors = read_particles(table, formulas, options, is_noisy=jitter != 0), None
    in_groups = [by] if by and by not in parameters.values() else []
    condition = _conditions(table, [*parameters.values(), *in_formulas, *in_groups], particles.rows)
    first_rows = particles.rows[np.unique(condition, return_index=True)[1]]

    # Check that no column that matters was overlooked. One that is still unexplained may be a
    # misnamed parameter, and is carried so that planning can warn of it.
    unread_exits = exit_column(table, others) if time and "exits" not in formulas else None
    if time:
        if advice := advice_on_means([*unused, *time.columns], time.column or ""):
            warn(f"{table.source}: each row is taken for one particle; {advice}")
        warned = warn_of_unused(table, unused, options, time.as_factor(), particles, condition)
        unused = [name for name in unused if name not in warned]
        # It would otherwise be offered as the parameter exit, which a fit to times refuses.
        unused = [name for name in unused if name != unread_exits or is_numeric(table.texts(name))]
    unused = [name for name in unused if not (looks_like_status(table, name) or is_id(table, name))]

    conditions = _as_points(table, first_rows, parameters, [*in_formulas, *unused, *in_groups])
    groups = _uniform_texts(table, by, first_rows) if by else np.full(first_rows.size, "", object)
    heading = (time or formulas["means"]).column or ""
    table.file.source.warn_of_encoding([heading, *groups])
    scaled = ["time", "resolution"]
    factors = {key: formulas[key].as_factor() for key in scaled if key in formulas}
    if isinstance(step := options.get("resolution"), float | int) and step:
        factors["resolution"] = number_text(step)
    return Times(
        particles=particles,
        lines=np.array(table.lines)[particles.rows],
        condition=condition,
        conditions=conditions._replace(row_counts=np.bincount(condition)),
        by=next((name for name, column in parameters.items() if column == by), by and own_name(by)),
        groups=groups,
        heading="" if heading.startswith("column_") else heading,
        formulas=factors,
        t_max=options.get("t_max"),
        jitter=0.0 if isnan(jitter) else jitter,
        unread_exits=unread_exits,
        summary=f"{table.source}: {_summary(formulas, particles, jitter)}",
        errors=errors,
    )


def _refuse_bad_options(options: Mapping[str, Any]) -> None:
    """`means` and `error` go together, and with none of the options that describe particles."""
    if ("means" in options) != ("error" in options):
        raise InputError(
            "--means and --error go together; name the means with --means and their standard "
            "errors with --error, or give a formula such as --error 'sd/sqrt(n)'"
        )
    for key in ("time", "event", "count", "resolution", "t_max", "exits", "jitter"):
        if key in options and "means" in options and (key != "jitter" or options[key]):
            raise InputError(
                f"--{key.replace('_', '-')} is for the times of single particles, and with --means "
                "each row is a mean; leave one of them out"
            )


def _open_times(
    options: Mapping[str, Any], named: Collection[str], later: Collection[str]
) -> DataTable:
    """Open the table. Its header may name a parameter, or a column of an option or a formula."""
    typed = [options.get(key) for key in ("time", "count", "resolution", "means", "error")]
    mentioned = [name for text in typed if isinstance(text, str) for name in names_mentioned(text)]
    numeric_names = {loose_name(name) for name in (*named, *mentioned, "time")}
    group = loose_name(options["by"]) if "by" in options else None

    def recognize(cell: str) -> Parameter | None:
        is_numbers = loose_name(cell) in numeric_names and loose_name(cell) != group
        return any_number(cell) if is_numbers else expected_parameter(cell, later)

    table = DataTable(open_table(Source(options["file"]), recognize, any_header=True))
    if "sha256" in options and not table.file.source.has_sha256(options["sha256"]):
        raise InputError(
            f"{table.source} has changed since this run file was written; restore it, "
            "or delete the line sha256 to use it as it is now"
        )
    # A file that is one line of three or more numbers is a list of times.
    if table.has_no_header and len(table.lines) == 1 and len(table.names) > 2:
        table.turn_into_one_column()
    return table


def _is_simulated(table: DataTable, by: str | None) -> bool:
    """Whether rtp simulate wrote a table. The points that its `row` numbers must not be pooled."""
    if not {"time", "collisions", "resets"} <= set(table.names):
        return False
    if "row" in table.names and by != "row" and len(set(table.texts("row"))) > 1:
        raise PlacedError(
            f"{table.source} holds the particles of several points, and does not record their "
            "parameters; add --by row, and set or free the parameters with flags"
        )
    return True


def _guessed_time(
    table: DataTable, formulas: dict[str, ColumnFormula], others: list[str], in_formulas: list[str]
) -> ColumnFormula:
    taken = [*in_formulas, *(formulas["count"].columns if "count" in formulas else ())]
    for key in ("resolution", "exits"):
        if key in formulas and (column := formulas[key].column):
            taken.append(column)
    return ColumnFormula(table, "time", time_column(table, others, taken))


def _named_time_column(
    table: DataTable, options: Mapping[str, Any], variables: Collection[str], later: Collection[str]
) -> str | None:
    """The column that --time names, or one named like a parameter in `later` that holds the times.

    Times are often headed `dwell`, and they remain the times when that parameter is set or fitted.
    """
    named = matching_column(options.get("time", ""), table.names)
    if named or not later:
        return named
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
    options: Mapping[str, Any],
    formulas: dict[str, ColumnFormula],
    variables: Collection[str],
    later: Collection[str],
) -> dict[str, str]:
    """The column of each parameter or variable that has one.

    The measured columns, such as that of the times, set no parameter. Nor does one named like an
    argument of a quantity, such as t, since a fit takes no such arguments.
    """
    if "means" in formulas:
        measured = [formulas["means"].column, formulas["error"].column]
    else:
        measured = [_named_time_column(table, options, variables, later)]
        measured += formulas["exits"].columns if "exits" in formulas else []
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
    warn_of_units(table.source, list(found.values()))
    return found


def _uniform_texts(table: DataTable, name: str, rows: Array) -> Array:
    """A column's text, in which equal cells such as 0.4 and 0.40 take the first one's spelling."""
    cells = np.array(table.texts(name), object)[rows]
    first_spelling: dict[object, str] = {}
    respelt = {}
    for text in dict.fromkeys(cells):
        respelt[text] = first_spelling.setdefault(comparison_key(text), text.strip())
    return np.fromiter(map(respelt.__getitem__, cells), object, cells.size)


def _conditions(table: DataTable, columns: list[str], rows: Array) -> Array:
    """Number the distinct combinations of cells that `rows` have in `columns`."""
    if not columns:
        return np.zeros(rows.size, int)
    combinations = zip(*(_uniform_texts(table, name, rows) for name in columns), strict=True)
    numbers: dict[tuple[str, ...], int] = {}
    return np.fromiter((numbers.setdefault(cells, len(numbers)) for cells in combinations), int)


def _as_points(
    table: DataTable, rows: Array, parameters: dict[str, str], carried: list[str]
) -> PointTable:
    """Some rows of the table, as a table of points."""
    lines = np.array([table.lines[row] for row in rows])
    values = {}
    for name, column in parameters.items():
        cells = table.texts(column)
        texts = [cells[row] for row in rows]
        rules = value_rules(name)
        values[name] = read_column(rules, texts, lines, table.source, table.file.decimal_point)
    texts_of = {name: _uniform_texts(table, name, rows) for name in carried}
    return point_table(table.file, lines, values, texts_of)


def _summary(formulas: dict[str, ColumnFormula], particles: Particles, jitter: float) -> str:
    """Which columns were read, and how many particles they hold. A free jitter is nan."""
    read = {key: formula.column or formula.text for key, formula in formulas.items()}
    if "means" in read:
        size = particles.rows.size
        return f"means from {read['means']}, standard errors from {read['error']}; {size} in all"
    sources = [f"times from {read['time']}"]
    if "event" in formulas and formulas["event"].columns:
        sources.append(f"status from {formulas['event'].text}")
    else:
        sources.append("status from their marks" if particles.has_marks else "no status column")
    if "count" in formulas:
        sources.append(f"counts from {formulas['count'].text}")
    if "exits" in formulas:
        tally = np.bincount(particles.exit, particles.counts * particles.absorbed)
        words = ("unknown", *RECORDED_EXITS[1:])
        parts = [f"{count:.0f} {word}" for count, word in zip(tally, words, strict=False) if count]
        sources.append(f"exits from {read['exits']} ({', '.join(parts) or 'none'})")
    if jitter:
        sources.append("jitter free" if isnan(jitter) else f"jitter {number_text(jitter)}")
    absorbed = particles.counts[particles.absorbed].sum()
    censored = particles.counts.sum() - absorbed
    return f"{', '.join(sources)}; {absorbed:.0f} absorbed, {censored:.0f} censored"
