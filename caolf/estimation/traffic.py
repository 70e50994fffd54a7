"""From a study's counters to its traffic history."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import even_sample
from caolf.errors import InputError, listed
from caolf.network.counters import Counters
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance, Origin
from caolf.network.irregular_periods import Fault, LeftOut
from caolf.network.measured_loads import MeasuredLoads
from caolf.network.network import NO_ARC, Network
from caolf.settings import Imbalance
from caolf.words import share

if TYPE_CHECKING:
    from caolf.estimation.screening import Screened

_SAMPLE = 40
"""Of a long series, so many periods are tried first, to refuse hopeless counters quickly."""
_LIKELY_CAUSES = (
    "likely causes: the igp_weight column is not what the routers used, or traffic was steered by "
    "tunnels or policy; a link or an external interface is missing or matched to the wrong end; in "
    "and out are swapped; the units differ; ports count different layer-2 overhead, such as VLAN "
    "tags or MPLS labels; running totals are taken for rates, or the reverse "
    "(see counters.cumulative); 32-bit counters wrap more than once between polls; or the polls "
    "are too far apart for counters.tolerance"
)


def estimate_traffic(read: Instance, max_tolerance: float, imbalance: Imbalance) -> Instance:
    """The periods that a traffic matrix fits, each with one, and the measured loads of all."""
    from caolf.estimation.screening import Hashing, screen  # It loads numba.

    names = read.traffic.names
    counters = read.traffic.counters
    assert counters is not None
    hashing = Hashing.MEASURED
    if imbalance != "auto":
        hashing = Hashing.GIVEN
        counters = counters.at_imbalance(imbalance)

    def refusal(found: Screened, periods: str) -> InputError:
        contradictory = counters[np.isin(names, list(found.contradictory))]
        advice = [*_wider_tolerance(found), *_higher_imbalance(contradictory)]
        return too_contradictory(found.contradictory, periods, counters, advice)

    if len(names) > 5 * _SAMPLE:
        sample = even_sample(len(names), _SAMPLE)
        tried = screen(names[sample], counters[sample], 0, hashing)
        if len(tried.contradictory) > 0.9 * _SAMPLE:
            raise refusal(tried, f"{_SAMPLE} periods tried")

    found = screen(names, counters, max_tolerance, hashing)
    irregular = found.irregular
    changing = sum(e.fault in (Fault.STATE_CHANGE, Fault.UNBOUNDED) for e in irregular.left_out)
    if 2 * len(found.contradictory) > len(names) - changing:
        raise refusal(found, f"{len(names):,} periods")
    if not found.kept.any():
        raise _nothing_left(irregular.left_out[0])

    capacity = read.traffic.capacity
    traffic = TrafficHistory(
        names=names[found.kept],
        demand=found.demand,
        capacity=None if capacity is None else capacity[found.kept],
        counters=found.counters,
        measured=measured_loads(names, counters, found, read.network),
    )
    instance = replace(
        read, traffic=traffic, provenance=replace(read.provenance, irregular=irregular)
    )
    instance = instance.with_origins(Origin("demands", False, "an estimate from the counters"))
    return instance.noting(warnings=irregular.warnings(), doubts=irregular.doubts())


def measured_loads(
    names: NDArray[np.str_], counters: Counters, found: Screened, network: Network
) -> MeasuredLoads:
    arcs = counters.arcs_of(network)
    loads = np.zeros((len(counters), network.arc_count))
    for periods, block in counters.blocks():
        loads[periods, arcs != NO_ARC] = block.link_loads()[:, arcs[arcs != NO_ARC]]
    return MeasuredLoads.of(names, loads, has_matrix=found.kept)


def too_contradictory(
    found: Mapping[str, str], periods: str, counters: Counters, advice: Sequence[str] = ()
) -> InputError:
    examples = [f"{place} in period {name!r}" for name, place in found.items()]
    return InputError(
        f"the counters contradict each other by more than counters.tolerance "
        f"({share(counters.tolerance)}) in {len(found):,} of the {periods}: {listed(examples, 3)}",
        *advice,
        _LIKELY_CAUSES,
    )


def _wider_tolerance(found: Screened) -> list[str]:
    needed = math.ceil(1000 * found.least_tolerances.max() + 0.01) / 1000
    if needed >= 1:
        return []
    return [f"the least counters.tolerance that fits them all is {share(needed)}"]


def _higher_imbalance(contradictory: Counters) -> list[str]:
    from caolf.estimation.imbalance import least_imbalances

    least = least_imbalances(contradictory[even_sample(len(contradictory), _SAMPLE)], most=0.99)
    fitting = least[~np.isnan(least)]
    if 2 * len(fitting) <= len(least):
        return []
    return [
        f"uneven hashing would explain it: plan.imbalance={share(fitting.max())} is the least that "
        f"fits {len(fitting)} of {len(least)} such periods tried"
    ]


def _nothing_left(first: LeftOut) -> InputError:
    causes = {
        Fault.STATE_CHANGE: f"{first.place} says that it is down, and carries traffic",
        Fault.UNBOUNDED: (
            f"no counter limits {first.place}; add one of a link on its path, or of either end"
        ),
    }
    cause = causes.get(first.fault, f"no traffic matrix fits {first.place}")
    return InputError(
        f"the counters have no period to plan on. In period {first.period!r}, {cause}"
    )
