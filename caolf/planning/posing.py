"""From a study and its inputs to a `Problem`: every default is settled, and every refusal made."""

from dataclasses import replace

import numpy as np

from caolf.arrays import Mask, Vector
from caolf.errors import InputError, listed
from caolf.inputs.demands import take_demands
from caolf.inputs.growth import read_growth, start_of
from caolf.inputs.nodes import Nodes
from caolf.inputs.outages import arcs_named
from caolf.inputs.risk_groups import read_failures
from caolf.inputs.sources import Sources
from caolf.inputs.unmodelled import check_next_hops, warn_of_overloaded_routers
from caolf.network.candidates import traffic_among
from caolf.network.extra_demands import ExtraDemands
from caolf.network.failures import Failures
from caolf.network.growth import Growth
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.planning.commitments import extra_demands_of, last_day_of, with_orders_in_flight
from caolf.planning.load_models import LoadModel, load_model_for
from caolf.planning.member_refusals import check_members
from caolf.planning.objectives import objective_type
from caolf.planning.problem import Problem
from caolf.planning.schedule import Schedule
from caolf.purchase.catalogue import with_catalogue
from caolf.purchase.limits import Limits
from caolf.purchase.prices import assume_prices
from caolf.settings import GoalName, PlanSettings, Study
from caolf.tables.findings import Findings
from caolf.words import share

_DOUBTFUL_GROWTH = 5


def complete_instance(read: Instance, study: Study) -> Instance:
    """Nothing is drawn at random."""
    instance = take_demands(read, study)
    network, origins = assume_prices(instance.network, study.prices)
    return replace(instance, network=network).with_origins(*origins)


def pose_problem(
    instance: Instance, study: Study, sources: Sources, arrived: Vector | None = None
) -> tuple[Instance, Problem]:
    """The instance gains the tables about the future, and the notes on them.

    Both still have the links of `plan.down`. `arrived` is by arc: what the network owns by now of
    the orders in flight.
    """
    findings = Findings(instance.provenance.traffic_unit)
    failures = read_failures(study, sources, instance.network, findings)
    yearly = read_growth(study, sources, instance, findings)
    extra = ExtraDemands()
    if sources.deliveries or sources.extra:
        today = start_of(instance.traffic, findings).date().isoformat()
        last_day = last_day_of(study, yearly)
        instance = with_orders_in_flight(
            instance, study, sources, findings, today, last_day, arrived
        )
        extra = extra_demands_of(instance.network, study, sources, findings, today, last_day)
    history = instance.traffic.training()
    problem = problem_of(study, instance.network, history, failures, yearly, extra)
    instance = replace(instance, network=problem.network)
    check_members(problem, findings)
    if study.plan.headroom:
        _check_headroom(problem, findings)
    problem.load_model.check_size(problem)
    for role, source in sources.about_the_future().items():
        instance = instance.with_source(role, source)

    has_counters = instance.traffic.counters is not None
    needs_weights = problem.load_model.routing == "ecmp" or has_counters
    if needs_weights and np.isnan(instance.network.igp_weight).all():
        way_out = "" if has_counters else ", or use --routing any"
        findings.warn(
            "The links have no IGP weights, so ECMP runs on hop counts. Give them an igp_weight "
            f"(network.columns={{igp_weight: NAME}} names its column){way_out}."
        )
    if problem.load_model.routing == "ecmp":
        check_next_hops(instance.network, study.network.max_paths, findings)
    else:
        warn_of_overloaded_routers(instance.network, findings)
    if findings.traffic_unit and not instance.provenance.traffic_unit:
        findings.doubt(
            f"The deliveries or the extra demands are in {findings.traffic_unit}, and the other "
            "inputs state no unit, so they count as if all were in that. State it there too."
        )
    notes = [note for note in findings.notes() if note not in instance.notes]
    notes += _unused_settings(problem)
    warnings = [*findings.warnings(), *_growth_warnings(study.plan.growth)]
    return instance.noting(notes, warnings, findings.doubts()), problem


