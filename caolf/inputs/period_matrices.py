"""The matrices of a source that was read whole, with one amount for each period and pair."""

from dataclasses import dataclass

import numpy as np

from caolf.arrays import Indices, Matrix, Vector
from caolf.inputs.amount_store import keep_rows

_BUSIEST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class ListedMatrices:
    node_count: int
    cell: Indices
    """Period × the number of pairs + pair, ascending."""
    amount: Vector

    def matrix(self, period: int, unlisted: float) -> Matrix:
        pair_count = self.node_count**2
        first, end = np.searchsorted(self.cell, [period * pair_count, (period + 1) * pair_count])
        matrix = np.full(pair_count, unlisted)
        matrix[self.cell[first:end] % pair_count] = self.amount[first:end]
        return matrix.reshape(self.node_count, self.node_count)

    def steps_of_the_busiest(self) -> Vector:
        """The changes from each amount to its pair's next, for the few pairs with most traffic."""
        pair = self.cell % self.node_count**2
        some = np.flatnonzero(np.isin(pair, _busiest(np.bincount(pair, self.amount))))
        some = some[np.argsort(pair[some], kind="stable")]
        return np.diff(self.amount[some])[np.diff(pair[some]) == 0]


@dataclass(frozen=True, eq=False)
class TabulatedMatrices:
    node_count: int
    table: Matrix
    """Period × pair, and NaN where nothing is listed."""

    def matrix(self, period: int, unlisted: float) -> Matrix:
        row = self.table[period]
        return np.where(np.isnan(row), unlisted, row).reshape(self.node_count, self.node_count)

    def steps_of_the_busiest(self) -> Vector:
        totals = np.zeros(self.table.shape[1])
        for row in self.table:
            totals += np.nan_to_num(row)
        by_pair = self.table[:, _busiest(totals)].T
        return np.concatenate([np.diff(amounts[~np.isnan(amounts)]) for amounts in by_pair])

    def give_up(self, periods: list[int], unlisted: float) -> Matrix:
        """These periods' matrices, in the table's own memory. Nothing can be read afterwards."""
        keep_rows(self.table, periods)
        for row in self.table:
            row[np.isnan(row)] = unlisted
        return self.table.reshape(len(periods), self.node_count, self.node_count)


def _busiest(totals: Vector | Indices) -> Indices:
    return np.argsort(-totals, kind="stable")[:_BUSIEST_PAIRS]
