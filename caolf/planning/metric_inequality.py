"""The certificate behind a lower bound under multi-commodity flow. `sizing.targets` derives it."""

from dataclasses import dataclass

from caolf.arrays import Vector


@dataclass(frozen=True, eq=False)
class MetricInequality:
    """Capacities x that carry the scenarios at utilisation u have u duals · x ≥ right_hand_side."""

    duals: Vector
    right_hand_side: float
