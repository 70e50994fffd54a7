"""From a study's counters to its traffic history."""

from dataclasses import replace

import numpy as np

from caolf.network.candidates import counters_on, existing
from caolf.network.counters import left_out_warnings
from caolf.network.instance import Instance, Origin


def estimate_traffic(read: Instance) -> Instance:
    """The periods whose counters can be used, each with a traffic matrix that fits them."""
    from caolf.estimation.screening import screen  # It loads numba.

    traffic = read.traffic
    assert traffic.counters is not None
    measured = counters_on(traffic.counters, np.flatnonzero(~read.network.is_candidate))
    found = screen(existing(read.network), traffic.names, measured)
    instance = replace(
        read,
        traffic=replace(traffic[found.kept], demand=found.demand),
        provenance=replace(read.provenance, left_out=found.left_out),
    )
    instance = instance.with_origins(Origin("demands", False, "an estimate from the counters"))
    return instance.noting(warnings=left_out_warnings(found.left_out))
