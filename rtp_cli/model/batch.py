"""Many points of parameter space as flat arrays, which is the form that the formulas take."""

from __future__ import annotations

from typing import Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model.aliases import ALIASES, converted
from rtp_cli.model.model import Model, common_shape
from rtp_cli.model.parameters import MODEL_PARAMETERS, normalised
from rtp_cli.model.thresholds import LAWS, Law, Reflecting

NUMERIC = tuple(
    name
    for name, parameter in MODEL_PARAMETERS.items()
    if not parameter.words and not parameter.alias_of and name != "pmf"
)


# These are carried only by a batch that sets them, so that they cost the other batches nothing.
_MAY_BE_LEFT_OUT = {
    name: np.nan if parameter.default is None else parameter.default
    for name, parameter in MODEL_PARAMETERS.items()
    if name in NUMERIC and parameter.added_later
}


class Batch:
    """Checked points that share their `words`, such as the threshold law.

    Each numeric parameter is an attribute, such as `batch.r`, which holds an array with a value for
    each point. It is nan if the parameter is not set.
    """

    def __init__(
        self, arrays: dict[str, Array], words: dict[str, str], pmf: tuple[float, ...]
    ) -> None:
        self.__dict__.update(arrays)
        self.arrays = arrays
        self.words = words
        self.threshold = words["threshold"]
        self.resets_count = words["local_time"] == "reset"  # whether a reset clears the count
        self.pmf = pmf

    def __getattr__(self, name: str) -> Array:
        """A parameter that is left out of `arrays` has its default at every point."""
        if name not in _MAY_BE_LEFT_OUT:
            raise AttributeError(name)
        self.__dict__[name] = np.broadcast_to(_MAY_BE_LEFT_OUT[name], self.r.shape)
        return self.__dict__[name]

    @classmethod
    def of(cls, model: Model, **arguments: Array) -> tuple[Batch, list[Array], tuple[int, ...]]:
        """Flatten a model and a quantity's arguments. Also gives the shape that they had."""
        if not isinstance(model, Model):
            raise TypeError(f"expected a Model, such as Model(r=0.5), not {type(model).__name__}")
        given = {name: getattr(model, name) for name in NUMERIC}
        for name, default in _MAY_BE_LEFT_OUT.items():
            if given[name] is None or (isinstance(given[name], float) and given[name] == default):
                del given[name]
        arrays = {name: np.nan if a is None else a for name, a in given.items()} | arguments
        shape = common_shape(arrays)
        flat = {name: np.broadcast_to(a, shape).reshape(-1) for name, a in arrays.items()}
        batch = cls(
            {name: flat[name] for name in given},
            words={name: getattr(model, name) for name, p in MODEL_PARAMETERS.items() if p.words},
            pmf=normalised(tuple(model.pmf or ())),
        )
        return batch, [flat[name] for name in arguments], shape

    @property
    def size(self) -> int:
        return self.r.size

    def take(self, index: Any) -> Batch:
        """Some of the points."""
        arrays = {name: values[index] for name, values in self.arrays.items()}
        return Batch(arrays, self.words, self.pmf)

    def with_values(self, **changes: Array) -> Batch:
        """The same points with some parameters changed. An alias changes its target."""
        arrays = dict(self.arrays)
        for name, values in changes.items():
            if name in ALIASES:
                arrays[ALIASES[name]] = converted(values, self.v)
            else:
                arrays[name] = values
        return Batch(arrays, self.words, self.pmf)

    def with_words(self, **changes: str) -> Batch:
        return Batch(self.arrays, self.words | changes, self.pmf)

    def with_rule(self, resets_count: bool) -> Batch:
        return self.with_words(local_time="reset" if resets_count else "keep")

    def numbers(self) -> Array:
        """A row for each numeric parameter, by which points can be compared. Unset ones are 0."""
        return np.nan_to_num(list(self.arrays.values()), posinf=np.inf)

    @property
    def law(self) -> Law:
        """The threshold law. `mu` must be finite at every point, or at none."""
        kind = LAWS[self.threshold]
        if self.size and np.isinf(self.mu.flat[0]):
            return Reflecting(kind(np.ones_like(self.mu), self.shape, self.pmf))
        return kind(self.mu, self.shape, self.pmf)

    @property
    def has_law_of_time(self) -> bool:
        """Whether the threshold limits the time stuck to the wall, and not the collisions."""
        return LAWS[self.threshold].of_time

    @property
    def start(self) -> Array:
        """Where the particle starts."""
        return np.where(np.isnan(self.x_start), self.x0, self.x_start)

    @property
    def p_right(self) -> Array:
        """The chance of setting off away from the wall."""
        return (1 + self.sigma0) / 2

    @property
    def p_left(self) -> Array:
        return (1 - self.sigma0) / 2
