"""Labels for points, placed clear of the curves and of each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from continuation._core import Array

# All lengths are in points. Marks of one kind that lie this near share a label.
_TOGETHER = 6.0
_FONT_SIZE = 7.5
_DISTANCES = (4.0, 10.0, 18.0, 28.0, 40.0)
_ANGLES = np.radians([90, 270, 45, 135, 315, 225, 0, 180, 68, 112, 292, 248, 22, 158, 338, 202])


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    text: str
    colour: str


def place_labels(ax: Axes, marks: Sequence[Mark]) -> None:
    """Label the marks, the first ones first. One that finds no free place stays without a label."""
    to_points = 72 / ax.figure.dpi

    def on_page(xy: Array) -> Array:
        return ax.transData.transform(xy) * to_points

    frame = ax.bbox.get_points() * to_points
    spots = on_page(np.array([(mark.x, mark.y) for mark in marks]).reshape(-1, 2))
    drawn = (line for line in ax.lines if line.get_linestyle() != "None")
    curves = [_filled_in(on_page(np.asarray(line.get_xydata())), frame) for line in drawn]
    ink = np.concatenate([np.empty((0, 2)), *curves])
    boxes = [(spot, np.array([3.0, 3.0])) for spot in spots]  # centres and half sizes
    waiting = [k for k, spot in enumerate(spots) if ((frame[0] - 1 <= spot) & (spot <= frame[1] + 1)).all()]
    while waiting:
        mark, spot = marks[waiting[0]], spots[waiting[0]]
        group = [
            k for k in waiting if marks[k].text == mark.text and np.hypot(*(spots[k] - spot)) < _TOGETHER
        ]
        waiting = [k for k in waiting if k not in group]
        # Mirror images at the same parameter are one event to the reader.
        count = len({float(f"{marks[k].x:.11g}") for k in group})
        text = mark.text + (f" \N{MULTIPLICATION SIGN}{count}" if count > 1 else "")
        half = np.array([0.34 * _FONT_SIZE * len(text) + 1, 0.55 * _FONT_SIZE])
        directions = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
        distances = np.repeat(_DISTANCES, len(_ANGLES))
        centres = spot + np.tile(directions, (len(_DISTANCES), 1)) * (distances[:, None] + half)
        near = ink[(np.abs(ink - spot) < _DISTANCES[-1] + 2 * half).all(axis=1)]
        costs = distances + 4 * (np.abs(near - centres[:, None]) < half).all(axis=2).sum(axis=1).clip(0, 12)
        taken, halves = np.array(boxes).transpose(1, 0, 2)
        # A leader must not run through another label.
        leaders = spot + np.linspace(0.2, 0.9, 8)[:, None, None] * (centres - spot)
        crossed = (np.abs(taken[len(spots) :] - leaders[:, :, None]) < halves[len(spots) :]).all(axis=3)
        costs += 60 * crossed.any(axis=(0, 2))
        blocked = (np.abs(taken - centres[:, None]) < halves + half).all(axis=2).any(axis=1)
        blocked |= ((centres - half < frame[0]) | (centres + half > frame[1] + 6)).any(axis=1)
        if blocked.all():
            continue
        best = int(np.argmin(np.where(blocked, np.inf, costs)))
        boxes.append((centres[best], half))
        ink = np.concatenate([ink, np.linspace(spot, centres[best], 12)])
        leader = {"arrowstyle": "-", "linewidth": 0.4, "color": mark.colour, "shrinkA": 0, "shrinkB": 2}
        ax.annotate(
            text,
            (mark.x, mark.y),
            xytext=tuple(centres[best] - spot),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            color=mark.colour,
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.7},
            arrowprops=leader if distances[best] > _DISTANCES[0] else None,
            annotation_clip=False,
            zorder=6,
        ).set_in_layout(False)


def _filled_in(path: Array, frame: Array) -> Array:
    """Points along the path, about three points apart."""
    path = np.clip(path[np.isfinite(path).all(axis=1)], frame[0] - 500, frame[1] + 500)
    if len(path) < 2:
        return path
    lengths = np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    along = np.arange(0.0, lengths[-1], 3.0)
    return np.stack([np.interp(along, lengths, column) for column in path.T], axis=1)
