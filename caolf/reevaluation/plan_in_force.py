"""The standing plan on the network as its file has it today."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from caolf.arrays import Matrix, Vector, is_same
from caolf.errors import InputError
from caolf.inputs.sources import Sources
from caolf.network.candidates import existing, places
from caolf.network.deliveries import AT_ONCE, Deliveries
from caolf.network.instance import Instance, Origin
from caolf.network.members import largest_owned
from caolf.network.network import NO_ARC, Network
from caolf.purchase.modules import spend_in_stages
from caolf.purchase.on_order import as_owned
from caolf.reevaluation.baseline import Baseline
from caolf.reevaluation.network_diff import (
    PRICES,
    ROUTING_CHANGES,
    ChangeKind,
    NetworkChange,
    carried_over,
    earlier_arcs,
    in_unit,
    network_changes,
)
from caolf.reevaluation.rollout import Rollout, rollout_of
from caolf.reevaluation.stages import StandingStages
from caolf.store.network_tables import arc_labels, arc_table, catalogue_table, with_units, write_csv
from caolf.store.run_folder import Run
from caolf.tables.units import traffic_unit

IN_FORCE = "standing.csv"
_MOVING_LOADS = {*ROUTING_CHANGES, ChangeKind.TRAFFIC_UNIT, ChangeKind.RISK_GROUPS}


@dataclass(frozen=True, eq=False)
class PlanInForce:
    file: Network
    """With its candidates, and without those of the order's changes that are still to be made."""
    rollout: Rollout
    capacity: Vector
    """In force: the standing plan on the links that remain, and never less than is owned."""
    spent: float
    """What the part of the plan that is owned by now was to cost."""
    changes: tuple[NetworkChange, ...]
    """Since the plan was made."""
    units: tuple[str, str]
    """Of the traffic and of money."""
    inputs_digest: str
    """Of the network and the settings, to tell whether a verdict still holds for them."""
    cost: Vector
    """By arc: what is left to pay for the plan, beyond what is owned or was on order."""
    stages: StandingStages | None = None
    """Of a schedule, whose last stage is `capacity`."""
    largest: Matrix | None = None
    """If members may fail: stage × arc, the largest of each arc."""

    @property
    def network(self) -> Network:
        """As the standing plan needs it. `capacity` and `stages` are by its arcs."""
        return self.rollout.network

    @property
    def left_to_buy(self) -> float:
        return float(self.cost.sum())

    @property
    def routes_as_planned(self) -> bool:
        return not any(change.kind in _MOVING_LOADS for change in self.changes)

    def left_of(self, budget: float) -> float:
        """A solver leaves the last digits of a budget unspent, and they are no budget."""
        left = budget - self.spent
        return left if left > 1e-9 * budget else 0.0

    def write_changes(self, own: Network, proposed: Vector, cost: Vector, folder: Path) -> None:
        """What is in force, and what a proposal changes on each arc, the largest change first.

        `own` is the proposal's network, which may have other candidates built.
        """
        standing = arc_labels(self.network).assign(capacity=self.capacity)
        write_csv(with_units(standing, *self.units), folder / IN_FORCE)
        in_plan = places(self.rollout.exists)
        in_proposal = earlier_arcs(own, self.file)
        before = carried_over(self.capacity, in_plan, 0)
        after = carried_over(proposed, in_proposal, 0)
        changes = arc_labels(self.file).assign(
            standing=before,
            proposed=after,
            change=after - before,
            cost_change=carried_over(cost, in_proposal, 0) - carried_over(self.cost, in_plan, 0),
        )
        changes = changes[(in_plan != NO_ARC) | (in_proposal != NO_ARC)]
        changes = changes.sort_values("change", key=abs, ascending=False, kind="stable")
        write_csv(with_units(changes, *self.units), folder / "changes.csv")


def unit_factor(standing: Baseline, unit: str) -> float:
    """What converts the run's amounts to `unit`. Where either states none, they stay."""
    then, now = traffic_unit(standing.run.manifest.traffic_unit), traffic_unit(unit)
    if then is None or now is None:
        return 1.0
    if then.is_rate != now.is_rate:
        raise InputError(
            f"the plan counts in {then.name} and the inputs now in {now.name}, "
            "which cannot be converted; plan again"
        )
    return then.bits / now.bits


