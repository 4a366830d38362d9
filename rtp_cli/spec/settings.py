"""Reads what a spec or a flag sets parameters and variables to, and the results it asks for."""

import re
from typing import NamedTuple

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.old_names import RESERVED_PARAMETERS, own_name
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.spec.axes import (
    RANGE_KEYS,
    Axis,
    axis_from_items,
    axis_from_range,
    axis_from_text,
    foreign_range_error,
)
from rtp_cli.spec.formula_parser import (
    BACKQUOTED,
    NAME,
    corrected_formula,
    parse_formula,
    split_outside_brackets,
)
from rtp_cli.spec.formulas import Formula
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.text import any_number, located, normalized_text, number
from rtp_cli.theory.quantities import QUANTITIES

Setting = Axis | Formula
# The settings from one place, such as the top of a spec, a panel, a case or the flags. Parameters
# go by their standard names, and variables as declared. A case may add its "label".
Layer = dict[str, Setting]

OUR_COLUMNS = ("label", "panel")  # columns that rtp itself adds to the results
# A sign of a formula: one of * ^ (, a + after a number, or a letter that follows no number.
_ARITHMETIC = re.compile(r"[*^(]|[\d.] ?\+|(?<![\d.])[^\W\d]")
# Numbers that are subtracted, as in 1-2, or fractions that are subtracted or divided: 1/2-1/3.
_SUBTRACTION_OR_DIVISION = re.compile(r"[\d.]+( ?- ?[\d.]+)+|[\d./ ]+/[\d./ ]+[-/][\d./ ]+")
_EXPONENT = re.compile(r"(?<=[\d.])[ed][-+]?\d+")  # the e-3 of 1e-3
_OPERATOR_OR_LETTER = re.compile(r"[*^(]|[\d.] ?[-+]|[^\W\d]")


class RequestedResult(NamedTuple):
    """A result that the user asks for: a built-in quantity, or a name with its own formula."""

    name: str
    formula: Formula | None = None

    def written(self) -> str:
        return f"{self.name} = {self.formula.text}" if self.formula else self.name


def setting_from_text(parameter: Parameter, text: str, place: str) -> Setting:
    """Read text as numbers, a list or a range if it is one, and otherwise as a formula."""
    with located(place):
        try:
            return _axis_or_formula(parameter, text, place)
        except InputError as error:
            raise foreign_range_error(parameter, text) or error from None


def _axis_or_formula(parameter: Parameter, text: str, place: str) -> Setting:
    try:
        axis = axis_from_text(parameter, text)
    except InputError as error:
        if parameter.words and parameter.added_later and standard_name(text) == parameter.name:
            return parse_formula(text, place)  # As in --exit exit, which asks for a file's column.
        if parameter.words or parameter.name == "pmf":
            raise
        if re.search(rf"(?<![\d.]){BACKQUOTED}", text):  # but Mathematica's 1.`,2.` is no name
            return parse_formula(text, place)
        if _is_meant_as_numbers(text):
            raise
        if ":" in text or text.lstrip().startswith("["):
            raise _with_formula_advice(
                parameter, error, text, is_flag=place.startswith("--")
            ) from None
        return parse_formula(text, place)
    axis.place = place
    return axis


def _is_meant_as_numbers(text: str) -> bool:
    """Whether text was meant as plain numbers, however badly they are written."""
    text = normalized_text(text)
    if _SUBTRACTION_OR_DIVISION.fullmatch(text):
        return False
    if not _OPERATOR_OR_LETTER.search(_EXPONENT.sub("", text)):
        return True
    return text in ("nan", "-nan", ".nan") or number(text) is not None


def _with_formula_advice(
    parameter: Parameter, error: InputError, text: str, is_flag: bool
) -> InputError:
    """The error for a bad list or range, with advice added if it seems to hold a formula."""
    values = re.sub(r"(?i)\b[a-z]\w* *:|\b(lin|log|linear|inf|random)\b", "", text)
    if not _ARITHMETIC.search(values):
        return error
    name = parameter.name
    setter = f"--{name.replace('_', '-')} " if name in PARAMETERS else f"--var {name}="
    example = f"--var k=lin:0.1:0.3:3 {setter}'k*pi'"
    if not is_flag:
        example = f"'{name}: k*pi', with 'k: lin:0.1:0.3:3' under variables"
    return InputError(
        f"{error}. Lists and ranges hold no formulas, so put the numbers in a variable and "
        f"scale that, as in {example}"
    )


def read_setting(parameter: Parameter, node: Node) -> Setting:
    """Read a setting from a spec, where it may be text, a list, or the keys of a range."""
    with located(node.place):
        if isinstance(node.value, str):
            _refuse_decimal_comma(parameter.name, node.value)
            return setting_from_text(parameter, node.value, node.place)
        if isinstance(node.value, list):
            axis = _axis_from_list(parameter, node.value)
        else:
            axis = _axis_from_mapping(parameter, node.value)
    axis.place = node.place
    return axis


