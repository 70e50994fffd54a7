"""`caolf check`: all that a run does before it solves anything, without Prefect."""

import sys
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from caolf.cli.previews import preview
from caolf.errors import InputError, listed
from caolf.estimation.traffic import estimate_traffic
from caolf.inputs.linkstate.link_table import table_to_fill_in
from caolf.inputs.networks import is_database, read_network
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import locate
from caolf.network.counters import Counters, Interface, node_imbalance
from caolf.network.instance import Origin
from caolf.network.times import duration
from caolf.settings import Sndlib, Study
from caolf.store.download import TERMS, download_sndlib
from caolf.studies.template import write_new
from caolf.tables.findings import Findings
from caolf.tables.text import Context
from caolf.words import amount, counted


class Check(BaseModel):
    """`periods` and `total_demand` are as read: chosen, but not yet scaled or sparsified."""

    study: str
    nodes: int
    links: int
    arcs: int
    """Both without the candidates."""
    candidates: int
    periods: int
    periods_available: int
    first_period: str
    last_period: str
    step_seconds: float | None
    total_demand: float
    traffic_unit: str
    columns: dict[str, dict[str, str]]
    """For each input: how its columns were understood."""
    interfaces: list[Interface]
    node_imbalance: dict[str, float | None]
    """With counters: the median of |arriving − leaving| ÷ their sum. None if it is not known."""
    training_periods: int
    holdout_periods: int
    mean_spend: float | None
    least_budget: float
    budget: float | None
    plans: int
    provenance: list[Origin]
    notes: list[str]
    warnings: list[str]
    """Those of the notes that could change the decision."""
    doubts: list[str]
    """Those of the warnings that say that an input may have been misread."""
    question: list[str]
    """What will be planned, in words."""


def check_study(study: Study) -> Check:
    sources = locate(study, _download)
    read = read_inputs(study, sources)
    balance = {}
    if read.traffic.counters is not None:
        balance = _balance(read.traffic.counters)
        read = estimate_traffic(read, study.counters.max_tolerance, study.plan.imbalance)
    network, traffic = read.network, read.traffic
    seconds = traffic.seconds()
    planned = preview(read, study, sources)
    instance = planned.instance
    is_candidate = network.is_candidate[network.first_arcs()]
    return Check(
        study=study.name,
        nodes=network.node_count,
        links=(~is_candidate).sum(),
        arcs=(~network.is_candidate).sum(),
        candidates=is_candidate.sum(),
        periods=len(traffic),
        periods_available=read.provenance.periods_available,
        first_period=traffic.names[0],
        last_period=traffic.names[-1],
        step_seconds=None if seconds is None or len(seconds) < 2 else np.median(np.diff(seconds)),
        total_demand=traffic.totals().sum(),
        traffic_unit=read.provenance.traffic_unit,
        columns=read.provenance.columns,
        interfaces=list(read.provenance.interfaces),
        node_imbalance=balance,
        training_periods=len(instance.traffic.training()),
        holdout_periods=instance.traffic.holdout,
        mean_spend=planned.mean_spend,
        least_budget=planned.least_budget,
        budget=planned.budget,
        plans=planned.plans,
        provenance=list(instance.origins),
        notes=[*instance.notes, *instance.warnings],
        warnings=list(instance.warnings),
        doubts=list(instance.doubts),
        question=planned.sentences,
    )


def write_link_table(study: Study, file: Path) -> tuple[str, ...]:
    """Write the table for `network.links`, from the database alone, and return the warnings."""
    network = study.network.model_copy(update={"links": None})
    sources = locate(Study(network=network, sndlib=study.sndlib), _download)
    if not is_database(sources.network):
        raise InputError(
            f"--write-links: {sources.network.label} is no OSPF or IS-IS database, so it needs "
            "no further table"
        )
    context = Context("network", network, Findings())
    document = read_network(sources.network, context, sources.interfaces)
    write_new({file: table_to_fill_in(document.topology)})
    return context.findings.warnings()


def _balance(counters: Counters) -> dict[str, float | None]:
    imbalance = np.abs(node_imbalance(counters))
    known = (each[~np.isnan(each)] for each in imbalance.T)
    medians = [float(np.median(each)) if len(each) else None for each in known]
    return dict(zip(counters.network.nodes, medians, strict=True))


def _about_counters(check: Check) -> dict[str, list[str]]:
    by_device: dict[str, dict[str, list[str]]] = {}
    for each in check.interfaces:
        by_device.setdefault(each.device, {}).setdefault(each.role, []).append(each.name)
    sections = {
        "Interfaces": [
            f"{device}: " + "; ".join(f"{listed(names)} ({role})" for role, names in roles.items())
            for device, roles in by_device.items()
        ],
        "What enters each node less what leaves it, in the median period": [
            f"{node}: {'not known' if share is None else f'{share:.2%}'}"
            for node, share in check.node_imbalance.items()
        ],
    }
    return {title: lines for title, lines in sections.items() if lines}


def describe(check: Check) -> str:
    total = "estimated total demand" if check.node_imbalance else "total demand"
    span = (
        check.first_period if check.periods == 1 else f"{check.first_period} to {check.last_period}"
    )
    step = f", every {duration(check.step_seconds)}" if check.step_seconds else ""
    unit = check.traffic_unit or "in no stated unit"
    candidates = f", and {counted(check.candidates, 'candidate link')}" if check.candidates else ""
    sections = {
        "Read": [
            f"{counted(check.nodes, 'node')}, {counted(check.links, 'link')}, "
            f"{counted(check.arcs, 'arc')}{candidates}",
            f"{check.periods:,} of {counted(check.periods_available, 'period')} ({span}{step})",
            f"{total} {amount(check.total_demand, unit)} over all periods, "
            f"or {amount(check.total_demand / check.periods)} in a mean period",
        ],
        "Columns": [
            f"{name}: {', '.join(f'{column!r} as {role}' for column, role in columns.items())}"
            for name, columns in check.columns.items()
        ],
        **_about_counters(check),
        "Measured": [f"{o.subject}: {o.detail}" for o in check.provenance if o.measured],
        "Generated": [f"{o.subject}: {o.detail}" for o in check.provenance if not o.measured],
        "Assumed or ignored": [note for note in check.notes if note not in check.warnings],
        **({"Warnings": check.warnings} if check.warnings else {}),
        "To be planned": [
            f"{counted(check.training_periods, 'training period')} and "
            f"{check.holdout_periods:,} held out",
            *check.question,
        ],
    }
    return "\n".join(
        "\n  ".join([title, *(lines or ["nothing"])]) for title, lines in sections.items()
    )


def _download(name: str, settings: Sndlib) -> None:
    print(f"Downloading {name}. {TERMS}", file=sys.stderr)
    download_sndlib(name, settings)