def keep_generated_prices(
    standing: Baseline, priced: Network, origins: list[Origin], factor: float
) -> Network:
    """A draw depends on all the links, so a new link would otherwise change every price."""
    then = in_unit(standing.network, factor)
    earlier = earlier_arcs(then, priced)
    old = {name: carried_over(getattr(then, name), earlier) for name in PRICES}
    both = [*origins, *standing.run.manifest.provenance]
    given = {origin.subject.replace(" ", "_") for origin in both if origin.measured}
    generated = [name for name in ("advance_cost", "rental_cost") if name not in given]
    same = [is_same(old[name], getattr(priced, name)) for name in PRICES if name not in generated]
    is_unchanged = np.all(same, axis=0)
    kept: dict[str, Any] = {
        name: np.where(is_unchanged, old[name], getattr(priced, name)) for name in generated
    }
    return replace(priced, **kept)


def in_force(standing: Baseline, network: Network, factor: float) -> Vector:
    earlier = earlier_arcs(standing.network, network)
    return np.maximum(carried_over(standing.capacity * factor, earlier, 0), network.owned)


def purchases_of(run: Run, network: Network, factor: float) -> Deliveries:
    """What a run's plan buys, on this network. Only a schedule's purchases have days."""
    then = run.network
    days = np.array([AT_ONCE])
    if run.stages is None:
        assert run.order is not None
        by_stage = run.order["capacity"].to_numpy()[None]
    else:
        by_stage = run.stages
        days = run.tables.by_stage("needed_by")[:, 0].astype(str)
    added = np.maximum(np.diff(by_stage, axis=0, prepend=[then.owned]), 0)
    return _carried(Deliveries(days, added, np.zeros_like(added)), then, network, factor)


def deliveries_of(run: Run, network: Network, factor: float) -> Deliveries:
    """What was on order when the run was made, on this network."""
    then = run.network
    if then.on_order is None:
        return Deliveries.none(network.arc_count)
    return _carried(then.on_order.deliveries, then, network, factor)


def _carried(deliveries: Deliveries, then: Network, now: Network, factor: float) -> Deliveries:
    earlier = earlier_arcs(then, now)
    moved = deliveries.in_unit(factor)
    is_new = earlier == NO_ARC
    added, largest = (
        np.where(is_new, 0, each[:, earlier]) for each in (moved.added, moved.largest)
    )
    return Deliveries(moved.days, added, largest)


def stages_of(run: Run, network: Network, factor: float) -> StandingStages | None:
    """A run's schedule on this network, never below what is owned."""
    if run.stages is None:
        return None
    purchases = purchases_of(run, network, factor)
    deliveries = deliveries_of(run, network, factor)
    starts = purchases.days.tolist()
    days = sorted({*starts, *(day for day in deliveries.days.tolist() if day > starts[0])})
    numbers = np.searchsorted(starts, days, side="right") - 1
    earlier = earlier_arcs(run.network, network)
    by_stage = np.array([carried_over(stage * factor, earlier, 0) for stage in run.stages])
    capacity = by_stage[numbers] - [deliveries.after(day).total for day in days]
    capacity = np.maximum(capacity, network.owned)
    buys = np.isin(days, starts)[:, None] & (purchases.added[numbers] > 0)
    buys &= np.diff(capacity, axis=0, prepend=capacity[:1]) > 0
    until = [*days[1:], run.tables.by_stage("until")[-1, 0]]
    return StandingStages(capacity, days, until, numbers, buys)


def largest_members_of(run: Run, network: Network, factor: float) -> Matrix | None:
    """A run's on this network, by span. Where all is owned by now, the file says."""
    if (planned := run.largest_members) is None:
        return None
    assert run.order is not None
    earlier = earlier_arcs(run.network, network)
    capacity = run.order["capacity"].to_numpy()[None] if run.stages is None else run.stages
    largest = np.array([carried_over(stage * factor, earlier, 0) for stage in planned])
    capacity = np.array([carried_over(stage * factor, earlier, 0) for stage in capacity])
    is_owned = (capacity <= network.owned) | is_same(capacity, network.owned)
    largest = np.fmax(np.where(is_owned, 0, largest), largest_owned(network))
    stages = stages_of(run, network, factor)
    return largest if stages is None else largest[stages.numbers]


