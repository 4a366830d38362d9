"""Every parameter, declared once.

Flags, spec keys, columns, labels, validation, the fields of `Model` and `Batch`, and what a fit may
free all follow from the declarations in `ModelParameters`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from math import fsum, inf
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.thresholds import LAWS

MAX_PMF_LENGTH = 10_000
PMF_TOLERANCE = 1e-9  # how far from 1 its chances may sum


def canonical(name: str) -> str:
    """The one spelling of a name or word: lower case, with `_` for `-` and spaces."""
    return "_".join(name.lower().replace("-", " ").split())


class Parameter(NamedTuple):
    """What a parameter means, and which values it may take."""

    name: str
    meaning: str
    symbol: str = ""  # in Matplotlib's mathtext
    default: float | str | None = None
    low: float = 0
    high: float = inf
    positive: bool = False  # whether `low` itself is refused
    open_ends: bool = False  # whether both `low` and `high` are
    infinite: bool = False  # whether inf is allowed
    whole: bool = False
    words: tuple[str, ...] = ()  # its values, if it is not a number
    named_values: tuple[tuple[str, float], ...] = ()  # words that stand for a number
    spellings: tuple[str, ...] = ()  # other ways to write its name
    always_shown: bool = False  # whether a table has its column even if it is not set
    # its kind, if a fit may free it
    fitted_as: Literal["", "rate", "time", "number", "speed", "position"] = ""
    alias_of: str = ""  # the parameter that it is another way to set; see aliases.py
    implied_law: str = ""  # the default threshold law once it is set
    added_later: bool = False  # whether older files may use its name as their own; see old_names.py

    @property
    def allowed(self) -> str:
        """Its range, in words."""
        if self.words:
            return "one of " + ", ".join(self.words)
        kind = "a whole number" if self.whole else "a number"
        if self.low == -inf:
            return kind
        if self.open_ends:
            span = f"above {self.low:g} and below {self.high:g}"
        elif self.high < inf:
            span = f"from {self.low:g} to {self.high:g}"
        else:
            span = f"{'>' if self.positive else '>='} {self.low:g}"
        others = ["inf"] if self.infinite else []
        others += [word for word, _ in self.named_values]
        return f"{kind} {span}" + "".join(f", or {word}" for word in others)

    def accepts(self, values: Any) -> Any:
        """Which of these numbers are in range; takes a float or an array."""
        good = (values > self.low if self.positive else values >= self.low) & (values <= self.high)
        if self.open_ends:
            good &= (values > self.low) & (values < self.high)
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


def _declared(meaning: str, *, follows_others: bool = False, **rules: Any) -> Any:
    """A field of the model. One that `follows_others` is None until the model has worked it out."""
    parameter = Parameter("", meaning, **rules)
    default = None if follows_others else parameter.default
    return field(default=default, metadata={"rules": parameter})


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelParameters:
    """The parameters of the process, in the order of a table's columns."""

    r: ArrayLike = _declared(
        "reset rate", symbol="r", default=1.0, always_shown=True, fitted_as="rate"
    )
    alpha: ArrayLike = _declared(
        "rate at which the particle reverses",
        symbol=r"\alpha",
        default=1.0,
        spellings=("α",),
        always_shown=True,
        fitted_as="rate",
    )
    v: ArrayLike = _declared(
        "speed", symbol="v", default=1.0, positive=True, always_shown=True, fitted_as="speed"
    )
    x0: ArrayLike = _declared(
        "start and reset distance from the wall",
        symbol="x_0",
        default=0.5,
        spellings=("x₀",),
        always_shown=True,
        fitted_as="position",
    )
    sigma0: ArrayLike = _declared(
        "mean start and reset direction (+1 is away from the wall)",
        symbol=r"\sigma_0",
        default=1.0,
        low=-1,
        high=1,
        named_values=(("random", 0.0),),
        spellings=("σ0", "σ₀"),
        always_shown=True,
        fitted_as="number",
    )
    mu: ArrayLike | None = _declared(
        "mean threshold (how often the particle bounces off the wall before it is absorbed)",
        symbol=r"\mu",
        default=1.0,
        follows_others=True,
        infinite=True,
        spellings=("μ", "µ"),
        always_shown=True,
        fitted_as="number",
    )
    dwell: ArrayLike = _declared(
        "mean time stuck at each collision",
        symbol="b",
        default=0.0,
        fitted_as="time",
        added_later=True,
    )
    refractory: ArrayLike = _declared(
        "mean rest after each reset",
        symbol=r"\rho",
        default=0.0,
        fitted_as="time",
        added_later=True,
    )
    far_wall: ArrayLike = _declared(
        "position of a second wall",
        symbol="X",
        default=inf,
        positive=True,
        infinite=True,
        added_later=True,
        fitted_as="position",
    )
    drift: ArrayLike = _declared(
        "outward velocity, between -v and v",
        symbol=r"v_\mathrm{d}",
        default=0.0,
        low=-inf,
        added_later=True,
        fitted_as="speed",
    )
    bias: ArrayLike = _declared(
        "outward bias of reversals, -1 to 1",
        symbol=r"\beta",
        default=0.0,
        low=-1,
        high=1,
        open_ends=True,
        added_later=True,
        fitted_as="number",
    )
    far_capture: ArrayLike = _declared(
        "chance that the far wall absorbs",
        symbol="p_X",
        default=0.0,
        high=1,
        added_later=True,
        fitted_as="number",
    )
    far_dwell: ArrayLike = _declared(
        "mean time stuck at the far wall",
        symbol="b_X",
        default=0.0,
        added_later=True,
        fitted_as="time",
    )
    mortality: ArrayLike = _declared(
        "rate of death", symbol=r"\gamma", default=0.0, added_later=True, fitted_as="rate"
    )
    x_start: ArrayLike | None = _declared(
        "start position, if it is not x0",
        symbol=r"x_\mathrm{s}",
        added_later=True,
        fitted_as="position",
    )
    return_speed: ArrayLike = _declared(
        "speed of the return after a reset",
        symbol=r"v_\mathrm{r}",
        default=inf,
        positive=True,
        infinite=True,
        added_later=True,
        fitted_as="speed",
    )
    reset_flip: ArrayLike | None = _declared(
        "chance that a reset reverses the direction",
        symbol=r"\eta",
        high=1,
        added_later=True,
        fitted_as="number",
    )
    release: str = _declared(
        "off the wall: bounce or restart",
        default="bounce",
        words=("bounce", "restart"),
        added_later=True,
    )
    reset_shape: ArrayLike = _declared(
        "1 is Poisson resets, inf periodic",
        symbol=r"k_\mathrm{r}",
        default=1.0,
        positive=True,
        infinite=True,
        added_later=True,
    )
    dimension: ArrayLike = _declared(
        "dimensions of space: 1, 2 or 3",
        symbol="d",
        default=1.0,
        low=1,
        high=3,
        whole=True,
        added_later=True,
    )
    exit: str = _declared(
        "condition on near, far or death",
        default="any",
        words=("any", "near", "far", "death"),
        added_later=True,
    )
    threshold: str | None = _declared(
        "probability law of the threshold",
        default="poisson",
        follows_others=True,
        words=tuple(LAWS),
        always_shown=True,
    )
    local_time: str = _declared(
        "what a reset does to the count of collisions with the wall",
        default="keep",
        words=("keep", "reset"),
        always_shown=True,
    )
    kappa0: ArrayLike | None = _declared(
        "reactivity of the wall (sets mu = v/kappa0, and makes geometric the default law; "
        "in the Brownian limit, the Robin constant is kappa0/2)",
        symbol=r"\kappa_0",
        infinite=True,
        spellings=("κ0", "κ₀"),
        fitted_as="number",
        alias_of="mu",
        implied_law="geometric",
    )
    shape: ArrayLike | None = _declared(
        "shape of the negbin or gamma law", symbol="k", positive=True, fitted_as="number"
    )
    pmf: Sequence[float] | None = _declared(
        "chances of a threshold of 0, 1, 2, ... (for the table law)", high=1
    )


