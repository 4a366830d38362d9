"""Labels each contour line once, as far as can be from edges, marks, other lines and labels."""

import numpy as np
from matplotlib.contour import ContourSet

from rtp_cli.arrays import Array
from rtp_cli.output.plots import labels, style

FONT = 7.5  # points, on paper


def label_lines(lines: ContourSet, texts: dict[float, str]) -> None:
    """Call it once the layout is final, since gaps and angles depend on that."""
    axes, size = lines.axes, FONT * style.text_scale()
    em = size * axes.figure.dpi / 72
    paths = [np.asarray(path.vertices) for path in lines.get_paths()]
    paths = [vertices[:: 1 + len(vertices) // 200] for vertices in paths]
    on_screen = [
        axes.transData.transform(vertices) if len(vertices) else vertices for vertices in paths
    ]
    corners = np.array([axes.bbox.min, axes.bbox.max])
    # Each obstacle is a point and the radius that it fills.
    taken = [(xy, em) for line in axes.lines for xy in axes.transData.transform(line.get_xydata())]

    places = []
    for k, points in enumerate(on_screen):
        if len(points) < 2:
            continue
        radius = 0.33 * em * labels.length(texts[np.asarray(lines.levels)[k]]) + 0.45 * em
        to_edge = np.minimum(points - corners[0], corners[1] - points).min(axis=1)
        room = [to_edge / radius]
        if legend := axes.get_legend():
            box = legend.get_window_extent()
            room.append(np.maximum(box.min - points, points - box.max).max(axis=1) / radius)
        room += [np.hypot(*(points - xy).T) / (radius + filled) for xy, filled in taken]
        for other in [p for p in on_screen[max(k - 1, 0) : k + 2] if p is not points and len(p)]:
            room.append(_distance(points, other) / (0.55 * em))
        best = np.min(room, axis=0)
        if best.max() > 1 and np.ptp(points, axis=0).max() > 2 * radius:
            taken.append((points[best.argmax()], radius))
            places.append(paths[k][best.argmax()])
    if places:
        lines.clabel(fmt=texts, manual=places, fontsize=size, inline_spacing=3)


def _distance(points: Array, others: Array) -> Array:
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)
