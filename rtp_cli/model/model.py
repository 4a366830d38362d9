"""The model's parameters as one checked object, and the rules that tie them together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.errors import ConflictError, InputError, warn_unused
from rtp_cli.model.aliases import agree, default_law
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, checked_pmf, normalised, pmf_mean
from rtp_cli.model.thresholds import LAWS, Law, Reflecting

_DEFAULT: dict[str, Any] = DEFAULTS


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """A run-and-tumble particle with resetting, next to a partially absorbing wall at x = 0.

    The particle moves at speed `v`, reverses at rate `alpha`, and at rate `r` is reset to `x0`,
    heading away from the wall with probability (1 + `sigma0`)/2. It is absorbed when its number
    of collisions exceeds a random threshold of mean `mu` (default 1) and law `threshold`
    (default "poisson"). A reset does "keep" or "reset" that number, as `local_time` says.

    `kappa0` sets `mu` to v/κ₀ and makes "geometric" the default law. "negbin" needs `shape`,
    and "table" needs `pmf`. Numbers may be arrays that broadcast against each other. Once the
    model is built, `mu` and `threshold` hold the values in use.
    """

    r: ArrayLike = _DEFAULT["r"]
    alpha: ArrayLike = _DEFAULT["alpha"]
    v: ArrayLike = _DEFAULT["v"]
    x0: ArrayLike = _DEFAULT["x0"]
    sigma0: ArrayLike = _DEFAULT["sigma0"]
    mu: ArrayLike | None = None
    threshold: str | None = None
    local_time: str = _DEFAULT["local_time"]
    kappa0: ArrayLike | None = None
    shape: ArrayLike | None = None
    pmf: Sequence[float] | None = None

    def __post_init__(self) -> None:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.threshold is None:
            given["threshold"] = default_law(n for n, value in given.items() if value is not None)
        for name, setting in given.items():
            if setting is None and getattr(Model, name) is None:
                continue
            parameter = PARAMETERS[name]
            check: Any = parameter.word if parameter.words else parameter.numbers
            given[name] = checked_pmf(setting) if name == "pmf" else check(setting)
        common_shape({name: a for name, a in given.items() if isinstance(a, np.ndarray)})
        _check_law(given)
        given["mu"] = _mean_threshold(given)
        for name, setting in given.items():
            plain = float(setting) if isinstance(setting, np.floating) else setting
            object.__setattr__(self, name, plain)


def common_shape(arrays: dict[str, Any]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(a)}" for name, a in arrays.items() if np.ndim(a))
        raise InputError(
            f"these shapes do not broadcast: {shapes}; for a grid, give one as values[:, None]"
        ) from None


def _check_law(given: dict[str, Any]) -> None:
    needed = LAWS[given["threshold"]].needs
    if needed and given[needed] is None:
        raise ConflictError(f"threshold {given['threshold']} needs {needed}; set it", "threshold")
    for name, law in LAWS.items():
        if law.needs and law.needs != needed and given[law.needs] is not None:
            warn_unused(law.needs, f"only threshold {name} uses it")
            given[law.needs] = None


def _mean_threshold(given: dict[str, Any]) -> Any:
    """The mean in use, from whichever of pmf, kappa0 and mu are given. They must agree."""
    means = {}
    if given["pmf"] is not None:
        means["pmf"] = pmf_mean(given["pmf"])
    if given["kappa0"] is not None:
        with np.errstate(divide="ignore", over="ignore"):
            means["kappa0"] = given["v"] / given["kappa0"]
    if given["mu"] is not None:
        means["mu"] = given["mu"]
    (source, mu), *others = list(means.items()) or [("mu", _DEFAULT["mu"])]
    for name, other in others:
        a, b = np.broadcast_arrays(mu, other)
        if (apart := ~agree(a, b)).any():
            raise ConflictError(
                f"{name} and {source} disagree: {name} gives a mean threshold of "
                f"{b[apart][0]:.10g} and {source} gives {a[apart][0]:.10g}; set only one of them",
                name,
            )
    if LAWS[given["threshold"]].whole_mean:
        whole = np.rint(mu)
        # v/κ₀ may miss a whole number by a rounding error; a typed mu may not.
        wrong = ~np.isclose(mu, whole, rtol=0 if source == "mu" else 1e-14, atol=0)
        if wrong.any():
            raise ConflictError(
                f"mu cannot be {np.asarray(mu)[wrong][0]} with threshold {given['threshold']}; "
                "use a whole number, or another law",
                source,
            )
        return whole
    return mu


class Batch(NamedTuple):
    """Checked points that share a law and a local-time rule, as arrays of one shape."""

    r: Array
    alpha: Array
    v: Array
    x0: Array
    sigma0: Array
    mu: Array
    shape: Array
    threshold: str
    resets_count: bool
    pmf: tuple[float, ...]

    @classmethod
    def of(cls, model: Model, **arguments: Array) -> tuple[Batch, list[Array], tuple[int, ...]]:
        """Flatten a model and a quantity's arguments; also give the shape that they had."""
        if not isinstance(model, Model):
            raise TypeError(f"expected a Model, such as Model(r=0.5), not {type(model).__name__}")
        arrays = {name: getattr(model, name) for name in _ARRAYS} | arguments
        if model.shape is None:
            arrays["shape"] = np.nan
        shape = common_shape(arrays)
        flat = {name: np.broadcast_to(a, shape).reshape(-1) for name, a in arrays.items()}
        batch = cls(
            **{name: flat[name] for name in _ARRAYS},
            threshold=str(model.threshold),
            resets_count=model.local_time == "reset",
            pmf=normalised(tuple(model.pmf or ())),
        )
        return batch, [flat[name] for name in arguments], shape

    def take(self, index: Any) -> Batch:
        return self._replace(**{name: getattr(self, name)[index] for name in _ARRAYS})

    def numbers(self) -> Array:
        """A row for each numeric parameter, by which points can be compared. No shape is 0."""
        return np.nan_to_num([getattr(self, name) for name in _ARRAYS], posinf=np.inf)

    @property
    def law(self) -> Law:
        """The threshold law. `mu` must be finite at every point, or at none."""
        if np.size(self.mu) and np.isinf(self.mu.flat[0]):
            return Reflecting(LAWS[self.threshold](np.ones_like(self.mu), self.shape, self.pmf))
        return LAWS[self.threshold](self.mu, self.shape, self.pmf)

    @property
    def t0(self) -> Array:
        """The time of a straight run to the wall."""
        return self.x0 / self.v

    @property
    def p_right(self) -> Array:
        return (1 + self.sigma0) / 2

    @property
    def p_left(self) -> Array:
        return (1 - self.sigma0) / 2


_ARRAYS = Batch._fields[: Batch._fields.index("threshold")]
