import numpy as np
import pytest
from scipy import sparse

from caolf.solvers.cuts import Cuts
from caolf.solvers.master import Master
from caolf.solvers.polyhedron import Polyhedron
from caolf.solvers.scaling import Frame


def lines(intercept, slope, copies=1):
    return Cuts(np.full(copies, float(intercept)), np.full((copies, 1), float(slope)))


@pytest.mark.parametrize(("earlier_solves", "bound"), [(0, -2 / 11), (100, 4 / 13)])
def test_a_long_search_remembers_idle_cuts_that_a_short_one_drops(earlier_solves, bound):
    """1 − 3x is idle at x = 1, the least of −x, and binds once 10x − 2 pushes x back."""
    zero, one, none = np.zeros(1), np.ones(1), np.zeros(0)
    interval = Polyhedron(zero, one, sparse.csr_array((0, 1)), none, none)
    master = Master(interval, Frame(zero, one), lines(0, -1), precision=1e-9)
    for _ in range(earlier_solves):
        master.solve()
    master.add(lines(1, -3, copies=30))
    for _ in range(10):
        master.solve()
        master.drop_idle_cuts()
    master.add(lines(-2, 10))
    assert master.solve()[1] == pytest.approx(bound)
