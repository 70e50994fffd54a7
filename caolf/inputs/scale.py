"""Whether traffic and capacities can be in one unit. Collectors count in bit/s; planners do not."""

import numpy as np

from caolf.arrays import Vector
from caolf.errors import InputError
from caolf.network.network import Network
from caolf.tables.findings import Findings

_STOP = 1e6
_DOUBT = 1e4


def check_scale(peaks: Vector, what: str, network: Network, findings: Findings) -> None:
    """`peaks` has each period's largest demand or counter. One spike stops nothing."""
    peaks = peaks[peaks > 0]
    if not len(peaks):
        return
    usual = float(np.median(peaks))
    unit = findings.traffic_unit or "their unit"
    advice = "State its unit in the link table's header, as in 'owned (Gbit/s)'"
    owned = network.owned[~network.is_candidate]
    largest = owned.max(initial=0)
    if largest and (usual >= _STOP * largest or _STOP * peaks.max() <= owned.min()):
        raise InputError(
            f"The largest owned capacity is {largest:g}, and the {what} reach {usual:.3g} in "
            f"{unit}, which is a million times off. {advice}, and check that of the {what}; or "
            "set network.ignore=[owned]"
        )
    for name, size in {"owned capacity": largest, "module size": network.module_size.max()}.items():
        if size and peaks.max() > _DOUBT * size:
            findings.doubt(
                f"The largest {name} is {size:g}, and the {what} reach {peaks.max():.3g} in "
                f"{unit}. {advice}."
            )
