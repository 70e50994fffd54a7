"""The capacities that `caolf evaluate` is given, with the links and weights that they rest on."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from caolf.arrays import Mask, Vector
from caolf.errors import InputError, listed
from caolf.given.dating import dated
from caolf.given.plans import GivenPlan, Planned, read_planned
from caolf.inputs.growth import start_of
from caolf.inputs.networks import read_links
from caolf.inputs.new_weights import read_new_weights
from caolf.inputs.orders import OrderRow
from caolf.inputs.reading import findings_for
from caolf.inputs.sources import Sources
from caolf.network.deliveries import Deliveries
from caolf.network.instance import Instance
from caolf.network.members import largest_owned
from caolf.network.network import Network
from caolf.network.weights import Reweighting
from caolf.planning.problem import Problem
from caolf.planning.result import on_arcs
from caolf.planning.timeline import Timeline
from caolf.purchase import catalogue
from caolf.routing.paths import connected
from caolf.settings import Study
from caolf.store.network_tables import arc_labels
from caolf.tables.findings import Findings
from caolf.tables.text import Context
from caolf.words import amount, counted


@dataclass(frozen=True, eq=False)
class Given:
    """All on the network without what is down, and without the candidates that have no capacity."""

    instance: Instance
    problem: Problem
    capacity: Vector
    """At the horizon, like the problem's traffic and weights."""
    weights: pd.DataFrame
    """The IGP weights that were applied in place of the network's, as `weights.csv` has them."""
    largest: Vector | None = None
    """By arc: its largest member, if members may fail and the plan states it."""
    timeline: Timeline | None = None
    order: pd.DataFrame = field(default_factory=pd.DataFrame)
    """If it was given as one."""
    cost: Vector | None = None
    """By arc, if that order says."""


def owned_capacities(study: Study, instance: Instance, problem: Problem) -> Given:
    network = instance.network
    if not study.purchase.use_owned:
        raise InputError(
            "no plan is given, and purchase.use_owned=false leaves no owned capacity to evaluate"
        )
    owned = np.where(network.is_candidate, 0, network.owned)
    if not owned.any():
        raise InputError(
            "no plan is given, and no link has owned capacity to evaluate; name its column, as in "
            "network.columns={owned: capacity}, or give a table: caolf evaluate PLAN.csv"
        )
    instance = instance.noting(["No plan is given, so the owned capacities are evaluated."])
    planned = Planned(owned, Deliveries.none(network.arc_count))
    return _on_its_network(study, instance, problem, planned, reweighting=None)


def planned_capacities(
    plan: GivenPlan, study: Study, instance: Instance, problem: Problem
) -> Given:
    network = instance.network
    instance, planned = _read(plan, study, instance, network, problem)
    findings = Findings()
    reweighting = None
    if plan.weights and problem.load_model.has_fixed_loads:
        reweighting = read_new_weights(plan.weights, network, findings)
        instance = instance.with_source("weights", plan.weights.source)
    elif plan.weights:
        findings.warn(
            f"The plan was made for the IGP weights of {plan.weights.label}, and is scored on any "
            "paths. Set --routing ecmp to score it on those weights."
        )
    if problem.failures.members:
        _warn_of_unknown_members(network, planned, findings)
    instance = instance.noting(findings.notes(), findings.warnings())
    return _on_its_network(study, instance, problem, planned, reweighting)


def _warn_of_unknown_members(network: Network, planned: Planned, findings: Findings) -> None:
    if network.catalogue is None:
        return
    has_a_choice = np.count_nonzero(network.catalogue.sizes, axis=1) > 1
    is_open = has_a_choice & (planned.capacity > network.owned)
    is_open &= ~planned.purchases.largest.any(axis=0)
    if planned.largest is not None:
        is_open &= np.isnan(planned.largest)
    if is_open.any():
        findings.warn(
            f"The plan does not say which modules make up {_link_names(network, is_open)}, so the "
            "cheapest count as the members. A column largest_member settles that."
        )


def without_candidates(
    plan: GivenPlan, study: Study, sources: Sources, instance: Instance
) -> tuple[Instance, Vector]:
    """For γ, whose instance has no candidates, although the plan may name them."""
    findings = findings_for(study, instance.provenance.traffic_unit)
    _, whole = read_links(study, sources, findings)
    instance, planned = _read(replace(plan, order=None), study, instance, whole, None)
    capacity = planned.capacity
    if names := _link_names(whole, whole.is_candidate & (capacity > 0)):
        warning = (
            f"γ leaves out the plan's capacity on the candidate links {names}, and its cost. "
            "Give --utilisation to score the plan with them."
        )
        instance = instance.noting(warnings=[warning])
    return instance, capacity[~whole.is_candidate]


def _read(
    plan: GivenPlan, study: Study, instance: Instance, network: Network, problem: Problem | None
) -> tuple[Instance, Planned]:
    findings = Findings(instance.provenance.traffic_unit)
    planned = read_planned(
        plan, network, Context("capacities", study.capacities, findings), problem
    )
    instance = instance.with_source("plan", plan.table.source)
    if not instance.provenance.money_unit:
        provenance = replace(instance.provenance, money_unit=findings.money_unit)
        instance = replace(instance, provenance=provenance)
    elif findings.money_unit not in ("", instance.provenance.money_unit):
        raise InputError(
            f"{plan.table.label}: mixed currencies: {findings.money_unit} here, but "
            f"{instance.provenance.money_unit} in the study's prices; give all in one"
        )
    doubts = findings.doubts() if planned.order else ()
    return instance.noting(findings.notes(), findings.warnings(), doubts), planned


