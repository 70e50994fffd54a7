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
from caolf.network.instance import Instance, Origin
from caolf.network.members import largest_owned
from caolf.network.network import NO_ARC, Network
from caolf.purchase.modules import spend_in_stages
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
        return float(self._cost.sum())

    @property
    def _cost(self) -> Vector:
        stages = self.stages.capacity if self.stages else self.capacity[None]
        return spend_in_stages(self.network, stages, self.largest).sum(axis=0)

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
            cost_change=carried_over(cost, in_proposal, 0) - carried_over(self._cost, in_plan, 0),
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


def stages_of(run: Run, network: Network, factor: float) -> StandingStages | None:
    """A run's schedule on this network, never below what is owned."""
    if run.stages is None:
        return None
    earlier = earlier_arcs(run.network, network)
    capacity = np.array([carried_over(stage * factor, earlier, 0) for stage in run.stages])
    needed_by, until = (run.tables.by_stage(name)[:, 0].tolist() for name in ("needed_by", "until"))
    return StandingStages(np.maximum(capacity, network.owned), needed_by, until)


def largest_members_of(run: Run, network: Network, factor: float) -> Matrix | None:
    """A run's on this network. Where all that it planned is owned by now, the file says."""
    if (planned := run.largest_members) is None:
        return None
    assert run.order is not None
    earlier = earlier_arcs(run.network, network)
    capacity = run.order["capacity"].to_numpy()[None] if run.stages is None else run.stages
    largest = np.array([carried_over(stage * factor, earlier, 0) for stage in planned])
    capacity = np.array([carried_over(stage * factor, earlier, 0) for stage in capacity])
    is_owned = (capacity <= network.owned) | is_same(capacity, network.owned)
    return np.fmax(np.where(is_owned, 0, largest), largest_owned(network))


def compare_with_the_run(standing: Baseline, sources: Sources, instance: Instance) -> PlanInForce:
    manifest, study = standing.run.manifest, standing.study
    file, provenance = instance.network, instance.provenance
    rollout = rollout_of(standing.run, file)
    network = rollout.network
    factor = unit_factor(standing, provenance.traffic_unit)
    then = in_unit(standing.network, factor)

    changes = network_changes(then, network)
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
    return PlanInForce(
        file=file,
        rollout=rollout,
        capacity=in_force(standing, network, factor),
        spent=float(spent),
        changes=tuple(changes),
        units=(provenance.traffic_unit, provenance.money_unit),
        inputs_digest=_digest(arcs.to_csv(), asked, settings, offers, growth and growth.digest),
        stages=stages_of(standing.run, network, factor),
        largest=largest_members_of(standing.run, network, factor),
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