def _refuse_decimal_comma(name: str, text: str) -> None:
    if match := re.fullmatch(r"([+-]?\d+),(\d+)", normalized_text(text)):
        raise InputError(
            f"{name}: {shown(text)} may be a decimal comma or two values; "
            f"write {match[1]}.{match[2]} or [{match[1]}, {match[2]}]"
        )


def _axis_from_list(parameter: Parameter, nodes: list[Node]) -> Axis:
    items = [node.text(f"an item of {parameter.name}") for node in nodes]
    try:
        return axis_from_items(parameter, items)
    except InputError as error:
        if parameter.words:
            raise
        advised = _with_formula_advice(parameter, error, " ".join(items), is_flag=False)
        raise foreign_range_error(parameter, ",".join(items)) or advised from None


def _axis_from_mapping(parameter: Parameter, nodes: dict[str, Node]) -> Axis:
    for key, node in nodes.items():
        if key not in RANGE_KEYS:
            with located(node.place):
                raise unknown(f"key in the range for {parameter.name}", node.typed_key, RANGE_KEYS)
    return axis_from_range(parameter, {key: node.text(key) for key, node in nodes.items()})


def checked_user_name(typed: str, kind: str) -> str:
    """Check and return a name that the user declares. `kind` is "variable" or "result"."""
    name = typed.strip()
    key = standard_name(typed)
    if not re.fullmatch(NAME, name) or number(name) is not None:
        raise InputError(
            f"a {kind} cannot be named {shown(name)}; choose a name that is not a number, starts "
            "with a letter, and has only letters, digits and _, such as tau_2"
        )
    if key in RESERVED_PARAMETERS or key in OUR_COLUMNS:
        case_note = "" if name == key else ", and names match in any letter case"
        raise InputError(
            f"a {kind} cannot be named {shown(name)}, since rtp itself uses the name {key}"
            f"{case_note}; choose another, such as my_{key}"
        )
    return own_name(name)


def read_variables(node: Node) -> Layer:
    layer = {}
    for item in node.mapping("variables").values():
        with located(item.place):
            name = checked_user_name(item.typed_key, "variable")
        layer[name] = read_setting(any_number(name), item)
    return layer


def read_quantities(node: Node) -> tuple[RequestedResult, ...]:
    if isinstance(node.value, str):
        items = [Node(text, node.place) for text in split_outside_brackets(node.value)]
    elif isinstance(node.value, dict):
        items = [node]  # It is refused below, with advice.
    else:
        items = node.value
    asked: dict[str, RequestedResult] = {}
    for item in items:
        with located(item.place):
            if isinstance(item.value, dict):
                raise _colon_error(item.value)
            result = _read_asked(item.text("quantity"), item.place)
            first_of_that_name = asked.setdefault(standard_name(result.name), result)
            if first_of_that_name.written() != result.written():
                raise InputError(f"two results are named {result.name}; rename one")
    if not asked:
        with located(node.place):
            raise InputError("quantities has an empty list; name one, such as mfpt")
    return tuple(asked.values())


def _colon_error(entries: dict[str, Node]) -> InputError:
    """The error for results that are written as `y: 2*mfpt`, which YAML takes for a mapping."""
    typed = [f"{n.typed_key} = {n.value}" for n in entries.values() if isinstance(n.value, str)]
    return InputError(
        "quantities takes a list, and a result of your own has = and no colon; "
        f"write each on a line such as {shown('- ' + (typed[0] if typed else 'y = 2*mfpt'))}"
    )


def _read_asked(text: str, place: str) -> RequestedResult:
    """Read a quantity's name, such as `mfpt`, or a definition, such as `y = 2*mfpt`."""
    if match := re.fullmatch(r"([^=(<>!]*)=(?!=)(.*)", text, re.S):
        return RequestedResult(
            checked_user_name(match[1], "result"), parse_formula(match[2], place)
        )
    if standard_name(text) in QUANTITIES:
        return RequestedResult(standard_name(text))
    if named := re.fullmatch(rf"({NAME}) *: *(.+)", text):
        raise InputError(f"write = in place of the colon, as in '{named[1]} = {named[2]}'")
    if re.search(r"[-+*/^(\[<>=]", text) and not re.fullmatch(r"[\w-]+", text):
        formula = (
            corrected_formula(text) or parse_formula(text).text
        )  # a bad formula has its own error
        raise InputError(f"a formula needs a name for its column, as in 'y = {formula}'")
    raise unknown("quantity", text, QUANTITIES, listed_by="rtp sweep --help")
