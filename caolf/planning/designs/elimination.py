"""Backward elimination of changes, on the search's own scenarios."""

import numpy as np

from caolf.planning.designs.design_space import SAVES, DesignSpace, Move
from caolf.progress import Deadline
from caolf.routing.local_search.annealing import Point

_BATCH = 8
"""Of many changes, one in so many is ranked at a time."""


def pruned(
    designs: DesignSpace, point: Point, moves: frozenset[Move], deadline: Deadline
) -> frozenset[Move]:
    """Without the changes that save nothing, as far as there is time to find them."""
    value = point.move_to(designs.open_weights(moves))
    count = 0
    while count != len(moves) and np.isfinite(value):
        count = len(moves)
        for move in sorted(moves):
            if not deadline.seconds_left:
                return moves
            fewer = designs.without(moves, move)
            without = point.move_to(designs.open_weights(fewer))
            if without * SAVES <= value:
                moves = fewer
                value = without
    return moves


def by_usefulness(
    designs: DesignSpace, point: Point, moves: frozenset[Move], deadline: Deadline
) -> list[Move]:
    """Those that are missed the least come last. A link is built before its weights change."""
    ranked: list[Move] = []
    while moves:
        value_without = {}
        for move in sorted(moves):
            if not deadline.seconds_left:
                return unranked(moves) + ranked[::-1]
            if designs.without(moves, move) == moves - {move}:
                value_without[move] = point.move_to(designs.open_weights(moves - {move}))
        last = sorted(value_without, key=value_without.__getitem__)[: len(moves) // _BATCH + 1]
        ranked += last
        moves -= set(last)
    return ranked[::-1]


def unranked(moves: frozenset[Move]) -> list[Move]:
    """The links that are built, and then the weights."""
    return sorted(moves, key=lambda move: (bool(move.weights), move))
