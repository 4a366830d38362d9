"""Which space, wall and reset a model has. The tuned route is built from these parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.model import Batch
from rtp_cli.model.routes import OF_THE_PAPER, Route
from rtp_cli.theory.channel import Channel
from rtp_cli.theory.half_line import HalfLine
from rtp_cli.theory.reset import RESETS, Reset
from rtp_cli.theory.space import Reason, Space
from rtp_cli.theory.wall import WALLS, Wall

TUNED = Route("this calculation", (*OF_THE_PAPER, "dwell", "refractory", "far_wall"))
SPACES: list[type[Space]] = [Channel, HalfLine]  # a point has the first kind that applies to it
Part = TypeVar("Part", Space, Wall, Reset)


class Parts(NamedTuple):
    space: Space
    wall: Wall
    reset: Reset

    @classmethod
    def of(cls, batch: Batch) -> Parts:
        """All the points must have the same kinds of parts. `pointwise.blocks` groups them so."""
        if batch not in _KINDS:
            TUNED.require(batch)
            _KINDS[batch] = (_kind(SPACES, batch), _kind(WALLS, batch), _kind(RESETS, batch))
        space, wall, reset = _KINDS[batch]
        return cls(space(batch), wall(batch), reset(batch))


# One formula asks for the parts of its batch many times, so their kinds are remembered.
_KINDS: WeakKeyDictionary[Batch, tuple[type[Space], type[Wall], type[Reset]]] = WeakKeyDictionary()


def _kind(kinds: Sequence[type[Part]], batch: Batch) -> type[Part]:
    return next((kind for kind in kinds[:-1] if np.any(kind.applies(batch))), kinds[-1])


def wall_of(batch: Batch) -> Wall:
    """Both routes use the same walls."""
    return _kind(WALLS, batch)(batch)


def is_general(batch: Batch) -> bool:
    """Whether a block of points needs the general route."""
    return bool(TUNED.left_out(batch))


def kind_numbers(batch: Batch) -> Array:
    """A label for each point. Points with the same label have the same kinds of parts."""
    # Most parameters have one value, and so need only one test.
    compact = batch.with_values(
        **{name: values[:1] for name, values in batch.arrays.items() if is_uniform(values)}
    )
    numbers = np.isinf(compact.mu).astype(int)  # a wall that never absorbs has a law of its own
    for kinds in (SPACES, WALLS, RESETS):
        for kind in kinds[:-1]:
            numbers = 2 * numbers + kind.applies(compact)
    if not (is_tuned := TUNED.covers(compact)).all():
        for test in (~is_tuned, np.isfinite(batch.return_speed), np.isnan(batch.reset_flip)):
            numbers = 2 * numbers + test
    return np.broadcast_to(numbers, batch.r.shape)


def anywhere(reasons: list[Reason]) -> Array:
    """The points at which any of the reasons holds."""
    return np.logical_or.reduce([where for where, _ in reasons])


def saying(verdict: str, reasons: list[Reason]) -> list[Reason]:
    """The reasons with a `verdict`, such as "is infinite", in front of each."""
    return [(where, f"{verdict} {why}") for where, why in reasons]


def never_heads_away(batch: Batch) -> Array:
    """Where every particle runs straight to the wall, and none of them bounces."""
    space, wall, _ = Parts.of(batch)
    return space.always_runs_straight_in & (wall.mean_departures == 0)
