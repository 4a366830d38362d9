"""Every parameter, declared once: its meaning, default and range.

Flags, spec keys, table columns, plot labels and validation all follow from this list.
"""

from collections.abc import Iterable
from math import fsum, inf
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.thresholds import LAWS

MAX_PMF_LENGTH = 10_000


def canonical(name: str) -> str:
    """The one spelling of a name or word: lower case, with `_` for `-` and spaces."""
    return "_".join(name.lower().replace("-", " ").split())


class Parameter(NamedTuple):
    name: str
    meaning: str
    symbol: str = ""  # in Matplotlib's mathtext
    default: float | str | None = None
    low: float = 0
    high: float = inf
    positive: bool = False
    infinite: bool = False
    whole: bool = False
    words: tuple[str, ...] = ()
    named_values: tuple[tuple[str, float], ...] = ()
    spellings: tuple[str, ...] = ()
    alias_of: str = ""
    implied_law: str = ""

    @property
    def allowed(self) -> str:
        if self.words:
            return "one of " + ", ".join(self.words)
        kind = "a whole number" if self.whole else "a number"
        if self.low == -inf:
            return kind
        if self.high < inf:
            span = f"from {self.low:g} to {self.high:g}"
        else:
            span = f"{'>' if self.positive else '>='} {self.low:g}"
        others = ["inf"] * self.infinite + [word for word, _ in self.named_values]
        return f"{kind} {span}" + "".join(f", or {word}" for word in others)

    def accepts(self, values: Any) -> Any:
        """Which of these numbers are in range; takes a float or an array."""
        good = (values > self.low if self.positive else values >= self.low) & (values <= self.high)
        if not self.infinite:
            good &= values < inf
        return good & (values == np.floor(values)) if self.whole else good

    def refusal(self, typed: object) -> InputError:
        return InputError(f"{self.name} cannot be {shown(typed)}; use {self.allowed}")

    def numbers(self, given: Any) -> Array:
        """Check a number or array that was passed from Python."""
        if isinstance(given, str):
            given = dict(self.named_values).get(canonical(given), given)
        try:
            if given is None or np.asarray(given).dtype.kind not in "iufO":
                raise TypeError
            values = np.asarray(given, dtype=float) + 0.0  # adding 0 turns −0 into 0
        except (TypeError, ValueError, OverflowError):
            raise self.refusal(given) from None
        good = self.accepts(values)
        if not good.all():
            raise self.refusal(np.asarray(values)[~good][0])
        return values

    def word(self, given: object) -> str:
        if not isinstance(given, str):
            raise self.refusal(given)
        if canonical(given) not in self.words:
            raise unknown(self.name, given, self.words)
        return canonical(given)


_DECLARED = (
    Parameter("r", "reset rate", "r", 1.0),
    Parameter("alpha", "reversal rate", r"\alpha", 1.0, spellings=("α",)),
    Parameter("v", "speed", "v", 1.0, positive=True),
    Parameter("x0", "start and reset position", "x_0", 0.5, spellings=("x₀",)),
    Parameter(
        "sigma0",
        "mean start and reset direction (+1 is away from the wall)",
        r"\sigma_0",
        1.0,
        low=-1,
        high=1,
        named_values=(("random", 0.0),),
        spellings=("σ0", "σ₀"),
    ),
    Parameter("mu", "mean threshold", r"\mu", 1.0, infinite=True, spellings=("μ", "µ")),
    Parameter("threshold", "threshold law", default="poisson", words=tuple(LAWS)),
    Parameter(
        "local_time",
        "what a reset does to the collision count",
        default="keep",
        words=("keep", "reset"),
    ),
    Parameter(
        "kappa0",
        "reactivity (sets mu = v/kappa0, and makes geometric the default law)",
        r"\kappa_0",
        infinite=True,
        spellings=("κ0", "κ₀"),
        alias_of="mu",
        implied_law="geometric",
    ),
    Parameter("shape", "negative binomial shape", "k", positive=True),
    Parameter("pmf", "chances of a threshold of 0, 1, 2, ... (for the table law)", high=1),
    Parameter("t", "time", "t", infinite=True),
    Parameter("x", "position", "x"),
    Parameter("ell", "collision count", r"\ell", whole=True, spellings=("ℓ",)),
    Parameter("prob", "probability", r"\mathrm{quantile\ level}", high=1),
    Parameter("order", "order of the moment", "n", low=1, high=6, whole=True),
)

PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}
DEFAULTS = {p.name: p.default for p in _DECLARED if p.default is not None}
_SPELLINGS = {
    spelling: p.name
    for p in _DECLARED
    for spelling in (p.name, p.name.replace("0", "_0"), p.name.replace("_", ""), *p.spellings)
}


def standard_name(typed: str) -> str:
    """`canonical`, with a parameter's other spellings (α, x_0) turned into its name."""
    return _SPELLINGS.get(canonical(typed), canonical(typed))


def checked_pmf(chances: Iterable[float]) -> tuple[float, ...]:
    values = PARAMETERS["pmf"].numbers(chances)
    if np.ndim(values) > 1 or np.size(values) > MAX_PMF_LENGTH:
        raise InputError(f"pmf must be one list of at most {MAX_PMF_LENGTH:,} chances")
    pmf = tuple(np.atleast_1d(values).tolist())
    if abs(fsum(pmf) - 1) > 1e-9:
        raise InputError(
            f"pmf {shown(' '.join(f'{p:g}' for p in pmf))} sums to {fsum(pmf):.12g}; "
            "make it sum to 1 (fractions such as 1/3 are allowed)"
        )
    return pmf


def normalised(pmf: tuple[float, ...]) -> tuple[float, ...]:
    total = fsum(pmf)
    return tuple(chance / total for chance in pmf)


def pmf_mean(pmf: tuple[float, ...]) -> float:
    return fsum(ell * chance for ell, chance in enumerate(normalised(pmf)))
