"""Where a map has room for its nodes' names."""

import numpy as np

from caolf.arrays import Matrix, Vector


class Labels:
    """Hands out places beside the points that cover no point and no earlier name."""

    def __init__(self, points: Matrix, radius: float, frame: Vector, up: int = 1) -> None:
        self._sides = (0, up), (0, -up), (1, 0), (-1, 0)
        self._points, self._gap, self._frame = points, 1.5 * radius, frame
        self._taken = np.hstack([points - radius, points + radius])

    def place(self, node: int, name: str, font: float) -> Vector | None:
        """The centre of the name, if it fits. Boxes, as the frame, are two opposite corners."""
        half = np.array([0.33 * len(name) + 0.2, 0.65]) * font
        for side in self._sides:
            centre: Vector = self._points[node] + (half + self._gap) * side
            low, high = centre - half, centre + half
            apart = (self._taken[:, :2] > high) | (self._taken[:, 2:] < low)
            inside = np.all(low > self._frame[:2]) and np.all(high < self._frame[2:])
            if inside and apart.any(axis=1).all():
                self._taken = np.vstack([self._taken, np.r_[low, high]])
                return centre
        return None