def compare_with_the_run(standing: Baseline, sources: Sources, instance: Instance) -> PlanInForce:
    manifest, study = standing.run.manifest, standing.study
    file, provenance = instance.network, instance.provenance
    rollout = rollout_of(standing.run, file)
    network = rollout.network
    factor = unit_factor(standing, provenance.traffic_unit)
    then = in_unit(standing.network, factor)

    changes = network_changes(as_owned(then), network)
    if manifest.format_version < 2:  # It stored no weights to compare with.
        changes = [change for change in changes if change.kind is not ChangeKind.WEIGHTS]
    for kind, units in [
        (ChangeKind.TRAFFIC_UNIT, (manifest.traffic_unit, provenance.traffic_unit)),
        (ChangeKind.MONEY_UNIT, (manifest.money_unit, provenance.money_unit)),
    ]:
        if units[0] != units[1]:
            changes.append(NetworkChange(kind, units))
    groups = sources.risk_groups.values()
    known = {source.digest for source in manifest.inputs.values()}
    if edited := [each.label for each in groups if each.digest not in known]:
        changes.append(NetworkChange(ChangeKind.RISK_GROUPS, tuple(edited)))

    growth = sources.growth
    if growth and growth.digest not in known:
        changes.append(NetworkChange(ChangeKind.GROWTH, (growth.label,)))

    for kind, table in [
        (ChangeKind.DELIVERIES, sources.deliveries),
        (ChangeKind.EXTRA, sources.extra),
    ]:
        if table and table.digest not in known:
            changes.append(NetworkChange(kind, (table.label,)))

    in_service = existing(file)
    now = earlier_arcs(in_service, then)
    delivered = np.minimum(carried_over(in_service.owned, now, 0), standing.capacity * factor)
    planned = standing.run.largest_members
    largest = None if planned is None else planned[-1:] * factor
    spent = spend_in_stages(then, delivered[None], largest)[0, now != NO_ARC].sum()
    arcs = arc_table(file).drop(columns="fixed_cost")
    arcs = arcs.assign(capacity=in_force(standing, file, factor))
    if file.candidate_cost is not None:
        arcs = arcs.assign(candidate_cost=file.candidate_cost)
    if file.overloaded:
        arcs = arcs.assign(is_transit=file.is_transit[file.source])
    asked = (
        study.plan.model_dump(exclude={"failures", "growth_by"}, exclude_defaults=True),
        [each.digest for each in groups],
    )
    offers = catalogue_table(file).to_csv()
    settings = study.reevaluate, study.recommend, provenance.traffic_unit, provenance.money_unit
    tables = [each.digest for each in (sources.deliveries, sources.extra) if each]
    stages = stages_of(standing.run, network, factor)
    members = largest_members_of(standing.run, network, factor)
    capacity = in_force(standing, network, factor)
    return PlanInForce(
        file=file,
        rollout=rollout,
        capacity=capacity,
        spent=float(spent),
        changes=tuple(changes),
        units=(provenance.traffic_unit, provenance.money_unit),
        inputs_digest=_digest(
            arcs.to_csv(), asked, settings, offers, growth and growth.digest, *tables
        ),
        cost=_left_to_pay(standing.run, network, factor, capacity, stages, members),
        stages=stages,
        largest=members,
    )


def _left_to_pay(
    run: Run,
    network: Network,
    factor: float,
    capacity: Vector,
    stages: StandingStages | None,
    largest: Matrix | None,
) -> Vector:
    earlier = earlier_arcs(run.network, network)
    paid_for = network.owned
    if run.network.on_order is not None:
        paid_for = np.maximum(paid_for, carried_over(run.network.owned * factor, earlier, 0))
    by_stage = capacity[None]
    if stages is not None:
        assert run.stages is not None
        by_stage = np.array([carried_over(stage * factor, earlier, 0) for stage in run.stages])
        if largest is not None:
            largest = largest[np.unique(stages.numbers, return_index=True)[1]]
    priced = run.with_its_stages(replace(network, owned=paid_for))
    return spend_in_stages(priced, np.maximum(by_stage, paid_for), largest).sum(axis=0)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
