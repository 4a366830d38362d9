"""Axes: the values that one parameter takes, as a list or as a range computed on demand."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import groupby, pairwise
from math import isinf, lcm, log10
from typing import TYPE_CHECKING, Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import PARAMETERS, Parameter, canonical, checked_pmf
from rtp_cli.tables.text import (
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
        # A double holds every whole number below 2^53 exactly.
        if max(denominator, abs(first_numerator), abs(last_numerator)) < 2**53:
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
        digits = 4
        shift = np.clip(digits - 1 - np.floor(exponents), -300, 300)  # 10^shift must be a double
        scaled = values * 10.0**shift  # a short decimal is now a whole number
        is_short = np.abs(scaled - np.rint(scaled)) < 1e-14 * scaled
        values[is_short] = [float(f"{value:.{digits}g}") for value in values[is_short]]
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
    """The simple fraction, such as 1/3, or the short decimal that a double stands for."""
    from fractions import Fraction

    simple = Fraction(value).limit_denominator(1000)
    # A large value is too coarse to tell a fraction from a decimal that lies near it.
    if abs(value) < 1e6 and float(simple) == value:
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
    raise _range_error(parameter, text)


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
    if scale not in ("lin", "linear", "log"):
        raise InputError(f"the scale for {name} cannot be {shown(keys['scale'])}; use lin or log")
    log = scale == "log"
    description = f"{name} from {keys['start']} to {keys['stop']}"
    if log and any((number(keys[end]) or 0) <= 0 for end in ("start", "stop")):
        raise InputError(
            f"a log axis cannot take {description}; "
            "its ends are positive values and not exponents, as in log:0.01:10:4"
        )
    first, last = (parameter_number(parameter, keys[end]) for end in ("start", "stop"))
    if isinf(first) or isinf(last):
        raise InputError(f"a range cannot take {description}; make both ends finite, or use a list")
    if "step" in keys:
        if log:
            raise InputError(f"a log axis for {name} cannot have a step; give num instead")
        last, size = _last_value_and_size(description, first, last, keys["step"])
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
    sample = axis.take(np.arange(min(axis.size, 100)))
    is_allowed = parameter.accepts(sample)
    if not is_allowed.all():
        in_steps_of_one = Range(axis.first, axis.last, int(abs(axis.last - axis.first)) + 1)
        raise InputError(
            f"{axis.size} points for {description} include {sample[~is_allowed][0]:g}; "
            f"choose them so that each is {parameter.allowed}, as in {in_steps_of_one.written()}"
        )


def _last_value_and_size(
    description: str, first: float, stop: float, step_text: str
) -> tuple[float, int]:
    """The last value and the number of values in a range that steps from `first` up to `stop`."""
    step = number(step_text)
    if not step or isinf(step) or (stop - first) * step < 0:
        sign = "positive" if stop >= first else "negative"
        raise InputError(
            f"step {shown(normalized_text(step_text))} cannot take {description}; use a {sign} step"
        )
    exact_first = _as_fraction(first)
    exact_step = _as_fraction(step)
    steps = (_as_fraction(stop) - exact_first) // exact_step
    return float(exact_first + steps * exact_step), steps + 1


def _range_error(parameter: Parameter, text: str) -> InputError:
    """The rule for a range, with an example that this parameter can take."""
    example = "lin:1:5:9"
    if parameter is PARAMETERS["drift"]:  # It must be less than v.
        example = "lin:-0.9:0.9:19"
    elif not parameter.accepts(1.5):
        example = "lin:1:5:5" if parameter.accepts(5.0) else "lin:0.1:0.9:9"
    return InputError(
        f"{parameter.name} cannot be {shown(text)}; a range is lin:FIRST:LAST:POINTS or "
        f"log:FIRST:LAST:POINTS, as in {example}. Each end is {parameter.allowed}, "
        "and never a step or an exponent"
    )


def foreign_range_error(parameter: Parameter, text: str) -> InputError | None:
    """The error for refused text, if it is a range or a list as another program writes it.

    Those are never accepted, since programs disagree on whether a range includes its end.
    """
    if parameter.words:
        return None
    plain = normalized_text(text)
    is_range = re.search(r"\b((lin|log|geom)space|a?range|seq) *[(\[]|\d *(\.\.|to )", plain)
    if is_range and parameter.name != "pmf":
        return _range_error(parameter, text)
    if re.fullmatch(r"(c|list|(np\.)?array)? *[({]\[?[\d. ]+(,[\d. ]+)+\]?[)}]", plain):
        return InputError(
            f"{parameter.name} cannot be {shown(text)}; write a list as 1,2 (in a spec, [1, 2])"
        )
    return None
