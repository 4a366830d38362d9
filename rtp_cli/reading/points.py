"""A points file: one point in each row, and other columns that are carried into the results."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.errors import InputError, listed, shown, warn
from rtp_cli.model.aliases import without_repeats
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.reading.column_names import (
    expected_parameter,
    loose_name,
    matching_column,
    misspelt_parameter,
    named_parameter,
    parameter_names,
    parameter_with_unit,
)
from rtp_cli.reading.input_files import guess_warning
from rtp_cli.reading.settings import any_number
from rtp_cli.reading.tables.cells import CellReader
from rtp_cli.reading.tables.header import is_ours
from rtp_cli.reading.tables.sources import MAX_BYTES, Source
from rtp_cli.reading.tables.table import TextTable, open_literally, open_table
from rtp_cli.reading.text import located
from rtp_cli.theory.quantities import QUANTITIES

SIMULATED = ("n", "sim_mfpt", "sim_sem", "z", "censored")
# A column with one of these names asks for that quantity. The list is closed: a later quantity must
# not capture a column of a file that is older than it.
RECOMPUTED = frozenset(
    "mfpt log10_mfpt delta std cv skewness kurtosis moment survival fpt_density direct_hit "  # noqa: SIM905
    "quantile density density_right density_left occupation local_time_pmf propagator_right "
    "propagator_left".split()
)
SUMMARY_LABEL = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.I)
_SETTING = re.compile(r'(\w+)"?\s*[=:,;\s]\s*"?(?:[-+]?\.?\d|inf\b|[a-z]+\s*$)')


class PointTable(NamedTuple):
    file: Source
    lines: Array  # each row's line in the file
    parameters: dict[str, Array]  # an empty cell is nan among numbers, and None otherwise
    carried: dict[str, Array]
    quantities: tuple[str, ...]  # results that the file held
    settings_above: dict[str, int]  # the line of each parameter that is set above the header
    decimal_point: bool

    @property
    def source(self) -> str:
        """The file's name, for messages."""
        return self.file.name

    def column_named(self, typed: str, or_given: bool = False) -> str | None:
        """A carried column, by its name in any letter case, with or without its unit."""
        for wanted in [typed, f"{typed.strip('`')}_given"] if or_given else [typed]:
            if found := matching_column(wanted, self.carried):
                return found
        return None

    def numbers(self, column: str) -> Array:
        """A carried column as numbers, with nan for an empty cell."""
        cells = CellReader(self.source, self.decimal_point)
        values = cells.read(any_number(column), self.carried[column].tolist(), self.lines.tolist())
        cells.refuse_thousands_separators()
        return values

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.lines[row]}"


class _Roles(NamedTuple):
    """Column numbers, by what becomes of the column. Our own old results are dropped."""

    parameters: dict[str, int]
    carried: dict[str, int]
    quantities: tuple[str, ...]


def read_points(
    path: str,
    skip: Collection[str] = (),
    max_bytes: int = MAX_BYTES,
    variables: Collection[str] = (),
    named: Collection[str] = (),
) -> PointTable:
    """`skip` names parameter columns that hold results, such as optimized rates.

    Columns of `variables` are read like parameters. Formulas use the names in `named`.
    """
    wanted = {loose_name(name) for name in (*variables, *named)}

    def recognize(cell: str) -> Parameter | None:
        is_wanted = loose_name(cell) in wanted
        return expected_parameter(cell) or (any_number(cell) if is_wanted else None)

    source = Source(path, max_bytes)
    try:
        return _points(open_table(source, recognize), skip, variables)
    except InputError as refusal:
        try:
            return _points(open_literally(source, recognize), skip, variables)
        except InputError:
            raise refusal from None


def _points(file: TextTable, skip: Collection[str], variables: Collection[str]) -> PointTable:
    roles = _roles(file, skip, {standard_name(name): name for name in variables})
    reader = file.cell_reader()
    lines = _GrowingColumn()
    parameters = {name: _GrowingColumn() for name in roles.parameters}
    carried = {name: _GrowingColumn() for name in roles.carried}
    for numbers, columns in file.batches():
        lines.extend(numbers)
        for name, index in roles.parameters.items():
            rules = PARAMETERS.get(name) or any_number(name)
            parameters[name].extend(reader.read_cells(rules, columns[index], numbers))
        for name, index in roles.carried.items():
            carried[name].extend(np.array(file.plain(columns[index].texts()), object))
    reader.refuse_thousands_separators()

    table = PointTable(
        file.source,
        lines.values,
        without_repeats({name: column.values for name, column in parameters.items()}),
        {
            name: column.values
            for name, column in carried.items()
            if file.body.names[roles.carried[name]] or any(column.values)
        },
        roles.quantities,
        settings_above(file.body.lines_above_header),
        file.body.decimal_point,
    )
    file.issue_warnings()
    _remark_on_encoding(table, file.source.guessed_characters)
    _remark_on_footer(table)
    return table


