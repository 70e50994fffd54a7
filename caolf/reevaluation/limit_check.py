"""Whether an order keeps its utilisation limit: by the model, by the counters, and as before."""

from dataclasses import replace

import numpy as np

from caolf.arrays import Vector
from caolf.network.failures import Failures
from caolf.network.history import TrafficHistory
from caolf.network.measured_loads import MeasuredLoads
from caolf.network.members import capacity_left
from caolf.network.network import Network
from caolf.planning.posing import problem_of
from caolf.planning.problem import Problem
from caolf.reevaluation.ageing import (
    Utilisations,
    above,
    arc_of,
    carried_over,
    judge,
    summed_up,
    worst_by_arc,
)
from caolf.reevaluation.measured_periods import measured_utilisations
from caolf.reevaluation.network_diff import ChangeKind
from caolf.reevaluation.review import Situation
from caolf.reevaluation.scores_in_force import InForce
from caolf.reevaluation.stages import StandingStages
from caolf.reevaluation.verdict import Breach, LimitCheck
from caolf.solvers.status import Status
from caolf.store.run_folder import Run
from caolf.studies.loading import with_overrides


def check_limit(
    situation: Situation,
    problem: Problem,
    scored: InForce,
    stages: StandingStages | None,
    unchanged: frozenset[str],
    proven: set[str],
) -> LimitCheck:
    """`unchanged` are the periods that are still as the order's run read them."""
    arrivals = situation.arrivals
    names = problem.traffic.names
    is_proven = np.isin(names, list(unchanged & proven))
    modelled = Utilisations(
        names, scored.values, is_proven, scored.capacities, scored.stages, left=scored.left
    )
    latest = [*arrivals.latest, *arrivals.new]
    found = _judge(situation, problem, modelled, unchanged, latest)

    measured: list[Breach] = []
    set_aside: list[Breach] = []
    if (loads := problem.measured) is not None:
        scores = measured_utilisations(loads, scored.capacities[-1], stages)
        recent = [*latest, *arrivals.latest_without_a_matrix]
        measured = _judge(situation, problem, scores.times(loads.counts), unchanged, recent)
        if problem.settings.coverage < 1 and not (found or measured):
            together = _higher_of(scores.times(loads.counts), modelled)
            found = _judge(situation, problem, together, unchanged, recent)
        if not (loads.counts | np.isin(loads.names, list(unchanged))).all():
            since = scores.times(~np.isin(loads.names, list(unchanged)))
            set_aside = [] if measured else above(problem, since, problem.limit)

    stage = 0
    if len(scored.stages):
        stage = int(scored.stages[-1])
    elif stages is not None and scored.stage:
        stage = int(np.searchsorted(stages.numbers, scored.stage - 1))
    capacity = left = scored.capacities[stage]
    if scored.largest is not None:
        left = capacity_left(problem.network, problem.failures, capacity, scored.largest[stage])
    carried = _still_carried(
        situation, problem, capacity / situation.factor, left / situation.factor
    )
    breach = summed_up([*found, *measured, *carried])
    return LimitCheck(
        limit=problem.limit,
        coverage=problem.settings.coverage,
        growth=problem.settings.growth,
        periods=len(set(latest)),
        is_exact=problem.load_model.has_fixed_loads,
        breach=breach,
        is_carried_over=bool(breach and _bare(breach) in carried),
        stage=scored.stage,
        ended_on=scored.ended_on,
        found=tuple(map(_bare, worst_by_arc([*found, *measured]))),
        carried=carried,
        measured=_worst([each for each in measured if not each.with_growth]),
        set_aside=_worst(set_aside),
        is_in_doubt=arrivals.is_in_doubt,
        absent_links=tuple(
            link
            for change in situation.today.changes
            if change.kind is ChangeKind.LINKS_REMOVED
            for link in change.names
        ),
    )


def check_measured_loads_alone(situation: Situation) -> LimitCheck:
    """For want of any period with a traffic matrix. What the last verdict found still stands."""
    today, arrivals = situation.today, situation.arrivals
    network = arrivals.instance.network
    nothing = np.zeros((0, network.node_count, network.node_count))
    traffic = TrafficHistory(np.zeros(0, str), nothing, measured=arrivals.instance.traffic.measured)
    study = with_overrides(situation.standing.study, {"plan.horizon": None, "plan.down": []})
    if network.catalogue:  # Nothing is bought, and a lease may lack the horizon.
        network = replace(network, catalogue=network.catalogue.paid_once())
    asked = problem_of(study, network, traffic, Failures.of(network)).with_traffic(traffic)
    problem = asked.restricted_to(today.rollout.exists, today.rollout.weights)

    previous = situation.previous.check if situation.previous else None
    scored = InForce(
        values=np.zeros((0, len(today.capacity))),
        capacities=today.capacity[None] if today.stages is None else today.stages.capacity,
        stages=np.zeros(0, np.intp),
        stage=previous.stage if previous else None,
        largest=today.largest,
    )
    check = check_limit(situation, problem, scored, today.stages, arrivals.unchanged, set())
    return replace(check, shortfalls=previous.shortfalls if previous else (), is_in_doubt=True)


