"""Backward elimination of changes, on the search's own scenarios."""

import numpy as np

from caolf.planning.designs.design_space import SAVES, DesignSpace, Move
from caolf.routing.local_search.annealing import Point

_BATCH = 8
"""Of many changes, one in so many is ranked at a time."""


def pruned(designs: DesignSpace, point: Point, moves: frozenset[Move]) -> frozenset[Move]:
    """Without the changes that save nothing."""
    value = point.move_to(designs.open_weights(moves))
    count = 0
    while count != len(moves) and np.isfinite(value):
        count = len(moves)
        for move in sorted(moves):
            fewer = designs.without(moves, move)
            without = point.move_to(designs.open_weights(fewer))
            if without * SAVES <= value:
                moves = fewer
                value = without
    return moves


def by_usefulness(designs: DesignSpace, point: Point, moves: frozenset[Move]) -> list[Move]:
    """Those that are missed the least come last. A link is built before its weights change."""
    ranked: list[Move] = []
    while moves:
        value_without = {
            move: point.move_to(designs.open_weights(moves - {move}))
            for move in sorted(moves)
            if designs.without(moves, move) == moves - {move}
        }
        last = sorted(value_without, key=value_without.__getitem__)[: len(moves) // _BATCH + 1]
        ranked += last
        moves -= set(last)
    return ranked[::-1]
