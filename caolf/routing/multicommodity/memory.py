"""How much of a multi-commodity flow problem fits in memory. `caolf check` asks too, so no numba.

The solver keeps flows, by scenario, origin and arc, and some tables by scenario and arc. Each of
the two may take `MOST_BYTES`. Flows are saved by keeping small origins on their shortest paths,
which widens the gap. The tables cannot be saved, so they limit the number of scenarios.
"""

from caolf.errors import InputError
from caolf.network.network import Network
from caolf.settings import MOST_BYTES

_BYTES_A_NUMBER = 8
_TABLES = 20
"""Loads, arc duals, penalties and their working copies."""
_FLOWS_ON_THE_SIDE = 2_000_000


def most_origins(network: Network, scenarios: int) -> int:
    """How many origins can have flows of their own in so many scenarios."""
    return min(MOST_BYTES // _table_bytes(network, scenarios), network.node_count)


def most_scenarios(network: Network) -> int:
    return MOST_BYTES // (_TABLES * _table_bytes(network, 1))


def check_failures_fit(network: Network, failures: int) -> None:
    """An order starts from one scenario for each failure, of which the intact network is one."""
    if failures <= most_scenarios(network):
        return
    needed = _TABLES * _table_bytes(network, failures) + MOST_BYTES
    raise InputError(
        f"{failures - 1:,} failures of {network.arc_count:,} arcs on any paths would need "
        f"{_gibibytes(needed)} of memory, and the limit is {_gibibytes(2 * MOST_BYTES)}; "
        f"use --routing ecmp, or at most {most_scenarios(network) - 1:,} failures"
    )


def check_flows_fit(network: Network, scenarios: int, origins: int) -> None:
    if origins <= most_origins(network, scenarios):
        return
    needed = origins * _table_bytes(network, scenarios)
    raise InputError(
        f"routing {scenarios:,} scenarios of this network on any paths would need "
        f"{_gibibytes(needed)} of memory, and the limit is {_gibibytes(MOST_BYTES)}; "
        "use --routing ecmp, or fewer periods"
    )


def _table_bytes(network: Network, scenarios: int) -> int:
    return _BYTES_A_NUMBER * max(scenarios * network.arc_count, 1)


def _gibibytes(count: int) -> str:
    """Rounded up, so that what is over a limit reads so."""
    tenths = -(-10 * count // 2**30)
    return f"{tenths / 10:,.1f} GiB"


def is_small_flow_problem(network: Network, failure_count: int) -> bool:
    """Whether a multi-commodity flow in each failure is cheap enough to solve on the side."""
    return failure_count * network.node_count * network.arc_count <= _FLOWS_ON_THE_SIDE
