"""Widens a spec's limits if, now that flags have changed the model, they hide a whole curve."""

from collections.abc import Iterator, Sequence
from math import floor, inf, log10

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.plots import scales
from rtp_cli.plots.frame import Frame
from rtp_cli.plots.scenes import Table
from rtp_cli.spec.plot_options import YieldingLimits, limits
from rtp_cli.tables.text import number_text


def widen_limits(frames: Sequence[Frame], table: Table) -> None:
    """Frames that share a limit still share it afterwards."""
    changes = []
    for axis in "xy":  # x is first, since only the part of a curve within xlim counts for y
        key = f"{axis}lim"
        for ends in {id(f.options.get(key)): f.options.get(key) for f in frames}.values():
            if not isinstance(ends, YieldingLimits):
                continue
            sharing = [frame for frame in frames if frame.options.get(key) is ends]
            curves = [values for frame in sharing for values in _coordinates(frame, table, axis)]
            low, high = _bounds(sharing[0], axis)
            if hidden := [values for values in curves if values.min() > high or values.max() < low]:
                before = _text(ends)
                shows_results = axis == "y" and not sharing[0].y
                ends[:] = _raised(low, high, hidden) if shows_results else ["auto", "auto"]
                changes.append(f"{key}={_text(ends)} in place of {before}")
    if changes:
        warn(
            "with your changes, the spec's limits would hide a whole curve, so the plot uses "
            f"{', and '.join(changes)}; a limit that you give with --plot is always kept"
        )


def _bounds(frame: Frame, axis: str) -> tuple[float, float]:
    low, high = limits(frame.options, axis)
    return -inf if low is None else low, inf if high is None else high


def _coordinates(frame: Frame, table: Table, axis: str) -> Iterator[Array]:
    """The finite values along this axis of each curve, or of the surface, if it has any."""
    xs = table[frame.x]
    if frame.y:
        found = [table[frame.x if axis == "x" else frame.y][frame.mesh]]
    elif xs.dtype == object:  # x is text
        found = [table[curve.result][curve.rows] for curve in frame.curves if axis == "y"]
    elif axis == "x":
        found = [xs[curve.rows] for curve in frame.curves]
    else:
        left, right = _bounds(frame, "x")
        in_view = (xs >= left) & (xs <= right)
        found = [table[curve.result][curve.rows[in_view[curve.rows]]] for curve in frame.curves]
    return (values for values in map(scales.finite_part, found) if values.size)


def _raised(low: float, high: float, hidden: list[Array]) -> list[float | str]:
    """A round top, which puts the highest of the curves' minima about halfway up the axis.

    The limits are automatic if a curve lies below them, or so far above that others would be flat.
    """
    height = float(max(values.min() for values in hidden)) - low
    is_near = height < scales.WIDE_RATIO * (high - low)
    if not is_near or any(values.max() < low for values in hidden):
        return ["auto", "auto"]
    return [low, round(low + 2 * height, -floor(log10(height)))]


def _text(ends: YieldingLimits) -> str:
    return ",".join(end if isinstance(end, str) else number_text(end) for end in ends)
