"""What a study would solve, for `caolf check`: all that its flow does before it solves anything."""

from dataclasses import dataclass

from caolf.errors import listed
from caolf.execution import Executor
from caolf.gamma import steps as paper
from caolf.inputs.sources import Sources
from caolf.network.instance import Instance
from caolf.planning.objectives import PresentCost, Spend
from caolf.planning.posing import complete_instance, pose_problem, without_what_is_down
from caolf.planning.problem import Problem
from caolf.purchase.limits import Limits
from caolf.purchase.prices import plain_advance_cost
from caolf.settings import Study
from caolf.words import amount, counted, share


@dataclass(frozen=True, eq=False)
class Preview:
    instance: Instance
    mean_spend: float | None
    least_budget: float
    budget: float | None
    plans: int
    sentences: list[str]


def preview(read: Instance, study: Study, sources: Sources) -> Preview:
    return (
        _of_a_grid(read, study) if study.question == "run" else _of_an_order(read, study, sources)
    )


def _of_a_grid(read: Instance, study: Study) -> Preview:
    instance = paper.complete_instance(Executor(), study, read)
    limits = Limits.of(instance.network, study.purchase.symmetric)
    layout = paper.lay_out_grid(study, instance)
    budget, advice = None, "none recommended"
    if layout.recommended:
        budget = layout.recommended.budget
        advice = f"one recommended at a budget of {amount(budget)}"
    _, plain_price = plain_advance_cost(read.network)
    return Preview(
        instance=instance.noting(layout.notes),
        mean_spend=instance.mean_spend,
        least_budget=limits.spend(limits.lower),
        budget=budget,
        plans=len(layout.cells),
        sentences=[
            f"caolf run: a mean past spend of {amount(instance.mean_spend)}, and "
            f"{counted(len(layout.cells), 'plan')}, {advice}",
            "caolf plan draws nothing at random, and its price of capacity is: "
            f"{plain_price.detail}",
            "give any of its flags, such as --growth 1, to check for it",
        ],
    )


def _of_an_order(read: Instance, study: Study, sources: Sources) -> Preview:
    instance, problem = without_what_is_down(
        *pose_problem(complete_instance(read, study), study, sources)
    )
    if problem.yearly and not problem.schedule:
        warning = (
            "caolf plan refuses a yearly growth without --horizon. "
            "Only caolf evaluate takes it, to date when each link passes the limit."
        )
        instance = instance.noting(warnings=[warning])
    unbuilt = problem.restricted_to(~problem.network.is_candidate).modular_limits
    limit = ""
    if isinstance(problem.objective, Spend | PresentCost):
        limit = f" of at most {100 * problem.limit:.4g}%"
    has_candidates = "links" in study.plan.failures and problem.network.is_candidate.any()
    of_candidates = " (with those of the candidate links)" if has_candidates else ""
    growth = "" if study.plan.growth == 1 else f", and {study.plan.growth:g} times the traffic"
    sentences = []
    if method := problem.load_model.counter_method:
        tolerance = share(study.counters.tolerance)
        sentences = [f"from counters, by the method {method}, at a tolerance of {tolerance}"]
    return Preview(
        instance=instance,
        mean_spend=None,
        least_budget=unbuilt.spend(unbuilt.lower),
        budget=problem.budget,
        plans=1,
        sentences=[
            f"caolf plan: the goal {problem.objective.goal}{limit}, "
            f"with the routing {problem.load_model.routing}",
            f"{counted(problem.failures.count(problem.network), 'failure')}{of_candidates}{growth}",
            *sentences,
            *_about_what_is_settled(problem),
            *_about_the_schedule(problem),
            *_about_the_choices(problem),
        ],
    )


def _about_what_is_settled(problem: Problem) -> list[str]:
    network = problem.network
    sentences = []
    if problem.taken_down:
        sentences.append(f"taken out of service: {listed(problem.taken_down)}")
    if network.on_order is not None:
        links = network.link_names(network.on_order.deliveries.total > 0)
        sentences.append(f"deliveries are on order for {listed(links)}")
    if problem.extra:
        total = amount(sum(row.demand for row in problem.extra.rows))
        sentences.append(f"{counted(len(problem.extra), 'extra demand')}, of {total} in all")
    return sentences


def _about_the_schedule(problem: Problem) -> list[str]:
    if (schedule := problem.schedule) is None:
        return []
    growth = schedule.growth
    return [
        f"{counted(len(schedule), 'stage')} from {growth.date(0)} to "
        f"{growth.date(schedule.ends[-1])}, at a yearly growth of {share(growth.rate)}"
    ]


def _about_the_choices(problem: Problem) -> list[str]:
    network, settings = problem.network, problem.settings
    sentences = []
    if candidates := int(network.is_candidate[network.first_arcs()].sum()):
        sentences.append(f"{counted(candidates, 'candidate link')} may be built")
    if settings.tune:
        links = "any link" if settings.tune == "all" else f"up to {counted(settings.tune, 'link')}"
        directions = "both directions alike"
        if settings.tune_directions == "apart":
            directions = "each direction on its own"
        sentences.append(f"the IGP weights of {links} may change, {directions}")
    if sentences and settings.max_stretch and problem.load_model.has_fixed_loads:
        longer = share(settings.max_stretch - 1)
        sentences.append(f"no intact path may get more than {longer} longer")
    return sentences
