"""What a spec or a flag sets a parameter or a variable to, and the results that it asks for."""

import re
from math import inf
from typing import NamedTuple

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.reading.axes import RANGE_KEYS, Axis, axis_from_items, axis_from_range, axis_from_text
from rtp_cli.reading.formulas.parse import BACKQUOTED, NAME, parse_formula, split_outside_brackets
from rtp_cli.reading.formulas.terms import Formula
from rtp_cli.reading.text import located, number, plain
from rtp_cli.reading.yaml_tree import Node
from rtp_cli.theory.quantities import QUANTITIES

Setting = Axis | Formula
# Parameters go by their standard names, and variables as declared. A case may add its "label".
Layer = dict[str, Setting]

OUR_COLUMNS = ("label", "panel")
_ARITHMETIC = re.compile(r"[*^(]|[\d.] ?\+|(?<![\d.])[^\W\d]")


class Asked(NamedTuple):
    """A quantity, or a result of the user's own with its formula."""

    name: str
    formula: Formula | None = None

    def written(self) -> str:
        return f"{self.name} = {self.formula.text}" if self.formula else self.name


def any_number(name: str) -> Parameter:
    """The rules of a variable, or of a table's column that a formula names."""
    return Parameter(name, "", low=-inf, infinite=True)


def setting_from_text(parameter: Parameter, text: str, place: str) -> Setting:
    """Numbers are tried first, so that whatever is one is never taken for a formula."""
    with located(place):
        try:
            axis = axis_from_text(parameter, text)
        except InputError as error:
            if parameter.words or parameter.name == "pmf":
                raise
            if re.search(rf"(?<![\d.]){BACKQUOTED}", text):  # and not Mathematica's 1.`,2.`
                return parse_formula(text, place)
            if _is_numbers(text):
                raise
            if ":" in text or text.lstrip().startswith("["):
                raise _with_formula_advice(error, text) from None
            return parse_formula(text, place)
    axis.place = place
    return axis


def _is_numbers(text: str) -> bool:
    """Whether text was meant as plain numbers, however badly they are written."""
    text = plain(text)
    if re.fullmatch(r"[\d.]+( ?- ?[\d.]+)+|[\d./ ]+/[\d./ ]+[-/][\d./ ]+", text):
        return False
    if not re.search(r"[*^(]|[\d.] ?[-+]|[^\W\d]", re.sub(r"(?<=[\d.])[ed][-+]?\d+", "", text)):
        return True
    return text in ("nan", "-nan", ".nan") or number(text) is not None


def _with_formula_advice(error: InputError, text: str) -> InputError:
    values = re.sub(r"(?i)\b(lin|log|linear|inf|random)\b", "", text)
    if not _ARITHMETIC.search(values):
        return error
    return InputError(f"{error}. Lists and ranges hold no formulas; sweep a variable, and scale it")


def read_setting(parameter: Parameter, node: Node) -> Setting:
    name = parameter.name
    with located(node.place):
        if isinstance(node.value, str):
            if match := re.fullmatch(r"([+-]?\d+),(\d+)", plain(node.value)):
                raise InputError(
                    f"{name}: {shown(node.value)} may be a decimal comma or two values; "
                    f"write {match[1]}.{match[2]} or [{match[1]}, {match[2]}]"
                )
            return setting_from_text(parameter, node.value, node.place)
        if isinstance(node.value, list):
            items = [item.text(f"an item of {name}") for item in node.value]
            try:
                axis = axis_from_items(parameter, items)
            except InputError as error:
                raise (
                    error if parameter.words else _with_formula_advice(error, " ".join(items))
                ) from None
        else:
            for key, item in node.value.items():
                if key not in RANGE_KEYS:
                    with located(item.place):
                        raise unknown(f"key in the range for {name}", item.typed_key, RANGE_KEYS)
            axis = axis_from_range(parameter, {key: n.text(key) for key, n in node.value.items()})
    axis.place = node.place
    return axis


def own_name(typed: str, kind: str) -> str:
    """Check a name that the user declares."""
    name, key = typed.strip(), standard_name(typed)
    if not re.fullmatch(NAME, name) or number(name) is not None:
        raise InputError(
            f"a {kind} cannot be named {shown(name)}; use letters, digits and _, as in tau_2"
        )
    if key in PARAMETERS or key in OUR_COLUMNS:
        raise InputError(
            f"a {kind} cannot be named {shown(name)}, since names match in any letter case and "
            f"{key} is rtp's own; choose another name"
        )
    return name


def read_variables(node: Node) -> Layer:
    layer = {}
    for item in node.mapping("variables").values():
        with located(item.place):
            name = own_name(item.typed_key, "variable")
        layer[name] = read_setting(any_number(name), item)
    return layer


def read_quantities(node: Node) -> tuple[Asked, ...]:
    if isinstance(node.value, str):
        items = [Node(text, node.place) for text in split_outside_brackets(node.value)]
    else:
        items = node.items("quantities")
    asked: dict[str, Asked] = {}
    for item in items:
        with located(item.place):
            if isinstance(item.value, dict):
                raise InputError("write a result of your own as NAME = FORMULA, with no colon")
            result = _asked(item.text("quantity"), item.place)
            if asked.setdefault(standard_name(result.name), result).written() != result.written():
                raise InputError(f"two results are named {result.name}; rename one")
    if not asked:
        with located(node.place):
            raise InputError("quantities has an empty list; name one, such as mfpt")
    return tuple(asked.values())


def _asked(text: str, place: str) -> Asked:
    if match := re.fullmatch(r"([^=(<>!]*)=(?!=)(.*)", text, re.S):
        return Asked(own_name(match[1], "result"), parse_formula(match[2], place))
    if standard_name(text) in QUANTITIES:
        return Asked(standard_name(text))
    if re.search(r"[+*/^(<>=]", text):
        raise InputError(f"a formula needs a name for its column, as in {shown('y = ' + text)}")
    raise unknown("quantity", text, QUANTITIES)
