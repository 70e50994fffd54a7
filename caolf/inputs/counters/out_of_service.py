"""Links that the network's file has out of service: when their counters show them to be up."""

from collections.abc import Sequence

import numpy as np

from caolf.arrays import Mask, Matrix
from caolf.errors import InputError, listed
from caolf.network.counters import HELLOS
from caolf.network.network import Network
from caolf.network.topology import Link
from caolf.tables.findings import Findings

FORMER = "no longer in the network's file"
"""The state of a link that only an earlier run knows."""
_ENDS_DIFFER = 2
"""Ports whose counts differ by this factor are not the two ends of one link."""


def set_aside_where_down(
    network: Network, in_service: Mask, lower: Matrix, upper: Matrix, down: Mask
) -> None:
    """Mark such a link as `down`, with no counter, in the periods in which it carries nothing.

    Ports that count different traffic have been put to other use, so their nodes' external traffic
    is then unknown. The arrays are period × measurement, and are changed in place.
    """
    if in_service.all():
        return
    hellos = HELLOS * lower.max(axis=1)
    opposite = network.opposite()
    for arc in np.intersect1d(network.first_arcs(), np.flatnonzero(~in_service)).tolist():
        both_ways = [arc, opposite[arc]]
        has_traffic = lower[:, both_ways].max(axis=1) > hellos
        is_reused = np.any(lower[:, both_ways] > _ENDS_DIFFER * upper[:, both_ways], axis=1)
        is_down = ~has_traffic | is_reused
        down[:, both_ways] = is_down[:, None]
        ends = network.arc_count + np.array([network.source[arc], network.target[arc]])
        external = [*ends, *(ends + network.node_count)]
        for periods, columns in ((is_down, both_ways), (has_traffic & is_reused, external)):
            lower[np.ix_(periods, columns)] = 0
            upper[np.ix_(periods, columns)] = np.inf


def warn_of_traffic(
    network: Network, arcs: Sequence[Link], down: Mask, periods: list[str], findings: Findings
) -> None:
    """`arcs` are the network's. A former link is only worth a word if it still carries traffic."""
    said = []
    for arc in network.first_arcs().tolist():
        link = arcs[arc]
        up = np.flatnonzero(~down[:, arc])
        if not link.state or not len(up):
            continue
        if np.isnan(network.igp_weight[[arc, network.opposite()[arc]]]).any():
            raise InputError(
                f"link {link.name!r} is {link.state}, but its counters show traffic in period "
                f"{periods[up[-1]]!r}; give it the igp_weight that it had then"
            )
        if link.state != FORMER or up[-1] == len(periods) - 1:
            said.append(f"{link.name!r} is {link.state}, and has traffic until {periods[up[-1]]}")
    if said:
        findings.warn(
            f"Link {listed(said, 3)}. Such a link's traffic is routed over the links in service. "
            "If it is in service itself, say so in the network's file."
        )
