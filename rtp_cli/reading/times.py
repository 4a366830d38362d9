"""A table of measured times: its particles, their conditions and their groups."""

import shlex
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.model.aliases import without_repeats
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.reading.column_formulas import ColumnFormula, names_mentioned
from rtp_cli.reading.column_names import (
    expected_parameter,
    loose_name,
    matching_column,
    name_in_formulas,
    parameter_names,
    without_unit,
)
from rtp_cli.reading.data_table import DataTable
from rtp_cli.reading.events import Status, looks_like_status, refuse_unnamed_status
from rtp_cli.reading.input_files import guess_warning
from rtp_cli.reading.observations import Particles, Readings, read_particles
from rtp_cli.reading.points import (
    PointTable,
    refuse_bad_name,
    settings_above,
    unit_warning,
)
from rtp_cli.reading.sections import TimesOptions
from rtp_cli.reading.settings import any_number
from rtp_cli.reading.tables.cells import comparison_key
from rtp_cli.reading.tables.sources import Source
from rtp_cli.reading.tables.table import open_table
from rtp_cli.reading.text import PlacedError, located, number_text
from rtp_cli.reading.time_columns import is_id, time_column, warn_of_unused
from rtp_cli.theory.quantities import ARGUMENTS

_OF_SAMPLES = {"time", "collisions", "resets"}  # the columns that rtp simulate always writes


class Times(NamedTuple):
    particles: Particles
    lines: Array  # the line of the file that each of their rows is on
    condition: Array  # and its row in `conditions`
    conditions: PointTable  # the first row with each combination of parameters and group
    by: str | None  # the name of the groups' column in the results
    groups: Array  # each condition's text under `by`
    heading: str  # the time column's name, with any unit; "" if it has none
    formulas: dict[str, str]  # the time, and any resolution, as text that can be multiplied
    t_max: float | None
    summary: str  # what was read, in one line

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


def read_times(options: TimesOptions, variables: Collection[str], named: Collection[str]) -> Times:
    """Columns of `variables` are read like parameters. Formulas use the names in `named`."""
    table = _opened(options, [*variables, *named])
    by = table.named(options["by"]) if "by" in options else None
    is_samples = {*table.names} >= _OF_SAMPLES
    if is_samples and "row" in table.names and by != "row" and len({*table.texts("row")}) > 1:
        raise PlacedError(f"{table.source} holds the particles of several points; add --by row")
    settings = _settings(
        table, variables, but=matching_column(options.get("time", ""), table.names)
    )
    others = [name for name in table.names if name not in (by, *settings.values())]
    in_formulas = [column for name in named if (column := matching_column(name, others))]

    readings = _readings(table, options, others, in_formulas)
    in_formulas = [name for name in in_formulas if name != readings.time.column]
    unused = [name for name in others if name not in (*in_formulas, *readings.columns())]
    unused = [] if is_samples else unused
    if readings.status is None:
        refuse_unnamed_status(table, unused)
    particles = read_particles(table, readings)
    rows = particles.rows

    formulas = {"time": _as_factor(readings.time)}
    if readings.resolution:
        formulas["resolution"] = _as_factor(readings.resolution)
    warned = warn_of_unused(table, unused, options, formulas["time"], particles.time, rows)
    # Any other column may be a misnamed parameter, which planning warns of.
    unexplained = [
        name
        for name in unused
        if name not in warned and not looks_like_status(table, name) and not is_id(table, name)
    ]
    group = [by] if by and by not in settings.values() else []
    keys = [*settings.values(), *in_formulas, *group]
    first, condition = _combinations([_texts(table, name, rows) for name in keys], rows.size)
    carried = [*in_formulas, *unexplained, *group]
    groups = _texts(table, by, rows[first]) if by else np.full(first.size, "", object)
    heading = readings.time.column or ""
    if doubtful := [
        text for text in (heading, *groups) if not table.file.guessed_characters.isdisjoint(text)
    ]:
        warn(guess_warning(table.source, doubtful[0]))
    return Times(
        particles=particles,
        lines=np.array(table.lines)[rows],
        condition=condition,
        conditions=_conditions(table.taking(rows[first]), settings, carried),
        by=next((name for name, column in settings.items() if column == by), by),
        groups=groups,
        heading="" if heading.startswith("column_") else heading,
        formulas=formulas,
        t_max=readings.t_max,
        summary=_summary(table, readings, particles),
    )


