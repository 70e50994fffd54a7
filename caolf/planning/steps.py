"""The steps of `caolf plan`, which `flows/planning.py` and `caolf.plan` take in this order."""

from collections.abc import Collection
from dataclasses import replace

from caolf.errors import InputError
from caolf.execution import Executor
from caolf.inputs.sources import InMemory
from caolf.inputs.steps import download_sndlib, read_inputs
from caolf.network.instance import Instance
from caolf.planning import solver
from caolf.planning.checking import check_order
from caolf.planning.order import Order
from caolf.planning.posing import complete_instance, pose_problem, without_what_is_down
from caolf.planning.problem import Problem
from caolf.progress import interrupted
from caolf.settings import Study
from caolf.solvers.status import Status


def get_the_data(
    executor: Executor, study: Study, in_memory: Collection[InMemory] = ()
) -> tuple[Instance, Problem]:
    if study.plan.headroom:
        raise InputError(
            "plan.headroom: that is for caolf headroom, which takes an order by --plan"
        )
    with executor.stage("Get the data"):
        sources = download_sndlib(executor, study, in_memory)
        instance = complete_instance(read_inputs(executor, study, sources), study)
        instance, problem = without_what_is_down(*pose_problem(instance, study, sources))
    if problem.schedule is None and (problem.extra.days or problem.network.delivery_days - {""}):
        warning = (
            "Without --horizon the order has no dates, so all deliveries and all extra demands "
            "count at once."
        )
        instance = instance.noting(warnings=[warning])
    return instance, problem


def find_order(executor: Executor, problem: Problem) -> Order:
    """Checked, and with its status settled."""
    with executor.stage("Find the order"):
        order = executor.call(solver.find_order, problem, "the order")
    check_order(problem.as_designed(order), order)
    if interrupted() and order.status == Status.TIME_LIMIT:
        order = replace(order, status=Status.INTERRUPTED)
    return problem.load_model.claim(order)