def _on_its_network(
    study: Study,
    instance: Instance,
    problem: Problem,
    planned: Planned,
    reweighting: Reweighting | None,
) -> Given:
    """The instance gains a warning for each limit that the capacities break."""
    whole = instance.network
    capacity = planned.capacity
    exists = ~whole.is_candidate | (np.maximum(capacity, capacity[whole.opposite()]) > 0)
    _refuse_demand_without_a_path(instance, exists)
    _refuse_late_links(instance, planned)
    notes = _about_candidates(whole, exists)
    if study.plan.tune and reweighting is None:
        notes.append(
            "caolf evaluate tunes nothing, so plan.tune is not used. A tuned order's new weights "
            "are in its run's links.csv, and are applied from the weights.csv beside its plan.csv."
        )
    changes = pd.DataFrame()
    if reweighting is not None:
        changes = arc_labels(whole).assign(old=reweighting.old, new=reweighting.new)
        if any(reweighting.days):
            changes["date"] = reweighting.days
        changes = changes[reweighting.old != reweighting.new]

    if problem.down is not None:
        if links := _link_names(whole, problem.down & (capacity > whole.owned)):
            notes.append(f"The spend leaves out what the plan buys on what is down: {links}.")
        exists &= ~problem.down
    weights = None if reweighting is None else reweighting.new
    instance, problem = on_arcs(instance, problem, exists, weights)
    capacity = capacity[exists]
    largest = None if planned.largest is None else planned.largest[exists]
    stated = None if planned.order is None else planned.order.cost
    spend = None if stated is None else float(stated[exists].sum())
    warnings = problem.limits.breaches(capacity, study.recommend.budget, spend)
    if planned.order is None:
        warnings += _broken_modules(problem.network, capacity)
    purchases = planned.purchases.on_arcs(exists)
    reweighting = reweighting and reweighting.on_arcs(exists)
    instance, problem, timeline = dated(
        instance, problem, capacity, largest, purchases, reweighting
    )

    order = planned.order
    if timeline is not None:
        last_day = timeline.last_day
        problem, capacity, largest = _on_the_last_day(problem, timeline)
        if order is not None and any(row.needed_by > last_day for row in order.rows):
            notes.append(_left_out(order.rows, last_day, instance.provenance.money_unit))
            order = order.until(last_day)
    elif purchases.largest.any():
        largest = np.fmax(purchases.largest.max(axis=0), np.nan if largest is None else largest)
    instance = replace(instance, network=problem.network).noting(notes, warnings)
    given = Given(instance, problem, capacity, changes, largest, timeline)
    if order is None:
        return given
    cost = None if order.cost is None else order.cost[exists]
    return replace(given, order=order.as_table(), cost=cost)


def _on_the_last_day(problem: Problem, timeline: Timeline) -> tuple[Problem, Vector, Vector | None]:
    """The problem, the capacities and their largest members."""
    schedule = problem.schedule
    last = timeline.on(timeline.last_day, 0.0 if schedule is None else schedule.ends[-1])
    network = replace(problem.network, igp_weight=last.network.igp_weight)
    limits = replace(problem.limits, network=network)
    problem = replace(problem, limits=limits, traffic=last.traffic)
    largest = largest_owned(last.network) if problem.failures.members else None
    return problem, last.network.owned, largest


def _left_out(rows: tuple[OrderRow, ...], last_day: str, currency: str) -> str:
    later = [row for row in rows if row.needed_by > last_day]
    cost = sum(row.cost for row in later)
    priced = "" if np.isnan(cost) else f", for {amount(cost, currency)}"
    return (
        f"The order has {counted(len(later), 'row')} for after the horizon{priced}, which count "
        "only for the dates on which links pass the limit."
    )


def _refuse_late_links(instance: Instance, planned: Planned) -> None:
    if planned.order is None or not instance.network.is_candidate.any():
        return
    today = start_of(instance.traffic, Findings()).date().isoformat()
    planned.order.refuse_late_links(today, "the order")


def _refuse_demand_without_a_path(instance: Instance, exists: Mask) -> None:
    """It would load no link, and so seem to fit."""
    if exists.all():
        return
    network = instance.network
    has_demand = np.any([b.any(axis=0) for _, b in instance.traffic.matrices.blocks()], axis=0)
    for source, target in np.argwhere(has_demand & ~connected(network, exists)):
        raise InputError(
            f"the demand from {network.nodes[source]!r} to {network.nodes[target]!r} needs a "
            "candidate link that is not built; evaluate a plan that gives it capacity"
        )


def _about_candidates(network: Network, exists: Mask) -> list[str]:
    notes = []
    if built := _link_names(network, network.is_candidate & exists):
        notes.append(f"Candidates with capacity count as built, at their set-up cost: {built}.")
    if others := _link_names(network, ~exists):
        notes.append(f"Candidates that no plan gives capacity are left out: {others}.")
    return notes


def _broken_modules(network: Network, capacity: Vector) -> list[str]:
    if network.catalogue is None:
        return []
    counts = catalogue.modules_in(network, capacity[None])
    whole = catalogue.capacity_of(network, counts)[0]
    is_broken = (capacity > network.owned) & ~np.isclose(capacity, whole, rtol=1e-6, atol=0)
    if not is_broken.any():
        return []
    return [
        f"The catalogue's modules do not add up to the plan on {_link_names(network, is_broken)}. "
        "It is scored as given, and priced at the cheapest modules that cover it, if there are any."
    ]


def _link_names(network: Network, arcs: Mask) -> str:
    return listed([repr(name) for name in network.link_names(arcs)])
