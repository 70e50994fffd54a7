"""The steps of the paper's study, which `flows/study.py` and `caolf.run` take in this order."""

from collections.abc import Sequence

from caolf.errors import InputError
from caolf.execution import Executor
from caolf.gamma.constants import PeriodConstants, fit_constants
from caolf.gamma.grid import Cell, Layout, lay_out
from caolf.gamma.grid_solver import GridSolver
from caolf.gamma.history import MeasuredPeriod, evaluate_period, training
from caolf.gamma.problem import GammaProblem
from caolf.gamma.result import GammaResult
from caolf.inputs import demands, generated
from caolf.network.history import TrafficHistory
from caolf.network.instance import Instance
from caolf.network.network import Network
from caolf.purchase.limits import Limits
from caolf.settings import Study


def sparsify_demands(executor: Executor, study: Study, instance: Instance) -> Instance:
    """If the study asks for it, or if one matrix has to make several periods.

    This step also scales the demands and sets the held-out periods apart.
    """
    return executor.call(demands.sparsify_demands, instance, study.about_inputs())


def generate_costs(executor: Executor, study: Study, instance: Instance) -> Instance:
    """Only those that the network lacks."""
    return executor.call(generated.generate_costs, instance, study.about_inputs())


def generate_capacities(executor: Executor, study: Study, instance: Instance) -> Instance:
    """Those of the past periods, unless a table gives them."""
    return executor.call(generated.generate_capacities, instance, study.about_inputs())


def complete_instance(executor: Executor, study: Study, read: Instance) -> Instance:
    """What the inputs lack is drawn, as in the paper."""
    instance = sparsify_demands(executor, study, read)
    instance = generate_costs(executor, study, instance)
    return generate_capacities(executor, study, instance)


def lay_out_grid(study: Study, instance: Instance) -> Layout:
    """Before anything is solved, so that a budget that is too low is refused at once."""
    return lay_out(study, instance, Limits.of(instance.network, study.purchase.symmetric))


def evaluate_history(
    executor: Executor, network: Network, traffic: TrafficHistory, metrics: Sequence[str]
) -> tuple[MeasuredPeriod, ...]:
    """Each period's metrics under the capacities then in force."""
    with executor.stage("Evaluate the history"):
        jobs = [
            executor.submit(evaluate_period, network, period, metrics)
            for period in traffic.periods()
        ]
        return tuple(executor.results(jobs))


def fit_lipschitz_constants(
    executor: Executor,
    study: Study,
    network: Network,
    history: Sequence[MeasuredPeriod],
    cells: Sequence[Cell],
) -> tuple[PeriodConstants, ...]:
    """Of the training periods. Further points are sampled only if some cell uses the fit."""
    records = training(history)
    if not any(record.counted for record in records):
        raise InputError("every objective was 0 under the past capacities, so nothing has a ratio")
    uses_fit = study.lipschitz.constants == "fitted" and any(cell.norm for cell in cells)
    samples = study.lipschitz.samples if uses_fit else 0
    with executor.stage("Fit the constants"):
        jobs = [
            executor.submit(fit_constants, network, record, samples, study.seed)
            for record in records
        ]
        return tuple(executor.results(jobs))


def solve_grid(
    executor: Executor,
    study: Study,
    instance: Instance,
    layout: Layout,
    history: tuple[MeasuredPeriod, ...],
    constants: tuple[PeriodConstants, ...],
) -> GammaResult:
    """Each method × norm × budget and the recommended plan, solved and scored."""
    limits = Limits.of(instance.network, study.purchase.symmetric)
    solver = GridSolver(executor, GammaProblem.of(study, limits, history, constants), history)
    solver.solve_grid(layout)
    recommended = solver.recommend(layout.recommended)
    return solver.result(study, instance.noting(layout.notes), layout.grid, recommended)
