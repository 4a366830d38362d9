"""A route is one way to get results, such as a set of formulas or a simulator.

Each route lists the parameters that it allows for, and may be used only where all the others are at
their defaults. So a new parameter is refused everywhere, until some route claims it.
"""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.errors import InputError
from rtp_cli.model.batch import Batch
from rtp_cli.model.parameters import MODEL_PARAMETERS

# The parameters of the paper's model. An alias and a pmf act through mu and the law.
OF_THE_PAPER = ("r", "alpha", "v", "x0", "sigma0", "mu", "threshold", "local_time", "shape")


class Route(NamedTuple):
    name: str  # It is the subject of a sentence in an error.
    claims: tuple[str, ...]
    other_way: str = ""  # What to do about a parameter that it does not claim, if there is a way.

    @property
    def unclaimed(self) -> list[str]:
        """The parameters that it does not allow for."""
        return [
            name
            for name, parameter in MODEL_PARAMETERS.items()
            if name not in (*self.claims, "pmf") and not parameter.alias_of
        ]

    def covers(self, batch: Batch) -> Array:
        """At which points it may be used. The answer has one entry if that serves for them all."""
        covered = np.ones(1, bool)
        for is_set in self._unclaimed(batch).values():
            covered = covered & ~is_set
        return covered

    def left_out(self, batch: Batch) -> list[str]:
        """The parameters that are set at some point, and that it does not claim."""
        return [name for name, is_set in self._unclaimed(batch).items() if is_set.any()]

    def require(self, batch: Batch) -> None:
        """Refuse any point that it does not cover."""
        if names := self.left_out(batch):
            remedy = self.other_way or f"leave {names[0]} out"
            raise InputError(f"{self.name} cannot allow for the parameter {names[0]}; {remedy}")

    def nearest(self, batch: Batch) -> Batch:
        """The same points, with each parameter that it does not claim put back to its default."""
        unclaimed = self.unclaimed
        arrays = {name: values for name, values in batch.arrays.items() if name not in unclaimed}
        words = {
            name: str(MODEL_PARAMETERS[name].default) for name in unclaimed if name in batch.words
        }
        return Batch(arrays, batch.words | words, batch.pmf)

    def _unclaimed(self, batch: Batch) -> dict[str, Array]:
        """For each parameter that it does not claim, where that is not at its default."""
        found = {}
        for name in (*batch.arrays, *batch.words):
            if name in self.claims or name not in MODEL_PARAMETERS:
                continue
            default = MODEL_PARAMETERS[name].default
            if name in batch.words:
                if batch.words[name] != default:
                    found[name] = np.ones(1, bool)
                continue
            values = batch.arrays[name]
            values = np.ravel(values[:1] if is_uniform(values) else values)
            found[name] = ~np.isnan(values) if default is None else values != default
        return found