def pairs_for_headroom(problem: Problem) -> Mask:
    """Source × target."""
    network = problem.network
    asked = problem.settings.headroom
    assert asked is not None
    if asked == "all":
        return np.outer(~network.is_lan, ~network.is_lan) & ~np.eye(network.node_count, dtype=bool)
    is_wanted = np.zeros((network.node_count, network.node_count), dtype=bool)
    source, target = asked
    is_wanted[Nodes(network, Findings()).ends(source, target, place="headroom")] = True
    return is_wanted


def _check_headroom(problem: Problem, findings: Findings) -> None:
    pairs_for_headroom(problem)
    if not problem.load_model.has_fixed_loads:
        raise InputError(
            "headroom: on any paths, more traffic for one pair moves that of all others, so no one "
            "link sets its headroom and none is computed; set --routing ecmp, or try an amount "
            "with caolf evaluate --extra"
        )
    if problem.uncovered_count:
        findings.warn("The headroom is that of the busiest period; plan.coverage is not used.")


def without_what_is_down(instance: Instance, problem: Problem) -> tuple[Instance, Problem]:
    if problem.down is None:
        return instance, problem
    history = traffic_among(instance.traffic, ~problem.down)
    problem = problem.without_what_is_down()
    return replace(instance, network=problem.network, traffic=history), problem


def problem_of(
    study: Study,
    network: Network,
    measured: TrafficHistory,
    failures: Failures,
    yearly: Growth | None = None,
    extra: ExtraDemands | None = None,
) -> Problem:
    plan = study.plan
    extra = extra or ExtraDemands()
    budget = study.recommend.budget
    goal = plan.goal or _default_goal(plan, network, yearly)
    _refuse_combinations(study, goal, network, yearly)
    load_model = _load_model(study, goal, network, measured)
    _refuse_tuning(plan, load_model, network)
    schedule = None
    if plan.horizon and yearly:
        schedule = Schedule.of(plan, yearly, extra.days | network.delivery_days)
    network = _with_leases_priced(network, schedule, plan.discount)
    kind = objective_type(goal, has_budget=budget is not None, has_schedule=schedule is not None)
    down = _arcs_down(plan, network, failures)
    problem = Problem(
        limits=Limits.of(network, study.purchase.symmetric),
        traffic=measured,
        failures=failures,
        objective=kind(budget=budget, schedule=schedule),
        load_model=load_model,
        settings=plan.model_copy(update={"goal": goal, "routing": load_model.routing}),
        yearly=yearly,
        extra=extra,
        down=down,
        taken_down=() if down is None else network.link_names(down),
    )
    if problem.has_choices:  # Otherwise a seed would only keep results from being cached.
        problem = replace(problem, seed=study.seed)
    least = problem.restricted_to(~network.is_candidate).modular_limits
    if budget is not None and not least.allows(budget):
        raise InputError(
            f"the budget of {budget:.9g} is too low: the minimum capacities need "
            f"a budget of at least {least.least_budget()}"
        )
    return problem.forecast(measured)


def _with_leases_priced(network: Network, schedule: Schedule | None, discount: float) -> Network:
    catalogue = network.catalogue
    if catalogue is None or not catalogue.has_leases:
        return network
    if schedule is not None:
        dated = replace(catalogue, months_left=schedule.months_left, discount=discount)
        return with_catalogue(network, dated)
    if endless := sorted(set(catalogue.names[(catalogue.monthly > 0) & (catalogue.terms == 0)])):
        raise InputError(
            f"purchase.catalogue: {listed([repr(str(name)) for name in endless])} has a monthly "
            "price, and nothing says for how long it is paid; give it a term, or a --horizon"
        )
    return network


def _arcs_down(plan: PlanSettings, network: Network, failures: Failures) -> Mask | None:
    is_down = arcs_named(plan.down, network, failures) if plan.down else np.zeros(0, bool)
    if not is_down.any():
        return None
    if np.all(is_down | network.is_candidate):
        raise InputError("--down: that leaves no link in service")
    return is_down


def _default_goal(plan: PlanSettings, network: Network, yearly: Growth | None) -> GoalName:
    about_loads = (
        plan.utilisation is not None,
        plan.failures,
        plan.down,
        plan.headroom,
        plan.tune,
        yearly is not None,
        network.catalogue is not None,
        network.candidate_cost is not None,
    )
    return "cost" if network.can_rent and not any(about_loads) else "utilisation"


