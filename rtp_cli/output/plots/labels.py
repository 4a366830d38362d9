"""The words and symbols on a plot."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from math import isinf
from typing import NamedTuple

from rtp_cli.reading.column_names import matching_column
from rtp_cli.reading.options import PlotOptions
from rtp_cli.reading.tables.cells import is_number
from rtp_cli.reading.text import number_text
from rtp_cli.running.fields import Field, Role
from rtp_cli.running.scenes import FormulaText

_WORDS = {
    "keep": "count kept",
    "reset": "count reset",
    "poisson": "Poisson",
    "negbin": "negative binomial",
}
_GREEK = re.findall(
    r"\w+",
    "beta gamma delta epsilon zeta eta theta kappa lambda nu xi rho sigma tau phi chi psi omega "
    "Gamma Delta Theta Lambda Sigma Phi Psi Omega",
)


def number(value: float, digits: int = 4) -> str:
    """A number, for use inside $…$."""
    if isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e5:
        return number_text(rounded)
    mantissa, _, exponent = f"{rounded:.{digits - 1}e}".partition("e")
    factor = mantissa.rstrip("0").rstrip(".") + r"\times"
    return re.sub(r"^(-?)1\\times", r"\1", factor + " ") + f"10^{{{int(exponent)}}}"


class Wording(NamedTuple):
    """What a plot calls each column and each setting, with the user's `labels` winning."""

    fields: dict[str, Field]
    options: PlotOptions

    def _renamed(self, name: str) -> str | None:
        texts = self.options.get("labels", {})
        key = matching_column(name, texts)
        return None if key is None else users_text(texts[key])

    def label(self, name: str) -> str:
        field = self.fields[name]
        return self._renamed(name) or (_own_name(name) if field.users else field.label)

    def word(self, text: str) -> str:
        return self._renamed(text) or _WORDS.get(text) or users_text(text)

    def setting(self, name: str, value: object, digits: int = 4) -> str:
        field = self.fields[name]
        if isinstance(value, tuple):
            chances = [f"{chance:.{digits - 1}g}" for chance in value[: digits + 1]]
            return f"pmf ({', '.join(chances + ['…'] * (len(value) > len(chances)))})"
        if isinstance(value, str):
            named = isinstance(value, FormulaText) or (
                field.role is Role.CARRIED and is_number(value)
            )
            return f"{self.label(name)} = {users_text(value)}" if named else self.word(value)
        assert isinstance(value, float)
        text = number(value, digits)
        if name == "sigma0" and value:
            text = "{+}" + text if value > 0 else "{-}" + text[1:]
        if field.symbol and not self._renamed(name):
            return f"${field.symbol} = {text}$"
        return f"{self.label(name)} $= {text}$".replace("$ $", " ")

    def settings(self, rows: Sequence[Mapping[str, object]]) -> list[str]:
        """A label for each row of cells, with as many digits as tell them apart."""
        for digits in range(4, 18):
            texts = [", ".join(self.setting(*cell, digits) for cell in row.items()) for row in rows]
            if len(set(texts)) == len({tuple(row.items()) for row in rows}):
                break
        return texts


def _own_name(name: str) -> str:
    """A user's name, as a symbol if it is one: D, rho or tau_2."""
    letter, _, index = name.partition("_")
    if not (re.fullmatch("[a-zA-Z]", letter) or letter in _GREEK) or not re.fullmatch(
        r"[a-zA-Z0-9]*", index
    ):
        return users_text(name)
    symbol = "\\" + letter if letter in _GREEK else letter
    return f"${symbol}_{{\\mathrm{{{index}}}}}$" if index else f"${symbol}$"


def users_text(text: str, width: int = 1000) -> str:
    """Text that cannot crash a plot, in lines of about `width`. Valid $…$ stays mathematics."""
    paragraphs = re.sub(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]", " ", text).splitlines()
    return "\n".join(line for paragraph in paragraphs for line in _wrapped(paragraph, width))


def _is_mathematics(text: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    if "$" not in text or text.count("$") % 2 or r"\$" in text:
        return False
    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return True


def _wrapped(paragraph: str, width: int) -> list[str]:
    if not _is_mathematics(paragraph):
        return [line.replace("$", r"\$") for line in textwrap.wrap(paragraph, width)]
    lines, length = [""], 0
    for word in re.findall(r"(?:\$[^$]*\$|\S)+", paragraph):
        size = len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[${}_^]", "", word)))
        if length and length + size > width:
            lines.append("")
            length = 0
        lines[-1] = f"{lines[-1]} {word}".lstrip()
        length += size + 1
    return lines
