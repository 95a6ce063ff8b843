"""Where a feeder's buses and their labels go on a map."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gridtail.coordinates import are_degrees, are_located, points_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # its multiples never point the same way twice
SWITCH_AT = 0.38  # of the way along a line: nearer its source end, but clear of the bus there
_HIDDEN_BUS = 1e6  # in square pixels: worse than covering any length of line
_BOWS = (0.3, -0.3, 0.6, -0.6)  # four times a tie's greatest offset over its length
_DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))


def place_buses(buses: pd.DataFrame, lines: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each bus's point, each line's three points, and whether these follow the feeder's own coordinates.

    `lines` run away from the source, each after the one that feeds it.
    """
    rows = [pd.Index(buses["bus"]).get_indexer(lines[end]) for end in ("from_bus", "to_bus")]
    ends = np.column_stack(rows).tolist()
    source = int(buses["source"].to_numpy().argmax())
    points, is_known = points_of(buses), are_located(buses)
    is_map = len(np.unique(points[is_known], axis=0)) > max(len(points) / 2, 1)
    if is_map and are_degrees(points[is_known]):  # one of longitude is shorter than one of latitude
        points[:, 0] *= np.cos(np.radians(points[is_known, 1].mean()))
    points = _fill_gaps(points, is_known, ends, source) if is_map else _schematic(len(points), ends, source)

    start, end = points[np.array(rows)]
    corner = start if is_map else np.column_stack([start[:, 0], end[:, 1]])
    return points, np.stack([start, corner, end], axis=1), is_map


def _fill_gaps(points: np.ndarray, is_known: np.ndarray, ends: list[list[int]], source: int) -> np.ndarray:
    """A bus with no coordinates goes on the way to one that has them, or else beside its parent."""
    ahead = {int(bus): (points[bus].copy(), 0) for bus in np.flatnonzero(is_known)}  # a point, and hops to it
    for parent, bus in reversed(ends):
        if bus in ahead and parent not in ahead:
            ahead[parent] = (ahead[bus][0], ahead[bus][1] + 1)
    step = 0.03 * np.ptp(points[is_known], axis=0).max()
    if not is_known[source]:
        points[source] = ahead[source][0] - [step, 0]
    for parent, bus in ends:
        if bus in ahead:
            target, hops = ahead[bus]
            points[bus] = target + (points[parent] - target) * hops / (hops + 1)
        else:
            angle = bus * GOLDEN_ANGLE
            points[bus] = points[parent] + step * np.array([np.cos(angle), np.sin(angle)])
    return points


def _schematic(count: int, ends: list[list[int]], source: int) -> np.ndarray:
    """A diagram with no crossings: the longest run straight, each lateral in the nearest free lane."""
    reach, children = np.zeros(count, dtype=int), defaultdict(list)
    for parent, bus in reversed(ends):
        reach[parent] = max(reach[parent], reach[bus] + 1)
        children[parent].append(bus)

    points = np.zeros((count, 2))
    lanes_taken = {side: np.zeros(reach[source] + 1) for side in (1, -1)}  # at each depth, above and below
    waiting = [(source, 0, 0)]  # the first bus of a run, its depth, and its side (0 on the trunk)
    while waiting:
        bus, depth, side = waiting.pop()
        lane = 0.0
        if depth:
            depths = slice(depth - 1, depth + reach[bus] + 1)
            side = side or min(lanes_taken, key=lambda side: lanes_taken[side][depths].max())
            lane = lanes_taken[side][depths].max() + 1
            lanes_taken[side][depths] = lane
        for column in range(depth, depth + reach[bus] + 1):
            points[bus] = column, side * lane
            if children[bus]:
                bus, *laterals = sorted(children[bus], key=lambda child: -reach[child])
                waiting += [(lateral, column + 1, side) for lateral in laterals]
    return points


def tie_curves(points: np.ndarray, paths: np.ndarray, ends: np.ndarray, is_map: bool) -> np.ndarray:
    """Ties × points × 2. Each bows the way that keeps it clearest of the buses and lines."""
    scale = np.ones(2) if is_map else np.ptp(points, axis=0).clip(1) / [2, 1]  # about as it is drawn
    on_lines = np.linspace(paths[:, :2], paths[:, 1:], 10).reshape(-1, 2)
    drawn, share = KDTree(np.vstack([points, on_lines]) / scale), np.linspace(0, 1, 25)[:, None]
    curves = []
    for one, other in points[ends] / scale:
        across, enough = (other - one)[::-1] * [-1, 1], 0.04 * np.linalg.norm(other - one)
        bowed = [one + share * (other - one) + bow * share * (1 - share) * across for bow in _BOWS]
        clearance = [drawn.query(curve)[0].clip(max=enough).sum() for curve in bowed]
        curves.append(bowed[np.argmax(clearance)] * scale)
    return np.reshape(curves, (-1, len(share), 2))


