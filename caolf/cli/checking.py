"""`caolf check`: all that a run does before it solves anything, without Prefect."""

import sys

from pydantic import BaseModel

from caolf.inputs.observations import derive_instance
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import locate
from caolf.network.instance import Origin
from caolf.planning.grid import lay_out
from caolf.planning.limits import Limits
from caolf.report.words import amount, counted
from caolf.settings import Sndlib, Study
from caolf.store.download import TERMS, download


class Check(BaseModel):
    """`periods` and `total_demand` are as read: chosen, but not yet scaled or sparsified."""

    study: str
    nodes: int
    links: int
    arcs: int
    periods: int
    periods_available: int
    first_period: str
    last_period: str
    total_demand: float
    traffic_unit: str
    training_periods: int
    holdout_periods: int
    mean_spend: float
    least_budget: float
    budget: float | None
    plans: int
    provenance: list[Origin]
    notes: list[str]


def check_study(study: Study) -> Check:
    inputs = read_inputs(study, locate(study, _download))
    instance = derive_instance(inputs.observations, study)
    network, demands = instance.network, inputs.observations.demands
    limits = Limits.of(network, study.purchase.symmetric)
    layout = lay_out(study, instance, limits)
    return Check(
        study=study.name,
        nodes=network.node_count,
        links=len(network.first_arcs()),
        arcs=network.arc_count,
        periods=len(demands),
        periods_available=inputs.periods_available,
        first_period=next(iter(demands)),
        last_period=next(reversed(demands)),
        total_demand=sum(demand.sum() for demand in demands.values()),
        traffic_unit=inputs.provenance.traffic_unit,
        training_periods=len(instance.training),
        holdout_periods=len(instance.periods) - len(instance.training),
        mean_spend=instance.mean_spend,
        least_budget=limits.spend(limits.lower),
        budget=layout.recommended.budget if layout.recommended else None,
        plans=len(layout.cells),
        provenance=list(instance.origins),
        notes=[*instance.notes, *layout.notes],
    )


def describe(check: Check) -> str:
    span = (
        check.first_period if check.periods == 1 else f"{check.first_period} to {check.last_period}"
    )
    advice = (
        "none recommended"
        if check.budget is None
        else f"one recommended at a budget of {amount(check.budget)}"
    )
    sections = {
        "Read": [
            f"{counted(check.nodes, 'node')}, {counted(check.links, 'link')}, "
            f"{counted(check.arcs, 'arc')}",
            f"{check.periods:,} of {counted(check.periods_available, 'period')} ({span}), "
            f"total demand {amount(check.total_demand, check.traffic_unit)}",
        ],
        "Measured": [f"{o.subject}: {o.detail}" for o in check.provenance if o.measured],
        "Generated": [f"{o.subject}: {o.detail}" for o in check.provenance if not o.measured],
        "Assumed or ignored": check.notes,
        "To be planned": [
            f"{counted(check.training_periods, 'training period')} and "
            f"{check.holdout_periods:,} held out",
            f"a mean past spend of {amount(check.mean_spend)}",
            f"{counted(check.plans, 'plan')}, {advice}",
        ],
    }
    return "\n".join(
        "\n  ".join([title, *(lines or ["nothing"])]) for title, lines in sections.items()
    )


def _download(name: str, settings: Sndlib) -> None:
    print(f"Downloading {name}. {TERMS}", file=sys.stderr)
    download(name, settings)
