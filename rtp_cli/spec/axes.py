"""Axes: the values that one parameter takes, as a list or as a range computed on demand."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise
from math import isinf, lcm, log10
from typing import TYPE_CHECKING, Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.parameters import Parameter, canonical, checked_pmf
from rtp_cli.spec.formula_parser import split_outside_brackets
from rtp_cli.tables.text import (
    as_list,
    normalized_text,
    number,
    number_text,
    parameter_number,
    pmf_from_text,
    refuse_decimal_commas,
    whole_number,
)

if TYPE_CHECKING:
    from fractions import Fraction

RANGE_KEYS = ("start", "stop", "num", "step", "scale")
MAX_SIZE = 2**62  # positions along an axis are 64-bit integers
EXACT_INTEGER_LIMIT = 2**53  # a double holds every whole number below this exactly
CHECKED_VALUES = 100  # how many of a range's first values are checked against the parameter's rules
# A value of a log range that is within this relative distance of a short decimal becomes it.
ROUNDING_TOLERANCE = 1e-14
SHORT_DIGITS = 4  # the significant digits of such a decimal
MAX_POWER_OF_TEN = 300  # keeps a power of ten within the range of a double
# A typed value is taken for a simple fraction, such as 1/3, only within these bounds.
MAX_DENOMINATOR = 1000
MAX_FRACTION_VALUE = 1e6
RANGE_RULE = "a range is lin:FIRST:LAST:POINTS or log:FIRST:LAST:POINTS"
_IS_LOG_SCALE = {"lin": False, "linear": False, "log": True}


class Axis(ABC):
    size: int
    log = False  # whether the values suit a logarithmic scale
    place = ""  # where it was typed, for errors

    @abstractmethod
    def take(self, index: Array) -> Array:
        """The values at these positions."""

    @abstractmethod
    def written(self) -> str | list[str]:
        """Text, or a list of texts, that reads back as this axis."""

    def all_values(self) -> Array:
        return self.take(np.arange(self.size))


class Listed(Axis):
    """Values given one by one: numbers, words, or a single pmf, which is held as one tuple."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.size = len(values)
        self.values = np.fromiter(values, float if isinstance(values[0], float) else object)

    def take(self, index: Array) -> Array:
        return self.values[index]

    def written(self) -> str | list[str]:
        values = self.values[0] if isinstance(self.values[0], tuple) else self.values
        texts = [item if isinstance(item, str) else number_text(item) for item in values]
        return texts[0] if len(texts) == 1 else texts


class Range(Axis):
    """`size` values from `first` to `last`, evenly spaced on a linear or a logarithmic scale."""

    def __init__(self, first: float, last: float, size: int, log: bool = False) -> None:
        self.first = first
        self.last = last
        self.size = size
        self.log = log

    def take(self, index: Array) -> Array:
        values = self._logarithmic(index) if self.log else self._linear(index)
        # The ends are exactly as typed, whatever the rounding.
        values[index == 0] = self.first
        values[index == self.size - 1] = self.last
        return values

    def written(self) -> str:
        scale = "log" if self.log else "lin"
        return f"{scale}:{number_text(self.first)}:{number_text(self.last)}:{self.size}"

    def _linear(self, index: Array) -> Array:
        """Each value is one division of whole numbers, so that steps of 0.1 give 0.3 exactly."""
        first = _as_fraction(self.first)
        last = _as_fraction(self.last)
        step = (last - first) / (self.size - 1)
        denominator = lcm(first.denominator, step.denominator)
        first_numerator = int(first * denominator)
        step_numerator = int(step * denominator)
        last_numerator = int(last * denominator)
        if max(denominator, abs(first_numerator), abs(last_numerator)) < EXACT_INTEGER_LIMIT:
            return (first_numerator + step_numerator * index) / denominator
        # Python's own integers are slower, but have no limit.
        numerators = first_numerator + step_numerator * index.astype(object)
        return (numerators / denominator).astype(float)

    def _logarithmic(self, index: Array) -> Array:
        low = log10(self.first)
        high = log10(self.last)
        exponents = low + (high - low) * (index / (self.size - 1))
        values = 10.0**exponents
        # Values within rounding of a short decimal, such as the 2 in log:1:8:4, become it.
        shift = np.clip(SHORT_DIGITS - 1 - np.floor(exponents), -MAX_POWER_OF_TEN, MAX_POWER_OF_TEN)
        scaled = values * 10.0**shift  # a short decimal is now a whole number
        is_short = np.abs(scaled - np.rint(scaled)) < ROUNDING_TOLERANCE * scaled
        values[is_short] = [float(f"{value:.{SHORT_DIGITS}g}") for value in values[is_short]]
        return values