class Labeller:
    """Writes labels beside points, in the order asked, where they cover no line, marker or earlier label.

    The figure's layout must be final, since all of this happens in pixels. The first `bus_count` points are
    buses, and the rest other marks.
    """

    def __init__(
        self, axes: "Axes", points: np.ndarray, radii_pt: np.ndarray, paths: np.ndarray, bus_count: int
    ) -> None:
        self.bus_count = bus_count
        self.axes, self.points, self.radii_pt = axes, points, radii_pt
        self.pixels_per_pt = axes.figure.dpi / 72
        self.centres = axes.transData.transform(points)
        radii = radii_pt[:, None] * self.pixels_per_pt
        self.written = np.empty((0, 4))  # the labels' boxes, which no leader line may cross
        along = np.linspace(
            paths[:, :2], paths[:, 1:], int(np.clip(15_000 // max(len(paths), 1), 3, 30))
        ).reshape(-1, 2)
        on_lines = axes.transData.transform(along)
        self.taken = np.vstack(
            [np.hstack([self.centres - radii, self.centres + radii]), np.tile(on_lines, 2)]
        )

    def label(self, bus: int, text: str, *, essential: bool = False, **look: Any) -> None:
        """An essential label moves further out, on a leader line; any other is left out for want of room."""
        label = self.axes.text(0, 0, text, ha="center", va="center", transform=None, **look)
        half = np.array(label.get_window_extent().size) / 2 + self.pixels_per_pt
        label.remove()
        gaps_pt = (1, 10, 20, 35, 55, 80) if essential else (1,)
        cover, gap_pt, centre = min(self._spots(bus, half, gaps_pt), key=lambda spot: spot[0])
        if cover and not essential:
            return
        on_leader = np.tile(np.linspace(self.centres[bus], centre, 20), 2)
        self.written = np.vstack([self.written, [*(centre - half), *(centre + half)]])
        self.taken = np.vstack([self.taken, on_leader, self.written[-1]])
        leader = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": self.radii_pt[bus]}
        self.axes.annotate(
            text,
            self.points[bus],
            (centre - self.centres[bus]) / self.pixels_per_pt,
            textcoords="offset points",
            ha="center",
            va="center",
            arrowprops=leader if gap_pt > 1 else None,
            bbox={"facecolor": "white", "linewidth": 0, "pad": 0.5} if cover else None,
            **look,
        )

    def _spots(self, bus: int, half: np.ndarray, gaps_pt: tuple[float, ...]) -> Iterable[tuple]:
        """Places for a label's centre, nearest first, each with how much it would cover."""
        frame, reach = self.axes.bbox, 2 * half + (self.radii_pt[bus] + max(gaps_pt)) * self.pixels_per_pt
        (left, bottom), (right, top) = self.centres[bus] - reach, self.centres[bus] + reach
        boxes = self.taken.T
        near = np.flatnonzero(
            (boxes[2] >= left) & (boxes[3] >= bottom) & (boxes[0] <= right) & (boxes[1] <= top)
        )
        boxes = np.array(boxes[:, near])
        for gap_pt in gaps_pt:
            for direction in np.array(_DIRECTIONS):
                clearance = (self.radii_pt[bus] + gap_pt) * self.pixels_per_pt
                centre = self.centres[bus] + direction * (half + clearance)
                low, high = centre - half, centre + half
                shared = np.minimum(boxes[2:], high[:, None]) - np.maximum(boxes[:2], low[:, None])
                touched = (shared[0] >= 0) & (shared[1] >= 0)
                cover = (shared[0, touched] + 1) @ (shared[1, touched] + 1)
                cover += _HIDDEN_BUS * (near[touched] < len(self.centres)).sum()
                if gap_pt == 1 and bus < self.bus_count:  # with no leader, it is read as the nearest bus's
                    away = np.linalg.norm(self.centres[: self.bus_count] - centre, axis=1)
                    cover += away.min() < 0.95 * away[bus]
                leader = np.linspace(self.centres[bus], centre, 20)[:, None]
                crosses = ((leader > self.written[:, :2]) & (leader < self.written[:, 2:])).all(axis=2).any()
                is_inside = (low >= frame.min).all() and (high <= frame.max).all()
                yield cover if is_inside and not crosses else np.inf, gap_pt, centre