def _load_model(
    study: Study, goal: GoalName, network: Network, measured: TrafficHistory
) -> LoadModel:
    method = None
    if study.counters.source is not None:
        method = "estimate" if goal == "cost" else study.counters.method
    is_routed_by_igp = method or study.plan.tune or not np.isnan(network.igp_weight).all()
    routing = study.plan.routing or ("ecmp" if is_routed_by_igp else "any")
    imbalance = study.plan.imbalance
    if imbalance == "auto":
        imbalance = 0.0 if measured.counters is None else measured.counters.imbalance
    return load_model_for(routing, method, imbalance)


def _refuse_combinations(
    study: Study, goal: GoalName, network: Network, yearly: Growth | None
) -> None:
    plan = study.plan
    if plan.horizon and yearly is None:
        raise InputError("plan.horizon: a schedule needs --yearly-growth, as 30% or trend")
    if plan.horizon and study.recommend.budget is not None:
        raise InputError(
            "plan.horizon: one budget does not say what each stage may spend, and a schedule keeps "
            "the limit at the least present cost; leave out the budget or the horizon"
        )
    if goal != "cost":
        return
    reasons = {
        "plan.failures: the cost of failures would need their probabilities": plan.failures,
        "plan.down: the goal cost has no price for demands that are cut off": plan.down,
        "plan.headroom: the goal cost has no limit to leave room under": plan.headroom,
        "purchase.catalogue: the goal cost needs linear prices": network.catalogue,
        "plan.yearly_growth: the goal cost is that of one period, and has no dates": yearly,
        "plan.tune: weights are tuned for a utilisation limit": plan.tune,
        "candidate links are built for a utilisation limit": network.is_candidate.any(),
    }
    for reason, is_given in reasons.items():
        if is_given:
            raise InputError(f"{reason}; set plan.goal=utilisation, or leave that out")
    if not network.can_rent:
        raise InputError(
            "plan.goal: cost needs a rental_cost on every link; add that column, "
            "or set plan.goal=utilisation"
        )


def _refuse_tuning(plan: PlanSettings, load_model: LoadModel, network: Network) -> None:
    if plan.tune and not load_model.has_fixed_loads:
        raise InputError(
            f"plan.tune: the routing {load_model.routing} has no weights to change; "
            "set --routing ecmp"
        )
    has_choices = plan.tune or network.candidate_cost is not None
    if has_choices and plan.max_stretch and load_model.has_fixed_loads:
        for arc in np.flatnonzero(np.isnan(network.length)):
            raise InputError(f"plan.max_stretch: {network.describe_arc(arc)} has no length")


def _unused_settings(problem: Problem) -> list[str]:
    goal = problem.objective.goal
    others = ("utilisation", "coverage") if goal == "cost" else ("risk", "window")
    unused = dict.fromkeys(others, f"in the goal {goal}")
    if problem.schedule is None:
        unused |= dict.fromkeys(("step", "discount", "lead_time"), "without plan.horizon")
    if not problem.load_model.has_fixed_loads and problem.traffic.counters is None:
        unused["imbalance"] = "on any paths"
    if not problem.settings.tune:
        unused |= dict.fromkeys(("tune_directions", "max_weight"), "without plan.tune")
    if not (problem.has_choices and problem.load_model.has_fixed_loads):
        unused["max_stretch"] = "without plan.tune or candidate links under ecmp"
    return [
        f"plan.{key} has no part {where}."
        for key, where in unused.items()
        if getattr(problem.settings, key) != getattr(PlanSettings(), key)
    ]


def _growth_warnings(growth: float) -> list[str]:
    """A bare number is a factor, which is easily taken for a share or for per cent."""
    if 1 <= growth < _DOUBTFUL_GROWTH:
        return []
    meant = share(growth) if growth < 1 else share(growth / 100)
    means = f"−{share(1 - growth)}" if growth < 1 else f"+{share(growth - 1)}"
    return [
        f"The growth is a factor of {growth:g}, which means {means} traffic. "
        f"For +{meant}, write --growth {meant}."
    ]
