"""The words and symbols on a plot."""

import re
import textwrap
from collections.abc import Sequence
from math import isinf
from typing import Any

from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.reading.text import number_text

_WORDS = {
    "keep": "count kept",
    "reset": "count reset",
    "poisson": "Poisson",
    "negbin": "negative binomial",
}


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


def setting(name: str, value: Any, digits: int = 4) -> str:
    if isinstance(value, str):
        return _WORDS.get(value, value)
    if isinstance(value, tuple):
        shown = [f"{chance:.{digits - 1}g}" for chance in value[: digits + 1]]
        return f"pmf ({', '.join(shown + ['…'] * (len(value) > len(shown)))})"
    text = number(value, digits)
    if name == "sigma0" and value:
        text = "{+}" + text if value > 0 else "{-}" + text[1:]
    return f"${PARAMETERS[name].symbol} = {text}$"


def settings(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    """A label for each row of values, with as many digits as tell them apart."""
    for digits in range(4, 18):
        labels = [
            ", ".join(
                setting(n, v, digits) for n, v in zip(names, row, strict=True) if v is not None
            )
            for row in rows
        ]
        if len(set(labels)) == len(set(map(tuple, rows))):
            break
    return labels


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