def _opened(options: TimesOptions, named: Collection[str]) -> DataTable:
    """The header is known by a parameter, or by any column that an option or a formula names."""
    typed = [options.get(key) for key in ("time", "count", "resolution")]
    mentioned = [name for text in typed if isinstance(text, str) for name in names_mentioned(text)]
    likely = {loose_name(name) for name in (*named, *mentioned, "time")}
    group = loose_name(options["by"]) if "by" in options else None

    def recognize(cell: str) -> Parameter | None:
        is_numbers = loose_name(cell) in likely and loose_name(cell) != group
        return any_number(cell) if is_numbers else expected_parameter(cell)

    table = DataTable(open_table(Source(options["file"]), recognize, any_header=True))
    if "sha256" in options and not table.file.has_sha256(options["sha256"]):
        raise InputError(
            f"{table.source} has changed since this run file was written; restore it, "
            "or delete the line sha256 to use it as it is now"
        )
    is_one_line = table.is_bare and len(table.lines) == 1 and len(table.names) > 2
    return table.as_one_column() if is_one_line else table


def _readings(
    table: DataTable, options: TimesOptions, candidates: list[str], in_formulas: list[str]
) -> Readings:
    """Unless an option names the times, they are one of the `candidates`."""
    status = Status(table, options["event"]) if "event" in options else None
    count = ColumnFormula(table, "count", options["count"]) if "count" in options else None
    resolution = options.get("resolution", 0.0)
    if isinstance(resolution, str):
        resolution = ColumnFormula(table, "resolution", resolution)
    taken = [*in_formulas, *(count.columns if count else ())]
    if isinstance(resolution, ColumnFormula) and resolution.column:
        taken.append(resolution.column)
    time = options.get("time") or time_column(table, candidates, taken)
    return Readings(
        ColumnFormula(table, "time", time), status, count, resolution, options.get("t_max")
    )


def _as_factor(reading: ColumnFormula | float) -> str:
    if not isinstance(reading, ColumnFormula):
        return number_text(reading)
    return name_in_formulas(reading.column) if reading.column else f"({reading.text})"


def _summary(table: DataTable, readings: Readings, particles: Particles) -> str:
    sources = [f"times from {readings.time.column or readings.time.text}"]
    if readings.status and readings.status.columns:
        sources.append(f"status from {readings.status.text}")
    else:
        sources.append("status from their marks" if particles.has_marks else "no status column")
    if readings.counts:
        sources.append(f"counts from {readings.counts.text}")
    absorbed = particles.counts[particles.absorbed].sum()
    censored = particles.counts.sum() - absorbed
    return f"{table.source}: {', '.join(sources)}; {absorbed:.0f} absorbed, {censored:.0f} censored"


def _settings(table: DataTable, variables: Collection[str], but: str | None) -> dict[str, str]:
    """The column of each parameter or variable that has one."""
    own = {standard_name(name): name for name in variables}
    found: dict[str, str] = {}
    parameters = parameter_names([("" if cell == but else cell) for cell in table.names])
    for number, (cell, parameter) in enumerate(zip(table.names, parameters, strict=True)):
        if cell == but or standard_name(without_unit(cell)) in ARGUMENTS:
            continue
        name = parameter or own.get(standard_name(cell))
        with located(f"{table.source}, column {number + 1}"):
            refuse_bad_name(cell, name in found or cell in table.names[:number])
        if name and name not in ARGUMENTS:
            found[name] = cell
    for message in unit_warning(table.source, list(found.values())):
        warn(message)
    return found


def _texts(table: DataTable, name: str, rows: Array) -> Array:
    """Cells that mean the same, such as 0.4 and 0.40, all take the first one's spelling."""
    cells = np.array(table.texts(name), object)[rows]
    first: dict[object, str] = {}
    plain = {
        text: first.setdefault(comparison_key(text), text.strip()) for text in dict.fromkeys(cells)
    }
    return np.fromiter(map(plain.__getitem__, cells), object, cells.size)


def _combinations(columns: list[Array], size: int) -> tuple[Array, Array]:
    """The first row of each combination of cells, and which combination each row has."""
    if not columns:
        return np.zeros(1, int), np.zeros(size, int)
    seen: dict[tuple[str, ...], int] = {}
    codes = np.fromiter(
        (seen.setdefault(row, len(seen)) for row in zip(*columns, strict=True)), int
    )
    return np.unique(codes, return_index=True)[1], codes


def _conditions(table: DataTable, settings: dict[str, str], carried: list[str]) -> PointTable:
    parameters = {
        name: table.values(column, PARAMETERS.get(name) or any_number(name))
        for name, column in settings.items()
    }
    every = np.arange(len(table.lines))
    return PointTable(
        table.file,
        np.array(table.lines),
        without_repeats(parameters),
        {name: _texts(table, name, every) for name in carried},
        (),
        settings_above(table.lines_above_header),
        table.decimal_point,
    )
