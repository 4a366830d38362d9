"""The words and symbols on a plot."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from math import isinf
from typing import NamedTuple

from matplotlib import rcParams
from matplotlib.mathtext import MathTextParser

from rtp_cli.errors import shown, warn
from rtp_cli.plots.scenes import FormulaText
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.cells import is_number
from rtp_cli.tables.column_names import matching_column
from rtp_cli.tables.columns import Field, Role, symbol_of
from rtp_cli.tables.text import number_text

MAX_SYMBOL_LENGTH = 4  # a label of no more characters than this counts as a symbol
LARGEST_DECIMAL = 1e5  # from this size up, a number is written with a power of ten
USUAL_DIGITS = 4

# Control characters other than the newline, and the stand-ins for bytes that were not UTF-8.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]")
# A word, in which $…$ may hold spaces: "at $r = 1$," has the two words "at" and "$r = 1$,".
_WORD = re.compile(r"(?:\\\$|\$[^$]*\$|\S)+")
# What a plot calls some of the words that a parameter can be set to.
_WORDS = {
    "keep": "count kept",
    "reset": "count reset",
    "poisson": "Poisson",
    "negbin": "negative binomial",
}
# These are common words, so they are changed only in the column of their own parameter.
_WORDS_OF = {
    "release": {"bounce": "bounce at the wall", "restart": "restart at $x_0$"},
    "exit": {"any": "any exit", "near": "near exit", "far": "far exit"},
}


def math_number(value: float, digits: int = USUAL_DIGITS) -> str:
    """A number rounded to `digits` significant digits, for use inside $…$."""
    if isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-4 <= abs(rounded) < LARGEST_DECIMAL:
        return number_text(rounded)
    return scientific(rounded, digits)


def scientific(value: float, digits: int) -> str:
    """A number such as 2.5 × 10⁻⁶, for use inside $…$. A factor of 1 is left out."""
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    factor = {"1": "", "-1": "-"}.get(mantissa, mantissa + r"\times")
    return f"{factor} 10^{{{int(exponent)}}}"


class Wording(NamedTuple):
    """What a plot calls each column and each setting. The plot key `labels` overrides it."""

    fields: dict[str, Field]
    options: PlotOptions

    def custom_label(self, name: str) -> str | None:
        """The text that the plot key `labels` gives for a column or a word, if any."""
        texts = self.options.get("labels", {})
        key = matching_column(name, texts)
        return None if key is None else safe_text(texts[key])

    def label(self, name: str) -> str:
        """The label of a column."""
        if custom := self.custom_label(name):
            return custom
        if not self.fields[name].has_user_label:
            return self.fields[name].label
        # A name that the user made up is set as mathematics if it is a symbol: D, rho or tau_2.
        return f"${symbol}$" if (symbol := symbol_of(name)) else safe_text(name)

    def guide_formulas(self, results: Sequence[str]) -> list[str]:
        """The results that are guides: a user's formulas, drawn beside a built-in quantity."""
        formulas = [name for name in results if self.fields[name].has_user_label]
        return formulas if len(formulas) < len(results) else []

    def word(self, name: str, text: str) -> str:
        """The label of a column's value that is a word, such as "negative binomial" for negbin."""
        return self.custom_label(text) or _WORDS_OF.get(name, _WORDS).get(text) or safe_text(text)

    def setting(self, name: str, value: object, digits: int = USUAL_DIGITS) -> str:
        """The label of one value of a column, such as "r = 0.5" or "Poisson"."""
        field = self.fields[name]
        if isinstance(value, tuple):
            return _pmf_label(value, digits)
        if isinstance(value, str):
            is_number_as_text = field.role is Role.CARRIED and is_number(value)
            if isinstance(value, FormulaText) or is_number_as_text:
                return f"{self.label(name)} = {safe_text(value)}"
            return self.word(name, value)
        assert isinstance(value, float)
        text = math_number(value, digits)
        if name == "sigma0" and value:  # a direction always shows its sign; braces keep it close
            text = "{+}" + text if value > 0 else "{-}" + text[1:]
        if field.symbol and not self.custom_label(name):
            return f"${field.symbol} = {text}$"
        return _join_mathematics(f"{self.label(name)} $= {text}$")

    def value_at(self, result: str, value: float, place: Mapping[str, float], gap: str) -> str:
        """A text such as "τ = 12.8 at r = 0.43", with `gap` before the "at"."""
        where = ", ".join(self.setting(name, float(at), digits=3) for name, at in place.items())
        label = self.label(result)
        if printed_length(label) <= MAX_SYMBOL_LENGTH:
            what = f"{label} $= {math_number(value)}$"
        else:
            what = f"${math_number(value)}$"
        return _join_mathematics(f"{what}{gap}at {where}")

    def settings(self, rows: Sequence[Mapping[str, object]]) -> list[str]:
        """A label for each row of settings, with enough digits to tell different rows apart."""
        distinct_rows = len({tuple(row.items()) for row in rows})
        for digits in range(USUAL_DIGITS, 18):  # 17 digits tell any two floats apart
            texts = [
                ", ".join(self.setting(name, value, digits) for name, value in row.items())
                for row in rows
            ]
            if len(set(texts)) == distinct_rows:
                break
        return texts


def _pmf_label(probabilities: tuple[float, ...], digits: int) -> str:
    """Such as "pmf (0.5, 0.25, …)". Asking for more digits also shows more probabilities."""
    texts = [f"{probability:.{digits - 1}g}" for probability in probabilities[: digits + 1]]
    if len(texts) < len(probabilities):
        texts.append("…")
    return f"pmf ({', '.join(texts)})"


def _join_mathematics(text: str) -> str:
    """Join neighbouring pieces of mathematics: "$r$ $= 1$" becomes "$r = 1$"."""
    return text.replace("$ $", " ")


def safe_text(text: str) -> str:
    """A user's text, made safe to draw. Valid $…$ stays mathematics, and any other $ is escaped."""
    lines = _UNPRINTABLE.sub(" ", text).splitlines()
    return "\n".join(
        line if _has_valid_mathematics(line) else line.replace("$", r"\$") for line in lines
    )


def _has_valid_mathematics(text: str) -> bool:
    if "$" not in text or text.count("$") % 2 or r"\$" in text:
        return False
    try:
        if not rcParams["text.usetex"]:
            MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        warn(
            f"the mathematics in {shown(text)} cannot be set, so it is shown as typed; check its "
            "braces and commands, since Matplotlib knows only a part of LaTeX"
        )
        return False
    return True


def printed_length(text: str) -> int:
    """About how many characters wide a line of text is, once its mathematics is typeset."""
    # A font command such as \mathrm takes no room, and any other, such as \alpha, is one character.
    without_commands = re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\math[a-z]+", "", text))
    return len(re.sub(r"[${}_^]", "", without_commands))


def wrapped(text: str, width: int) -> str:
    """Lines of about `width` characters, broken between words and never inside mathematics."""
    return "\n".join(line for whole in text.splitlines() for line in _wrapped_line(whole, width))


def _wrapped_line(text: str, width: int) -> list[str]:
    if printed_length(text) <= width:
        return [text]
    lines = [""]
    for word in _WORD.findall(text):
        stays_whole = "$" in word or len(word) <= max(width, 16)  # only a very long one is split
        pieces = [word] if stays_whole else textwrap.wrap(word, width)
        for piece in pieces:
            if lines[-1] and printed_length(f"{lines[-1]} {piece}") > width:
                lines.append("")
            lines[-1] = f"{lines[-1]} {piece}".lstrip()
    return lines