# Some quantities take these as well as a model.
_ARGUMENTS = (
    Parameter("t", "time", "t", infinite=True),
    Parameter("x", "position", "x"),
    Parameter("ell", "collision count", r"\ell", whole=True, spellings=("ℓ",)),
    Parameter("prob", "probability of a quantile", r"\mathrm{quantile\ level}", high=1),
    Parameter("order", "order of the moment", "n", low=1, high=6, whole=True),
)

MODEL_PARAMETERS: dict[str, Parameter] = {
    item.name: item.metadata["rules"]._replace(name=item.name) for item in fields(ModelParameters)
}
PARAMETERS = MODEL_PARAMETERS | {argument.name: argument for argument in _ARGUMENTS}
# The defaults that every table shows. Any other default is filled in by the model alone.
DEFAULTS = {name: p.default for name, p in PARAMETERS.items() if p.always_shown}
UNSHOWN_DEFAULTS = {
    name: p.default
    for name, p in PARAMETERS.items()
    if p.default is not None and not p.always_shown
}
CONTINUOUS = tuple(
    name for name, p in PARAMETERS.items() if not (p.words or p.whole or name == "pmf")
)
AT_FAR_WALL = ("far_capture", "far_dwell")  # These have no effect unless there is a far wall.
FITTABLE = tuple(name for name, p in PARAMETERS.items() if p.fitted_as)
# These move the jumps of the distribution of T.
MOVING_JUMPS = tuple(n for n in FITTABLE if PARAMETERS[n].fitted_as in ("speed", "position"))
_SPELLINGS = {
    spelling: p.name
    for p in PARAMETERS.values()
    if not p.added_later  # to an older file, farwall and far_wall are two different names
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
    if abs(fsum(pmf) - 1) > PMF_TOLERANCE:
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


def parameters_in(names: Iterable[str]) -> list[str]:
    """Those of these names that are parameters, in the order of a table's columns."""
    found = set(names)
    return [name for name in PARAMETERS if name in found]
