"""One row of a finished table, from which more of the theory can be worked out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Model
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.columns import is_set
from rtp_cli.running.run import evaluate
from rtp_cli.theory.optimum import optimize
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES


class Point(NamedTuple):
    settings: dict[str, Any]

    @classmethod
    def at(cls, table: Mapping[str, Array], row: int) -> Point:
        settings = {
            name: table[name][row]
            for name in PARAMETERS
            if name in table and is_set(table[name][row : row + 1])[0]
        }
        if "kappa0" in settings or "pmf" in settings:
            del settings["mu"]  # it follows from them, also when v is changed
        return cls(settings)

    @property
    def t0(self) -> float:
        return self.settings["x0"] / self.settings["v"]

    def model(self, **changes: Any) -> Model:
        return Model(**{n: a for n, a in (self.settings | changes).items() if n not in ARGUMENTS})

    def evaluate(self, quantity: str, **changes: Any) -> Any:
        return evaluate(quantity, self.model(**changes), self.settings | changes)

    def best_rates(self) -> dict[str, Any]:
        return optimize(self.model(), "r,alpha")

    def jumps(self, quantity: str, along: str) -> Array:
        """The values of `along` at which a quantity may be discontinuous."""
        needs, at = QUANTITIES[quantity].needs, self.settings
        x0, v, places = at["x0"], at["v"], []
        # Jumps ride on the unturned particles: from the start, from the wall, and once more
        # from each, x0/v later, when the absorbed point mass stops being reset.
        if along == "t" and "t" in needs:
            routes = (abs(at["x"] - x0), at["x"] + x0) if "x" in needs else (x0,)
            places = [(route + lag) / v for route in routes for lag in (0, x0)]
        elif along == "x" and "x" in needs:
            runs = [v * at["t"] - lag for lag in (0, x0)] if "t" in needs else []
            places = [x0, *(abs(x0 + side * run) for run in runs if run > 0 for side in (-1, 1))]
        return np.unique(places)
