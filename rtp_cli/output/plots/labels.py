"""The words and symbols on a plot."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from math import isinf
from typing import NamedTuple

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser

from rtp_cli.errors import shown, warn
from rtp_cli.reading.column_names import matching_column
from rtp_cli.reading.sections import PlotOptions
from rtp_cli.reading.tables.cells import is_number
from rtp_cli.reading.text import number_text
from rtp_cli.running.fields import Field, Role, symbol_of
from rtp_cli.running.scenes import FormulaText

MAX_SYMBOL_LENGTH = 4  # a label of no more characters than this is a symbol
_WORDS = {
    "keep": "count kept",
    "reset": "count reset",
    "poisson": "Poisson",
    "negbin": "negative binomial",
}


def math_number(value: float, digits: int = 4) -> str:
    """A number, for use inside $…$."""
    if isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e5:
        return number_text(rounded)
    return scientific(rounded, digits)


def scientific(value: float, digits: int) -> str:
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    factor = mantissa.rstrip("0").rstrip(".") + r"\times"
    return re.sub(r"^(-?)1\\times", r"\1", factor + " ") + f"10^{{{int(exponent)}}}"


class Wording(NamedTuple):
    """What a plot calls each column and each setting, with the user's `labels` winning."""

    fields: dict[str, Field]
    options: PlotOptions

    def custom_label(self, name: str) -> str | None:
        texts = self.options.get("labels", {})
        key = matching_column(name, texts)
        return None if key is None else safe_text(texts[key])

    def label(self, name: str) -> str:
        field = self.fields[name]
        return self.custom_label(name) or (_own_name(name) if field.users else field.label)

    def guide_formulas(self, results: Sequence[str]) -> list[str]:
        """The user's own formulas among results that share axes with one of our quantities."""
        formulas = [name for name in results if self.fields[name].users]
        return formulas if len(formulas) < len(results) else []

    def word(self, text: str) -> str:
        return self.custom_label(text) or _WORDS.get(text) or safe_text(text)

    def setting(self, name: str, value: object, digits: int = 4) -> str:
        field = self.fields[name]
        if isinstance(value, tuple):
            chances = [f"{chance:.{digits - 1}g}" for chance in value[: digits + 1]]
            return f"pmf ({', '.join(chances + ['…'] * (len(value) > len(chances)))})"
        if isinstance(value, str):
            named = isinstance(value, FormulaText) or (
                field.role is Role.CARRIED and is_number(value)
            )
            return f"{self.label(name)} = {safe_text(value)}" if named else self.word(value)
        assert isinstance(value, float)
        text = math_number(value, digits)
        if name == "sigma0" and value:
            text = "{+}" + text if value > 0 else "{-}" + text[1:]
        if field.symbol and not self.custom_label(name):
            return f"${field.symbol} = {text}$"
        return f"{self.label(name)} $= {text}$".replace("$ $", " ")

    def value_at(self, result: str, value: float, place: Mapping[str, float], gap: str) -> str:
        """Such as "τ = 12.8 at r = 0.43", with `gap` before the "at"."""
        where = ", ".join(self.setting(name, float(at), 3) for name, at in place.items())
        label = self.label(result)
        lead = f"{label} $= " if printed_length(label) <= MAX_SYMBOL_LENGTH else "$"
        return f"{lead}{math_number(value)}${gap}at {where}".replace("$ $", " ")

    def settings(self, rows: Sequence[Mapping[str, object]]) -> list[str]:
        """A label for each row of cells, with as many digits as tell them apart."""
        for digits in range(4, 18):
            texts = [", ".join(self.setting(*cell, digits) for cell in row.items()) for row in rows]
            if len(set(texts)) == len({tuple(row.items()) for row in rows}):
                break
        return texts


def _own_name(name: str) -> str:
    """A user's name, as a symbol if it is one: D, rho or tau_2."""
    return f"${symbol}$" if (symbol := symbol_of(name)) else safe_text(name)


def label_axes(axes: Axes, wording: Wording, x: str, ys: Sequence[str], uses_ylabel: bool) -> None:
    """Where panels show different results, `ylabel` is for the first; `labels` names the others."""
    options = wording.options
    axes.set_xlabel(safe_text(options["xlabel"]) if "xlabel" in options else wording.label(x))
    own = uses_ylabel and "ylabel" in options
    names = [wording.label(name) for name in ys if name not in wording.guide_formulas(ys)]
    axes.set_ylabel(safe_text(options["ylabel"]) if own else ", ".join(names))


def safe_text(text: str) -> str:
    """Text that cannot crash a plot. Valid $…$ stays mathematics."""
    lines = re.sub(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]", " ", text).splitlines()
    return "\n".join(line if _is_mathematics(line) else line.replace("$", r"\$") for line in lines)


def _is_mathematics(text: str) -> bool:
    if "$" not in text or text.count("$") % 2 or r"\$" in text:
        return False
    try:
        if not rcParams["text.usetex"]:
            MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        warn(f"the mathematics in {shown(text)} cannot be set, so it is shown as typed; check it")
        return False
    return True


def printed_length(text: str) -> int:
    """About how many characters wide a line of text is."""
    return len(
        re.sub(
            r"[${}_^]", "", re.sub(r"\\math[a-z]+|(\\[a-zA-Z]+)", lambda m: "x" * bool(m[1]), text)
        )
    )


def wrapped(text: str, width: int) -> str:
    """Lines of about `width` characters, broken between words and never inside mathematics."""
    lines = []
    for paragraph in text.splitlines():
        lines.append("")
        if printed_length(paragraph) <= width:
            lines[-1] = paragraph
            continue
        for word in re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", paragraph):
            whole = "$" in word or len(word) <= max(width, 16)
            for piece in [word] if whole else textwrap.wrap(word, width):
                if lines[-1] and printed_length(f"{lines[-1]} {piece}") > width:
                    lines.append("")
                lines[-1] = f"{lines[-1]} {piece}".lstrip()
    return "\n".join(lines)
