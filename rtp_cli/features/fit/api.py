"""A fit from Python. The fitting code is imported on first use, for a quick start."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from rtp_cli.model import Model


def fit(
    model: Model,
    times: ArrayLike,
    over: str | Sequence[str] = (),
    event: ArrayLike | None = None,
    resolution: ArrayLike | None = None,
    *,
    jitter: float = 0.0,
    exits: ArrayLike | None = None,
) -> dict[str, Any]:
    """Fit the parameters `over` to absorption times, and return the row of `rtp fit`.

    `event` is true where the particle was absorbed, and false where it was last seen alive. With a
    `resolution`, absorption came at most that long before each time. That, and any parameter of
    `model`, may be an array with a value for each time; such a parameter is nan in the row.
    `jitter` is the standard deviation of Gaussian noise on the times. `exits` has "near", "far" or
    "death" for each time, or "" where that is not known.
    """
    from rtp_cli.features.fit.from_python import fit_arrays

    return fit_arrays(model, times, over, event, resolution, jitter, exits)
