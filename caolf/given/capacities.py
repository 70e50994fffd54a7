"""The capacities that `caolf evaluate` is given, with the links and weights that they rest on."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from caolf.addresses import address_of, resolved
from caolf.arrays import Mask, Vector
from caolf.errors import InputError, listed
from caolf.inputs.capacities import read_largest_members, read_plan
from caolf.inputs.networks import read_links
from caolf.inputs.new_weights import read_new_weights, weights_beside
from caolf.inputs.reading import findings_for
from caolf.inputs.sources import Input, Sources, mirror_order_beside
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.planning.problem import Problem
from caolf.planning.result import on_arcs
from caolf.purchase import catalogue
from caolf.routing.paths import connected
from caolf.settings import Study
from caolf.store.mirror import mirrored
from caolf.store.network_tables import arc_labels
from caolf.store.run_folder import WEIGHTS
from caolf.store.uploads import is_unfinished
from caolf.tables.findings import Findings
from caolf.tables.text import Context


@dataclass(frozen=True)
class GivenPlan:
    """A table of capacities, and the table of new IGP weights that it rests on."""

    capacities: Input
    weights: Input | None = None

    @staticmethod
    def at(name: str | Path) -> "GivenPlan":
        path = mirrored(resolved(name))
        if folder := address_of(path.parent):
            if is_unfinished(folder):
                raise InputError(f"{folder}: its upload has not finished, so it is no run yet")
            mirrored(path.with_name(WEIGHTS))
            mirror_order_beside(path)
        elif Path(name).is_symlink():
            path = Path(name)  # Its weights are beside the link, and not beside its target.
        return GivenPlan(Input.at(path), weights_beside(path))


@dataclass(frozen=True, eq=False)
class Given:
    """All on the network without the candidates that have no capacity."""

    instance: Instance
    problem: Problem
    capacity: Vector
    weights: pd.DataFrame
    """The IGP weights that were applied in place of the network's, as `weights.csv` has them."""
    largest: Vector | None = None
    """By arc: its largest member, if members may fail and the plan states it."""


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
    return _on_its_network(study, instance, problem, owned, weights=None)


def planned_capacities(
    plan: GivenPlan, study: Study, instance: Instance, problem: Problem
) -> Given:
    instance, capacity = _read(plan, study, instance, instance.network)
    findings = Findings()
    weights = None
    if plan.weights and problem.load_model.has_fixed_loads:
        weights = read_new_weights(plan.weights, instance.network, findings)
        instance = instance.with_source("weights", plan.weights.source)
    elif plan.weights:
        findings.warn(
            f"The plan was made for the IGP weights of {plan.weights.label}, and is scored on any "
            "paths. Set --routing ecmp to score it on those weights."
        )
    instance = instance.noting(findings.notes(), findings.warnings())
    largest = None
    if problem.failures.members:
        instance, largest = _read_largest(plan, study, instance, capacity)
    return _on_its_network(study, instance, problem, capacity, weights, largest)


def _read_largest(
    plan: GivenPlan, study: Study, instance: Instance, capacity: Vector
) -> tuple[Instance, Vector | None]:
    network = instance.network
    context = Context("capacities", study.capacities, Findings(instance.provenance.traffic_unit))
    largest = read_largest_members(plan.capacities, network, context)
    if network.catalogue is None:
        return instance, largest
    is_open = (np.count_nonzero(network.catalogue.sizes, axis=1) > 1) & (capacity > network.owned)
    if largest is not None:
        is_open &= np.isnan(largest)
    if is_open.any():
        warning = (
            f"The plan does not say which modules make up {_link_names(network, is_open)}, so the "
            "cheapest count as the members. A column largest_member settles that."
        )
        instance = instance.noting(warnings=[warning])
    return instance, largest


def without_candidates(
    plan: GivenPlan, study: Study, sources: Sources, instance: Instance
) -> tuple[Instance, Vector]:
    """For γ, whose instance has no candidates, although the plan may name them."""
    findings = findings_for(study, instance.provenance.traffic_unit)
    _, whole = read_links(study, sources, findings)
    instance, capacity = _read(plan, study, instance, whole)
    if names := _link_names(whole, whole.is_candidate & (capacity > 0)):
        warning = (
            f"γ leaves out the plan's capacity on the candidate links {names}, and its cost. "
            "Give --utilisation to score the plan with them."
        )
        instance = instance.noting(warnings=[warning])
    return instance, capacity[~whole.is_candidate]


def _read(
    plan: GivenPlan, study: Study, instance: Instance, network: Network
) -> tuple[Instance, Vector]:
    findings = Findings(instance.provenance.traffic_unit)
    capacity = read_plan(
        plan.capacities, network, Context("capacities", study.capacities, findings)
    )
    instance = instance.with_source("plan", plan.capacities.source)
    return instance.noting(findings.notes(), findings.warnings()), capacity


def _on_its_network(
    study: Study,
    instance: Instance,
    problem: Problem,
    capacity: Vector,
    weights: Vector | None,
    largest: Vector | None = None,
) -> Given:
    """The instance gains a warning for each limit that the capacities break."""
    whole = instance.network
    has_capacity = np.maximum(capacity, capacity[whole.opposite()]) > 0
    exists = ~whole.is_candidate | has_capacity
    _refuse_demand_without_a_path(instance, exists)
    notes = _about_candidates(whole, exists)
    if study.plan.tune and weights is None:
        notes.append(
            "caolf evaluate tunes nothing, so plan.tune has no part. A tuned order's new weights "
            "are in its run's links.csv, and are applied from the weights.csv beside its plan.csv."
        )
    instance, problem = on_arcs(instance, problem, exists, weights)
    capacity = capacity[exists]
    warnings = problem.limits.breaches(capacity, study.recommend.budget)
    warnings += _broken_modules(problem.network, capacity)
    changes = pd.DataFrame()
    if weights is not None:
        old = np.nan_to_num(whole.igp_weight, nan=1.0)
        changes = arc_labels(whole).assign(old=old, new=weights)[old != weights]
    largest = None if largest is None else largest[exists]
    return Given(instance.noting(notes, warnings), problem, capacity, changes, largest)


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
