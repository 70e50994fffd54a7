"""Whether traffic and capacities can be in one unit. Collectors count in bit/s; planners do not."""

import numpy as np

from caolf.arrays import Vector
from caolf.errors import InputError
from caolf.network.network import Network
from caolf.tables.findings import Findings

_STOP = 1e6
_DOUBT = 1e4
_ADVICE = "State its unit in the link table's header, as in 'owned (Gbit/s)'"


def check_scale(peaks: Vector, what: str, network: Network, findings: Findings) -> None:
    """`peaks` has each period's largest demand or counter. One spike stops nothing."""
    peaks = peaks[peaks > 0]
    if not len(peaks):
        return
    usual = float(np.median(peaks))
    unit = findings.traffic_unit or "their unit"
    owned = network.owned[~network.is_candidate]
    largest = owned.max(initial=0)
    if largest and (usual >= _STOP * largest or _STOP * peaks.max() <= owned.min()):
        raise InputError(
            f"The largest owned capacity is {largest:g}, and the {what} reach {usual:.3g} in "
            f"{unit}, which is a million times off. {_ADVICE}, and check that of the {what}; or "
            "set network.ignore=[owned]"
        )
    doubt_size("owned capacity", largest, peaks, what, findings)


def doubt_size(name: str, size: float, peaks: Vector, what: str, findings: Findings) -> None:
    """`size` is the largest of its kind in the link table."""
    if size and peaks.max() > _DOUBT * size:
        findings.doubt(
            f"The largest {name} is {size:g}, and the {what} reach {peaks.max():.3g} in "
            f"{findings.traffic_unit or 'their unit'}. {_ADVICE}."
        )
