"""How far an order has been delivered: what is overdue, what is to order, and what is owned.

The rest of a re-evaluation judges the order as if it came on time. This judges the network's file:
the capacity that it owns, on the weights that it has. Today is the day of the latest period.
"""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from caolf.arrays import Matrix, Vector
from caolf.execution import Executor
from caolf.network.deliveries import AT_ONCE, Deliveries
from caolf.network.members import largest_owned
from caolf.network.network import Network
from caolf.network.times import seconds_of
from caolf.planning.evaluation import score_capacities
from caolf.planning.objectives import TotalCost
from caolf.planning.problem import Problem
from caolf.purchase.on_order import in_service_on
from caolf.reevaluation.network_diff import ChangeKind, carried_over, earlier_arcs
from caolf.reevaluation.plan_in_force import deliveries_of, purchases_of
from caolf.reevaluation.review import Situation
from caolf.reevaluation.stages import StandingStages
from caolf.reevaluation.verdict import AsOwned, Delivery, Outstanding
from caolf.routing.loads import covering, measured_need, utilisation


def check_delivery(executor: Executor, situation: Situation, asked: Problem) -> Delivery | None:
    """`asked` is on the file's network, with the traffic as measured.

    None if nothing is missing or due, and if the file does not say what is owned.
    """
    file = situation.today.file
    run = situation.standing.run
    if not file.owned.any() or isinstance(asked.objective, TotalCost):
        return None
    today = latest_day(asked.traffic.names)
    listed = _listed(asked.network)
    earlier = deliveries_of(run, file, situation.factor)
    purchases = purchases_of(run, file, situation.factor)
    gained = _gained(situation)
    missing = (earlier + purchases).without_arrived(gained)
    if _are_deliveries_edited(situation):  # Their table has their days, and lacks the cancelled.
        missing = listed.up_to(earlier.without_arrived(gained).total)
        missing += purchases.without_arrived(np.maximum(gained - earlier.total, 0))

    is_dated = missing.days != AT_ONCE
    overdue = missing[is_dated & (missing.days < today)]
    order_by = {}
    if run.stages is not None:
        order_by = dict(run.tables.stages[["needed_by", "order_by"]].itertuples(index=False))
    unordered = missing.without_arrived(listed.total)
    is_due = [today <= day and order_by.get(day, day) <= today for day in unordered.days.tolist()]
    to_order = unordered[np.array(is_due, dtype=bool)]
    if not len(missing.until(today)) and not len(to_order):
        return None
    return Delivery(
        today=today,
        overdue=tuple(_by_link(file, overdue, order_by, situation.factor)),
        to_order=tuple(_by_link(file, to_order, order_by, situation.factor)),
        as_owned=_as_owned(executor, situation, asked) if len(missing.until(today)) else None,
    )


def arrived_since(situation: Situation) -> Vector | None:
    """By arc of the file: how much of the orders in flight it owns by now.

    None once their table has been edited, since it then lists what is still to come.
    """
    table = situation.sources.deliveries
    then = situation.standing.run.manifest.inputs.get("deliveries")
    return _gained(situation) if table and then and table.digest == then.digest else None


def as_now_expected(
    situation: Situation, network: Network
) -> tuple[StandingStages | None, Matrix | None]:
    """The schedule and its largest members, less the deliveries that were put off or cancelled.

    `network` has the arcs of the standing plan, and the deliveries that their table lists by now.
    """
    today = situation.today
    if today.stages is None or not _are_deliveries_edited(situation):
        return today.stages, today.largest
    purchases = purchases_of(situation.standing.run, today.network, situation.factor)
    stages, spans = today.stages.capped(
        network.delivery_days,
        lambda day: in_service_on(network, day).owned + purchases.until(day).total,
    )
    return stages, None if today.largest is None else today.largest[spans]


def cost_in_flight(situation: Situation, network: Network) -> float:
    """Of the part of the standing plan that the deliveries of the file's `network` list by now."""
    today = situation.today
    earlier = deliveries_of(situation.standing.run, today.file, situation.factor)
    outstanding = earlier.without_arrived(_gained(situation)).total
    ordered = np.maximum(_listed(network).total - outstanding, 0)[today.rollout.exists]
    left = today.capacity - (today.file.owned + outstanding)[today.rollout.exists]
    share = np.divide(ordered, left, out=np.zeros_like(left), where=left > 0)
    return float(today.cost @ np.minimum(share, 1))


def latest_day(periods: NDArray[np.str_]) -> str:
    """The day of the run, if they are not named by times."""
    seconds = seconds_of(periods)
    time = datetime.now(UTC) if seconds is None else datetime.fromtimestamp(seconds.max(), UTC)
    return time.date().isoformat()


def _listed(network: Network) -> Deliveries:
    on_order = network.on_order
    return Deliveries.none(network.arc_count) if on_order is None else on_order.deliveries


def _are_deliveries_edited(situation: Situation) -> bool:
    return any(change.kind is ChangeKind.DELIVERIES for change in situation.today.changes)


def _gained(situation: Situation) -> Vector:
    """By arc of the file: what it owns beyond what it did when the order was made."""
    file = situation.today.file
    then = situation.standing.network
    before = carried_over(then.owned_today * situation.factor, earlier_arcs(then, file), 0)
    return np.where(file.is_candidate, 0, np.maximum(file.owned - before, 0))


def _by_link(
    network: Network, deliveries: Deliveries, order_by: dict[str, str], factor: float
) -> Iterator[Outstanding]:
    first = network.first_arcs()
    for day, added in zip(deliveries.days.tolist(), deliveries.added, strict=True):
        by_link = np.maximum(added[first], added[network.opposite()[first]])
        for arc, capacity in zip(first[by_link > 0], by_link[by_link > 0], strict=True):
            yield Outstanding(network.links[arc], float(capacity / factor), day, order_by.get(day))


def _as_owned(executor: Executor, situation: Situation, asked: Problem) -> AsOwned:
    file = situation.today.file
    in_service = ~file.is_candidate & situation.today.rollout.exists
    owned = file.owned[in_service]
    largest = largest_owned(file)[in_service] if asked.failures.members else None
    problem = asked.restricted_to(in_service).in_one_stage().owning(owned, largest)
    with executor.stage("Score what is owned"):
        scores = executor.call(score_capacities, problem, owned, None, largest)
    assert scores.by_arc is not None
    coverage = problem.settings.coverage
    as_measured = utilisation(measured_need(problem.measured, coverage) + 0 * owned, owned)
    covered = np.maximum(covering(scores.by_arc, coverage), as_measured)
    return AsOwned(
        arc=problem.network.arc_names()[int(covered.argmax())],
        utilisation=float(covered.max()),
        periods=len(problem.traffic),
        limit=problem.limit if problem.budget is None else None,
        coverage=coverage,
        is_exact=problem.load_model.has_fixed_loads,
    )
