"""The IGP weights that mean something to a router beyond their size."""

import numpy as np

from caolf.arrays import Mask, Vector

HIGHEST_NARROW_METRIC = 63
"""Of IS-IS without wide metrics."""
DRAINED_OSPF = 2**16 - 1
DRAINED_ISIS = 2**24 - 2
"""The highest that are routed over. Operators set them to move traffic off a link."""
UNUSABLE = 2**24 - 1
"""IS-IS leaves a link with this metric out of its shortest paths."""


def is_drained(weights: Vector) -> Mask:
    return np.isin(weights, (DRAINED_OSPF, DRAINED_ISIS))