class Joined(Axis):
    """A list that holds ranges: the values of each part in turn."""

    def __init__(self, parts: Sequence[Axis]) -> None:
        self.parts = parts
        self.size = sum(part.size for part in parts)
        # A logarithmic scale would hide a listed 0.
        self.log = all(
            part.log if isinstance(part, Range) else bool((part.all_values() > 0).all())
            for part in parts
        )

    def take(self, index: Array) -> Array:
        values = np.empty(index.size)
        start = 0
        for part in self.parts:
            inside = (start <= index) & (index < start + part.size)
            values[inside] = part.take(index[inside] - start)
            start += part.size
        return values

    def written(self) -> list[str]:
        texts: list[str] = []
        for part in self.parts:
            text = part.written()
            texts += [text] if isinstance(text, str) else text
        return texts


def _as_fraction(value: float) -> "Fraction":
    """The simple fraction or short decimal that a double stands for."""
    from fractions import Fraction

    simple = Fraction(value).limit_denominator(MAX_DENOMINATOR)
    if abs(value) < MAX_FRACTION_VALUE and float(simple) == value:
        return simple
    return Fraction(repr(value))


def axis_from_text(parameter: Parameter, text: str) -> Axis:
    """Read `0.2`, `0.1,0.2`, `lin:0:1:11`, `log:0.1:10:21` or `0,lin:0.1:1:10`."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    if parameter.name == "pmf":
        return Listed([pmf_from_text(text)])
    items = text.split(",")
    if ":" in text and not parameter.words and _has_comma_inside_a_range(items):
        return _range_from_text(parameter, text)  # its error names the number with the comma
    refuse_decimal_commas(text)
    return axis_from_items(parameter, items)


def _has_comma_inside_a_range(items: list[str]) -> bool:
    """Whether splitting at commas has cut a range apart, as in lin:0,5:1:3 or lin:0:1:2,000."""
    is_cut_short = any(item.count(":") in (1, 2) for item in items)
    has_thousands = any(":" in a and re.fullmatch(r"0\d\d", b) for a, b in pairwise(items))
    return is_cut_short or has_thousands


def axis_from_items(parameter: Parameter, items: Sequence[str]) -> Axis:
    if not items:
        raise InputError(f"{parameter.name} has an empty list; use {parameter.allowed}")
    if parameter.words:
        return Listed([parameter.word(item) for item in items])
    if any(":" in item for item in items):
        return _axis_with_ranges(parameter, items)
    values = [parameter_number(parameter, item) for item in items]
    return Listed([checked_pmf(values)] if parameter.name == "pmf" else values)


def _axis_with_ranges(parameter: Parameter, items: Sequence[str]) -> Axis:
    """The axis of a list in which at least one item is a range."""
    parts: list[Axis] = []
    for are_ranges, run in groupby(items, key=lambda item: ":" in item):
        if are_ranges:
            parts += [_range_from_text(parameter, item.strip("\"' ")) for item in run]
        else:
            parts.append(axis_from_items(parameter, list(run)))
    if sum(part.size for part in parts) >= MAX_SIZE:
        raise InputError(f"{parameter.name} has too many points to count; use fewer")
    return parts[0] if len(parts) == 1 else Joined(parts)


def _range_from_text(parameter: Parameter, text: str) -> Axis:
    scale, *fields = (field.strip() for field in text.split(":"))
    if len(fields) == 3 and number(scale) is None:
        keys = dict(zip(("start", "stop", "num"), fields, strict=True))
        return axis_from_range(parameter, keys | {"scale": scale})
    raise InputError(
        f"{parameter.name} cannot be {shown(text)}; {RANGE_RULE}, "
        f"and each end must be {parameter.allowed}"
    )


def axis_from_range(parameter: Parameter, keys: dict[str, str]) -> Axis:
    """Read `start`, `stop`, either `num` or `step`, and perhaps `scale`."""
    name = parameter.name
    if parameter.words or name == "pmf":
        raise InputError(f"{name} cannot be a range; list its values")
    if not {"start", "stop"} <= keys.keys() or ("num" in keys) == ("step" in keys):
        raise InputError(
            f"a range for {name} needs start, stop, and either num (the number of "
            "points) or step, as in {start: 1, stop: 5, num: 5}"
        )
    scale = canonical(keys.get("scale", "lin"))
    if scale == "ln":  # The nearest spelling, lin, is not what is meant.
        raise InputError(f"unknown scale for {name} 'ln'; did you mean 'log'?")
    if scale not in _IS_LOG_SCALE:
        raise unknown(f"scale for {name}", keys["scale"], _IS_LOG_SCALE)
    log = _IS_LOG_SCALE[scale]
    description = f"{name} from {keys['start']} to {keys['stop']}"
    if log and any((number(keys[end]) or 0) <= 0 for end in ("start", "stop")):
        raise InputError(f"a log axis cannot take {description}; make both ends positive")
    first, last = (parameter_number(parameter, keys[end]) for end in ("start", "stop"))
    if isinf(first) or isinf(last):
        raise InputError(f"a range cannot take {description}; make both ends finite, or use a list")
    if "step" in keys:
        if log:
            raise InputError(f"a log axis for {name} cannot have a step; give num instead")
        step = _checked_step(description, first, last, keys["step"])
        last, size = last_value_and_size(first, last, step)
    else:
        size = whole_number(f"the number of points for {name}", keys["num"], 1)
    if size >= MAX_SIZE:
        raise InputError(f"{description} has too many points to count; use fewer")
    if size == 1:
        if first != last:
            raise InputError(f"1 point cannot hold both ends of {description}; use 2 or more")
        return Listed([first])
    axis = Range(first, last, size, log)
    _refuse_bad_inner_values(parameter, axis, description)
    return axis


def _refuse_bad_inner_values(parameter: Parameter, axis: Range, description: str) -> None:
    """Refuse a range whose ends are allowed, but which holds fractions where none may be.

    The first values are enough to tell. A linear range holds only whole numbers if its first step
    is whole, and a long logarithmic range never does.
    """
    sample = axis.take(np.arange(min(axis.size, CHECKED_VALUES)))
    is_allowed = parameter.accepts(sample)
    if not is_allowed.all():
        in_steps_of_one = Range(axis.first, axis.last, int(abs(axis.last - axis.first)) + 1)
        raise InputError(
            f"{axis.size} points for {description} include {sample[~is_allowed][0]:g}; "
            f"choose them so that each is {parameter.allowed}, as in {in_steps_of_one.written()}"
        )


def _checked_step(description: str, first: float, stop: float, step_text: str) -> float:
    step = number(step_text)
    if not step or isinf(step) or (stop - first) * step < 0:
        sign = "positive" if stop >= first else "negative"
        raise InputError(
            f"step {shown(normalized_text(step_text))} cannot take {description}; use a {sign} step"
        )
    return step


def last_value_and_size(first: float, stop: float, step: float) -> tuple[float, int]:
    """The last value and the number of values in a range that steps from `first` up to `stop`."""
    exact_first = _as_fraction(first)
    exact_step = _as_fraction(step)
    steps = (_as_fraction(stop) - exact_first) // exact_step
    return float(exact_first + steps * exact_step), steps + 1


# Says how to write a range or a list that was typed in the notation of another program.
#
# Such text is never accepted, since programs disagree: 0:1:5 has six values in MATLAB and one in
# Python. Each likely reading is rewritten in our notation, and those that are valid are offered.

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
