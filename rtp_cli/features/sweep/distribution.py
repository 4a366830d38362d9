"""Plans `rtp distribution`, which chooses its own times if it is given none."""

import numpy as np

from rtp_cli.engine.planner import MEAN, Planner
from rtp_cli.engine.time_axis import axis_for
from rtp_cli.errors import unwarned
from rtp_cli.spec import layers

SAMPLED_POINTS = 200  # Quantiles are slow, so only this many points of a large grid are used.


class DistributionPlanner(Planner):
    def choose(self) -> None:
        super().choose()
        spec = self.spec
        stacks = [layers.merged([*stack, spec.overrides]) for *_, stack in layers.stacks(spec)]
        if (self.points and "t" in self.points.parameters) or all("t" in s for s in stacks):
            return
        # The points are those of a sweep of the mean time, which needs no t.
        with unwarned():  # The real plan gives whichever warnings still apply.
            cases = self.cases(lambda _: [MEAN])
            for case in cases:
                self.check(case)
        models = []
        for grid, _ in cases:
            positions = np.unique(np.linspace(0, grid.size - 1, SAMPLED_POINTS).astype(int))
            models += [part.model for part in grid.inputs(positions).models]
        parameters = spec.top.parameters | {"t": axis_for(models)}
        self.spec = spec._replace(top=spec.top._replace(parameters=parameters))
