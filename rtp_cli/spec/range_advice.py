"""Says how to write a range or a list that was typed in the notation of another program.

Such text is never accepted, since the programs disagree: 0:1:5 has six values in MATLAB and one in
Python. Each likely reading is rewritten in our notation, and those that are valid are offered.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import Parameter
from rtp_cli.spec.axes import (
    RANGE_RULE,
    Axis,
    Range,
    axis_from_items,
    last_value_and_size,
)
from rtp_cli.spec.formula_parser import split_outside_brackets
from rtp_cli.tables.text import as_list, normalized_text, number, number_text

EXAMPLE_POINTS = 11  # for a range that was typed with only its two ends
NUMPY_POINTS = 50  # the default of linspace, logspace and geomspace
_LINEAR = ("", "lin", "linear", "linspace")
_LOGARITHMIC = ("log", "ln", "lg", "log10", "logarithmic", "geom", "geometric", "geomspace")
_STEPPED = ("arange", "range", "seq")
_LISTS = ("", "c", "array", "list")
# A call such as np.linspace(0, 1, 5), Range[5], c(1, 2) or {1, 2}.
_CALL = re.compile(r"(?:np\.|numpy\.)?(\w*) *[(\[{]+([^()\[\]{}]*)[)\]}]+")
_COMMA_INSIDE_RANGE = re.compile(r"(lin|log)\w*(:[^:,]*){1,2},\d")  # as in lin:0,5:1:3
_MAY_HAVE_EXPONENTS = re.compile(r"logspace|[:(,] *([-−]|0 *[:,])")  # or an end that is not > 0
_ENDS_OF_LOG_AXIS = ", and the ends of a log axis are positive values, not exponents"
# The keywords that NumPy and R allow for the first, second and third arguments.
_KEYWORDS = ({"start", "from"}, {"stop", "to"}, {"num", "step", "by", "length", "length.out"})


def foreign_range_error(parameter: Parameter, text: str) -> InputError | None:
    """The error for refused text, if it holds a range or a list in another notation."""
    if parameter.words or _COMMA_INSIDE_RANGE.search(text):  # their own errors say more
        return None
    text = text.strip()
    for item in split_outside_brackets(text[1:-1] if re.fullmatch(r"\[.*\]", text) else text):
        if _axis_if_valid(parameter, item) is None and (advice := _advice(parameter, item)):
            return InputError(f"{parameter.name} cannot be {shown(item)}; {advice}")
    return _list_error(parameter, text)


def _list_error(parameter: Parameter, text: str) -> InputError | None:
    call = _CALL.fullmatch(normalized_text(text))
    if not call or call[1] not in _LISTS or text.startswith("["):
        return None
    items = [item.strip() for item in call[2].split(",")]
    if any(number(item) is None for item in items):
        return None
    return InputError(f"{parameter.name} cannot be {shown(text)}; write {as_list(items)}")


def _advice(parameter: Parameter, item: str) -> str:
    """How to write one item of a list; "" if it is not a range in a notation that we know."""
    if parameter.name == "pmf":
        return ""
    readings: list[str] = []
    with suppress(InputError, OverflowError):  # a number may be beyond the range of a double
        readings = list(dict.fromkeys(_readings(normalized_text(item))))
    offers = [
        f"{reading} (the values {_first_and_last_values(axis)})"
        for reading in readings
        if isinstance(axis := _axis_if_valid(parameter, reading), Range) and axis.first != axis.last
    ]
    if offers:
        is_log = any(reading.startswith("log") for reading in readings)
        note = _ENDS_OF_LOG_AXIS if is_log and _MAY_HAVE_EXPONENTS.search(item) else ""
        return f"{RANGE_RULE}{note}. Write {' or '.join(offers)}"
    if re.match(r"(np\.|numpy\.)?((lin|log|geom)space|a?range|seq)\(", normalized_text(item)):
        return f"{RANGE_RULE}, and each end must be {parameter.allowed}"
    return ""


def _axis_if_valid(parameter: Parameter, item: str) -> Axis | None:
    with suppress(InputError):
        return axis_from_items(parameter, [item])
    return None


def _first_and_last_values(axis: Range) -> str:
    """Text such as "0.1, 0.2, ..., 2", which lets the user tell the readings apart."""
    positions = sorted({0, 1, axis.size - 1})
    texts = [f"{value:.4g}" for value in axis.take(np.array(positions))]
    if axis.size > len(texts):
        texts.insert(2, "...")
    return ", ".join(texts)


def _readings(text: str) -> Iterator[str]:
    """Each range that the text may mean, in our notation. Some may be invalid."""
    if call := _CALL.fullmatch(text):
        yield from _readings_of_call(call[1], call[2].split(","), is_mathematica="[" in text)
        return
    fields = [field.strip() for field in re.split(r":|\.\.+| to ", text)]
    words = [field for field in fields if number(field) is None]
    values = [value for field in fields if (value := number(field)) is not None]
    if len(words) > 1 or len(values) not in (2, 3):
        return
    scale = words[0] if words else ""
    has_count = len(values) == 3 and values[2] >= 2 and values[2].is_integer()
    if scale in _LINEAR and not (has_count and fields[0] in ("lin", "linear")):
        yield from _linear_readings(values)
    elif scale not in _LINEAR:
        yield from _logarithmic_readings(scale, *values)


def _linear_readings(values: list[float]) -> Iterator[str]:
    if len(values) == 2:
        first, last = values
        yield _written("lin", first, last, EXAMPLE_POINTS)
        if first.is_integer() and last.is_integer():
            yield from _stepped(first, last, step=1)  # as in MATLAB and R
    else:
        a, b, c = values
        yield from _stepped(a, stop=c, step=b)  # as in MATLAB
        yield _written("lin", a, b, c)
        yield from _stepped(a, stop=b, step=c)  # in the order of Python's slices


def _logarithmic_readings(
    scale: str, first: float, last: float, points: float = EXAMPLE_POINTS
) -> Iterator[str]:
    if scale in _LOGARITHMIC and min(first, last) > 0:
        yield _written("log", first, last, points)
    elif scale in (*_LOGARITHMIC, "logspace"):
        base = np.e if scale == "ln" else 10.0
        yield _written("log", *(float(f"{base**end:.12g}") for end in (first, last)), points)
        if scale != "logspace":
            yield _written("lin", first, last, points)


def _readings_of_call(name: str, arguments: list[str], is_mathematica: bool) -> Iterator[str]:
    values = []
    for argument, keywords in zip(arguments, _KEYWORDS, strict=False):
        keyword, _, text = argument.rpartition("=")
        if (value := number(text)) is None or keyword.strip() not in ("", *keywords):
            return
        values.append(value)
    if len(arguments) > len(_KEYWORDS):  # such as endpoint=False, which changes the values
        return
    if name in _STEPPED and "length" not in arguments[-1]:
        includes_stop = name == "seq" or is_mathematica
        if len(values) == 1:  # the programs that include the stop also count from 1
            values.insert(0, 1.0 if includes_stop else 0.0)
        first, stop, step = [*values, 1.0][:3]
        yield from _stepped(first, stop, step, includes_stop)
    elif name and len(values) > 1:
        first, last, points = [*values, NUMPY_POINTS][:3]
        if name in (*_LINEAR, "seq"):
            yield _written("lin", first, last, points)
        elif name.endswith("space") or len(values) == 3:  # log(8, 2) is meant as a logarithm
            yield from _logarithmic_readings(name, first, last, points)


def _stepped(first: float, stop: float, step: float, includes_stop: bool = True) -> Iterator[str]:
    """The range that goes from `first` toward `stop` in steps, if there is one."""
    if not step or (stop - first) * step <= 0 or not np.isfinite([first, stop, step]).all():
        return
    last, size = last_value_and_size(first, stop, step)
    if last == stop and not includes_stop:
        last, size = last_value_and_size(first, stop - step / 2, step)
    yield _written("lin", first, last, size)


def _written(scale: str, *values: float) -> str:
    return ":".join([scale, *map(number_text, values)])
