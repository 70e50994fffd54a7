"""What `--failures members` cannot be planned with, and what it has to assume."""

import numpy as np

from caolf.arrays import Mask
from caolf.errors import Complaints, InputError, listed
from caolf.network.members import (
    has_no_modules,
    largest_owned,
    may_be_single,
    member_count,
    stated_largest,
)
from caolf.planning.problem import Problem
from caolf.purchase.on_order import as_owned
from caolf.tables.findings import Findings

_OPENING = "plan.failures: members"


def check_members(problem: Problem, findings: Findings) -> None:
    if not problem.failures.members:
        return
    if not problem.load_model.has_fixed_loads:
        raise InputError(
            f"{_OPENING} needs routes that stay as they are when a member fails, and on any paths "
            "they would move; set --routing ecmp, or leave members out"
        )
    if problem.budget is not None:
        raise InputError(
            f"{_OPENING} is planned for a utilisation limit only; "
            "leave out the budget, or leave members out"
        )
    network = as_owned(problem.network)

    def names(arcs: Mask) -> str:
        return listed([repr(name) for name in network.link_names(arcs)])

    problems = Complaints()
    count = np.where(has_no_modules(network), member_count(network), np.inf)
    if (unknown := np.isnan(count)).any():
        problems.add(
            f"{_OPENING} needs the size of a member, but these links have neither modules nor "
            f"members: {names(unknown)}; give a module_size, a catalogue or a column members"
        )
    if (unsized := np.isnan(largest_owned(network)) & ~unknown).any():
        problems.add(
            f"{_OPENING} needs to know how many ports make up the owned capacity of "
            f"{names(unsized)}; give that in a column members"
        )
    stays_single = may_be_single(network, problem.failures) & (count[network.opposite()] == 1)
    if (bare := (count == 1) & ~stays_single).any():
        problems.add(
            f"{_OPENING} would leave nothing of {names(bare)}, which have one member and no "
            "modules to add; give them a module_size, or add --failures links so that the loss "
            "of a single port is that of its link"
        )
    problems.check()
    if (assumed := np.isnan(stated_largest(network))).any():
        findings.warn(
            f"The owned capacity of {names(assumed)} counts as members of the size of the link's "
            "module. If the ports are larger, give their number in a column members."
        )
