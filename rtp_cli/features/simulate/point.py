"""One point of parameter space, with what can be known of it before it is simulated."""

from __future__ import annotations

from functools import lru_cache
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.errors import unwarned
from rtp_cli.model import Batch, Model
from rtp_cli.model.batch import NUMERIC
from rtp_cli.model.parameters import MODEL_PARAMETERS
from rtp_cli.simulation.process import Process
from rtp_cli.simulation.trial import Trial, trial
from rtp_cli.tables.columns import cell_text
from rtp_cli.theory.launches import GENERAL

TRIAL_STEPS = 4000  # A trial of this many steps takes a fraction of a second.


class Point(NamedTuple):
    """The parameters of one model, in a form that can be the key of a dictionary.

    `exit` is left out, since it only selects among the particles after they are simulated.
    """

    settings: tuple[tuple[str, Any], ...]  # An unset parameter has None.

    @classmethod
    def each_of(cls, batch: Batch) -> list[Point]:
        shared = [(name, word) for name, word in batch.words.items() if name != "exit"]
        shared.append(("pmf", batch.pmf or None))  # type: ignore[arg-type]
        rows = np.transpose([getattr(batch, name) for name in NUMERIC]).reshape(-1, len(NUMERIC))
        numbers = [[None if isnan(value) else value for value in row] for row in rows.tolist()]
        return [cls((*zip(NUMERIC, row, strict=True), *shared)) for row in numbers]

    def changed(self, **changes: object) -> Point:
        return Point(tuple((dict(self.settings) | changes).items()))

    def model(self, exit: str = "any") -> Model:
        with unwarned():
            return Model(**dict(self.settings), exit=exit)

    @property
    def batch(self) -> Batch:
        return _batch(self)

    @property
    def has_route(self) -> bool:
        """Whether the theory allows for it."""
        return bool(GENERAL.covers(self.batch).all())

    def trial(self, t_max: float) -> Trial:
        return _trial(self, t_max)

    def described(self) -> str:
        """Its settings that are not the defaults, for a message."""
        return ", ".join(
            f"{name} = {f'{value:.6g}' if isinstance(value, float) else cell_text(value)}"
            for name, value in self.settings
            if value != MODEL_PARAMETERS[name].default
        )


@lru_cache(maxsize=1024)
def _batch(point: Point) -> Batch:
    return Batch.of(point.model())[0]


@lru_cache(maxsize=1024)
def _trial(point: Point, t_max: float) -> Trial:
    return trial(Process.at(point.batch, 0), t_max, TRIAL_STEPS)
