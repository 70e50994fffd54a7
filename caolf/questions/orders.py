"""`caolf plan`, the planner's question. Nothing is drawn at random."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from caolf.errors import InputError
from caolf.inputs.demands import take_demands
from caolf.inputs.growth import read_growth
from caolf.inputs.risk_groups import KINDS, read_failures
from caolf.inputs.sources import source_at
from caolf.network.instance import Instance
from caolf.planning.problem import OrderProblem
from caolf.purchase.prices import assume_prices
from caolf.questions.protocol import Preview
from caolf.report.words import counted, share
from caolf.routing.multicommodity.memory import check_failures_fit
from caolf.settings import Study
from caolf.tables.findings import Findings

if TYPE_CHECKING:  # `caolf check` does without pandas and numba.
    from caolf.planning.result import OrderResult
    from caolf.report.picture import Picture
    from caolf.report.planning.presentation import OrderPresentation
    from caolf.report.tables import Aggregate
    from caolf.store.run_folder import Run
    from caolf.store.run_tables import Tables

_DOUBTFUL_GROWTH = 5
_MOST_ROBUST_NODES = 200


def complete_instance(read: Instance, study: Study) -> Instance:
    instance = take_demands(read, study)
    network, origins = assume_prices(instance.network, study.prices)
    return replace(instance, network=network).with_origins(*origins)


def pose_problem(instance: Instance, study: Study) -> tuple[Instance, OrderProblem]:
    """The instance gains the files of shared-risk groups, and the notes on them."""
    findings = Findings()
    failures = read_failures(study, instance.network, findings)
    yearly = read_growth(study, instance, findings)
    problem = OrderProblem.of(study, instance.network, failures, yearly)
    if study.plan.growth_by is not None:
        instance = instance.with_source("growth", source_at(Path(study.plan.growth_by)))
    if problem.schedule and np.any(problem.schedule.growth.after(1.0) < 1):
        findings.warn("Some traffic shrinks. Each stage holds at its end, and today's may not fit.")
    files = [name for name in study.plan.failures if name not in KINDS]
    for number, name in enumerate(files, start=1):
        instance = instance.with_source(f"failures {number}", source_at(Path(name)))
    if problem.is_robust and instance.network.node_count > _MOST_ROBUST_NODES:
        raise InputError(
            f"counters.method=robust takes up to {_MOST_ROBUST_NODES} nodes, since its programs "
            "have a variable for each pair; set counters.method=estimate"
        )
    if not problem.routing.has_fixed_loads:
        check_failures_fit(instance.network, len(failures))
    has_counters = instance.traffic.counters is not None
    if (problem.routing.name == "ecmp" or has_counters) and np.isnan(
        instance.network.igp_weight
    ).all():
        way_out = "" if has_counters else ", or use --routing any"
        findings.warn(
            "The links have no IGP weights, so ECMP runs on hop counts. Give them an igp_weight "
            f"(network.columns={{igp_weight: NAME}} names its column){way_out}."
        )
    notes = [*findings.notes(), *problem.unused_settings()]
    return instance.noting(
        notes, [*findings.warnings(), *_growth_warnings(study.plan.growth)]
    ), problem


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


def _about_the_schedule(problem: OrderProblem) -> list[str]:
    if (schedule := problem.schedule) is None:
        return []
    growth = schedule.growth
    return [
        f"{counted(len(schedule), 'stage')} from {growth.date(0)} to "
        f"{growth.date(schedule.ends[-1])}, at a yearly growth of {share(growth.rate)}"
    ]


def _about_the_choices(problem: OrderProblem) -> list[str]:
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
    if sentences and settings.max_stretch and problem.routing.has_fixed_loads:
        longer = share(settings.max_stretch - 1)
        sentences.append(f"no intact path may get more than {longer} longer")
    return sentences


class OrderQuestion:
    drops_outliers = True

    def preview(self, read: Instance, study: Study) -> Preview:
        instance, problem = pose_problem(complete_instance(read, study), study)
        if problem.yearly and not problem.schedule:
            warning = (
                "caolf plan refuses a yearly growth without --horizon. "
                "Only caolf evaluate takes it, to date when each link passes the limit."
            )
            instance = instance.noting(warnings=[warning])
        unbuilt = problem.restricted_to(~problem.network.is_candidate).modular_limits
        limit = ""
        if problem.goal == "utilisation" and problem.budget is None:
            limit = f" of at most {100 * problem.limit:.4g}%"
        sentences = []
        if instance.traffic.counters is not None:
            method = "robust" if problem.is_robust else "estimate"
            tolerance = share(study.counters.tolerance)
            sentences = [f"from counters, by the method {method}, at a tolerance of {tolerance}"]
        return Preview(
            instance=instance,
            mean_spend=None,
            least_budget=unbuilt.spend(unbuilt.lower),
            budget=problem.budget,
            plans=1,
            sentences=[
                f"caolf plan: the goal {problem.goal}{limit}, "
                f"with the routing {problem.routing.name}",
                f"{counted(len(problem.failures) - 1, 'failure')}, "
                f"and {study.plan.growth:g} times the traffic",
                *sentences,
                *_about_the_schedule(problem),
                *_about_the_choices(problem),
            ],
        )

    def aggregate(self, result: OrderResult) -> Aggregate:
        from caolf.report.planning.tables import aggregate

        return aggregate(result)

    def draw_figures(self, tables: Tables) -> dict[str, Picture]:
        """Its page draws its own charts."""
        return {}

    def present(self, run: Run) -> OrderPresentation:
        from caolf.report.planning import presentation

        return presentation.OrderPresentation(run)