def proven_periods(run: Run, problem: Problem) -> set[str]:
    """The periods for which a run has found a routing that scoring may not find again."""
    plan, periods, asked = run.tables.recommended, run.tables.periods, run.manifest.asked
    if plan is None or asked is None or plan["status"] == Status.GIVEN:
        return set()
    settings = problem.settings
    then = asked.limit, asked.growth, asked.coverage, asked.failure_count
    now = problem.limit, settings.growth, settings.coverage, len(problem.failures) - 1
    if problem.load_model.has_fixed_loads or then != now:
        return set()
    return set(periods.loc[periods["split"] == "train", "period"])


def with_carried_loads(
    traffic: TrafficHistory, network: Network, check: LimitCheck, factor: float
) -> TrafficHistory:
    """So that a new order covers the findings whose periods are gone. `factor` is the unit's."""
    loads = np.zeros(network.arc_count)
    for breach in check.carried:
        if (arc := arc_of(network, breach)) is not None:
            loads[arc] = factor * breach.load / (check.growth if breach.with_growth else 1)
    measured = traffic.measured
    if measured is None:
        measured = MeasuredLoads.none(network.arc_count)
    return traffic.with_measured(replace(measured, carried=loads))


def _higher_of(measured: Utilisations, modelled: Utilisations) -> Utilisations:
    """Periods with and without a matrix share what the coverage spares."""
    values = measured.values.copy()
    is_proven = measured.is_proven.copy()
    has_matrix = np.isin(measured.names, modelled.names)
    values[has_matrix] = np.maximum(values[has_matrix], modelled.values)
    is_proven[has_matrix] = modelled.is_proven
    left = None
    if modelled.left is not None:
        left = measured.capacities[measured.stages]
        is_modelled = modelled.values >= measured.values[has_matrix]
        left[has_matrix] = np.where(is_modelled, modelled.left, left[has_matrix])
    return replace(measured, values=values, is_proven=is_proven, is_measured=False, left=left)


def _judge(
    situation: Situation,
    problem: Problem,
    scores: Utilisations,
    unchanged: frozenset[str],
    latest: list[str],
) -> list[Breach]:
    # An order for less traffic than there was is not meant to carry the past as it was.
    is_past = np.isin(scores.names, list(unchanged))
    scores = scores.times(np.where(is_past, min(problem.settings.growth, 1), 1))
    left = None if scores.left is None else scores.left / situation.factor
    scores = replace(scores, capacities=scores.capacities / situation.factor, left=left)
    return judge(problem, scores, latest, situation.arrivals.evidence, situation.threshold)


def _still_carried(
    situation: Situation, problem: Problem, capacity: Vector, left: Vector
) -> tuple[Breach, ...]:
    """The last verdict's findings that today's periods can neither show nor withdraw."""
    check = situation.previous.check if situation.previous else None
    if check is None or check.breach is None:
        return ()
    arrivals = situation.arrivals
    found, earlier = list(check.found), list(check.carried)
    if not found and not earlier:  # An earlier format has only the worst.
        (earlier if check.is_carried_over else found).append(_bare(check.breach))

    def is_judged(breach: Breach) -> bool:
        if check.coverage < 1:
            return not arrivals.has_evidence_expired and breach in found
        has_a_matrix = breach.period in problem.traffic.names
        measured = problem.measured
        has_loads = measured is not None and breach.period in measured.names[measured.counts]
        return has_loads if breach.is_measured else has_a_matrix

    def is_withdrawn(breach: Breach) -> bool:
        """Its period was taken out of the source, or emptied, while older ones stayed."""
        return not arrivals.has_evidence_expired and breach.period not in arrivals.unjudged

    def was_an_outage(breach: Breach) -> bool:
        """It was found on the network without a link that is back, so a failure counted twice."""
        down = arrivals.instance.provenance.irregular.links_down.get(breach.period, ())
        return not breach.is_measured and not set(down).isdisjoint(check.absent_links)

    open_findings = [
        each for each in found if not (is_judged(each) or is_withdrawn(each) or was_an_outage(each))
    ]
    open_findings += [each for each in earlier if not is_judged(each)]
    carried = (
        carried_over(problem, each, left if each.is_member_down else capacity)
        for each in open_findings
    )
    return worst_by_arc(filter(None, carried))


def _worst(breaches: list[Breach]) -> Breach | None:
    return _bare(worst_by_arc(breaches)[0]) if breaches else None


def _bare(breach: Breach) -> Breach:
    return replace(breach, others=(), evidence=())