class _GrowingColumn:
    """Collects a column without a second copy of it. One value throughout is held only once."""

    def __init__(self) -> None:
        self.values: Array = np.empty(0)

    def extend(self, more: Array) -> None:
        old, size = self.values, self.values.size + more.size
        if is_uniform(more) and (not old.size or (is_uniform(old) and old[0] == more[0])):
            self.values = np.broadcast_to(more[:1], size)
        elif not old.size or not old.flags.owndata:
            self.values = np.concatenate([old.astype(more.dtype), more])
        else:
            old.resize(size, refcheck=False)
            old[-more.size :] = more


def _roles(file: TextTable, skip: Collection[str], variables: dict[str, str]) -> _Roles:
    cells = file.names
    names = [
        parameter or standard_name(cell)
        for cell, parameter in zip(cells, parameter_names(cells), strict=True)
    ]
    names = [variables.get(name, name) for name in names]
    recomputed = [name for name in names if name in RECOMPUTED and name not in variables.values()]
    quantities = [n for n in recomputed if {*QUANTITIES[n].needs} <= {*names}]
    results = {*quantities, *skip}
    if "sim_mfpt" in names:
        results.update(SIMULATED)
    if "mfpt" in names:
        results.add("optimum")

    roles = _Roles({}, {}, tuple(quantities))
    for index, (cell, name) in enumerate(zip(cells, names, strict=True)):
        with located(f"{file.source.name}, row {file.body.header_line}, column {index + 1}"):
            refuse_bad_name(cell, name in roles.parameters or cell in roles.carried)
        if name in results:
            if not is_ours(names):
                roles.carried[kept := given_name(name, [*cells, *roles.carried])] = index
                file.warnings.append(given_warning(file.source.name, cell, kept))
        elif name in PARAMETERS or name in variables.values():
            roles.parameters[name] = index
        else:
            roles.carried[cell] = index
    file.warnings.extend(
        unit_warning(file.source.name, [cells[k] for k in roles.parameters.values()])
    )
    return roles


def unit_warning(source: str, columns: list[str]) -> list[str]:
    """One warning if any of these columns of parameters has a unit in its name, and else none."""
    with_units = [shown(column) for column in columns if parameter_with_unit(column)]
    if not with_units:
        return []
    return [
        f"{source}: units are not converted, so the numbers under {listed(with_units)} are used as "
        "they are; all parameters must share one unit of time and one of length"
    ]


def refuse_bad_name(cell: str, repeated: bool) -> None:
    if repeated:
        raise InputError(f"a second column named {shown(cell)}; rename or remove one")
    if not parameter_with_unit(cell) and (meant := misspelt_parameter(cell)):
        raise InputError(
            f"unknown column {shown(cell)}; did you mean {meant!r}? Rename it to that, "
            "or to something unlike it to have it carried through"
        )


def given_name(result: str, taken: Collection[str]) -> str:
    """The name under which a user's column is kept beside our result."""
    name = f"{result}_given"
    return given_name(name, taken) if name in taken else name


def given_warning(source: str, column: str, kept: str) -> str:
    return f"{column} in {source} is named like a result, so its values are kept as {kept}"


def settings_above(lines: tuple[str, ...]) -> dict[str, int]:
    found = {}
    for number, line in enumerate(lines, 1):
        for match in _SETTING.finditer(line):
            name, last = named_parameter(match[1]), match[0].split()[-1]
            words = PARAMETERS[name].words if name else ()
            if name and (last.endswith((*words, "inf")) or last[-1].isdigit()):
                found[name] = number
    return found


def _remark_on_encoding(table: PointTable, guessed: frozenset[str]) -> None:
    if guessed:
        texts = (text for name, column in table.carried.items() for text in (name, *column))
        if example := next((text for text in texts if not guessed.isdisjoint(text)), None):
            warn(guess_warning(table.source, example))


def _remark_on_footer(table: PointTable) -> None:
    """A spreadsheet's total, or a note under the table, would pass for one more point."""
    last = [column[-1] for column in table.parameters.values()]
    empty = bool(last) and all(cell is None or cell != cell for cell in last)
    summary = any(SUMMARY_LABEL.fullmatch(column[-1]) for column in table.carried.values())
    if empty or summary:
        warn(
            f"{table.source}, row {table.lines[-1]} looks like a {'total' if summary else 'note'}, "
            "but is computed as a point; delete it if it is not one"
        )
