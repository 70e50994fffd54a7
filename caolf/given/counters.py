"""Keeping counters tied to their routing, when `caolf evaluate` scores an order that changes it."""

from caolf.errors import InputError
from caolf.given.plans import GivenPlan
from caolf.inputs.sources import Sources
from caolf.network.instance import Instance
from caolf.reevaluation.baseline import Baseline, read_baseline
from caolf.reevaluation.known_periods import up_to_the_plan
from caolf.reevaluation.rollout import rollout_of
from caolf.store.manifest import MANIFEST
from caolf.tables.files import shown
from caolf.tables.period_names import is_time


def refuse_counters_from_before(read: Instance, sources: Sources, plan: GivenPlan | None) -> None:
    """The periods up to an order's own were not measured under the changes that it makes."""
    if sources.counters is None:
        return
    paths = [plan and plan.table.path, sources.network.path]
    folders = {path.parent for path in paths if path}
    for folder in sorted(folders):
        if not (folder / "routing_changes.parquet").is_file() or not (folder / MANIFEST).is_file():
            continue
        standing = read_baseline(folder)
        progress = rollout_of(standing.run, read.network).progress
        if not progress.weights_applied and not progress.links_in_service:
            continue
        if earlier := _periods_before(standing, read):
            raise InputError(
                f"the network's file has new weights or links of the order in {shown(folder)}, "
                f"but the counters up to {earlier[-1]} were measured before it. Give the file as "
                "it was then, with that folder's plan.csv, whose weights and links are then "
                "applied; or give only counters from after the change"
            )


def _periods_before(standing: Baseline, read: Instance) -> list[str]:
    """Under a name that is no time, only the same counters are the same period."""
    then, now = standing.run.demand_digests, read.provenance.demand_digests
    earlier = up_to_the_plan(standing, list(now), {})
    return [
        name for name in earlier if name in now and (is_time(name) or then.get(name) == now[name])
    ]
