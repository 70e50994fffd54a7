"""The steps of the paper's study, which `flows/study.py` and `caolf.run` take in this order."""

from collections.abc import Collection, Sequence

from caolf.errors import InputError
from caolf.execution import Executor
from caolf.gamma.constants import PeriodConstants, distorted, fit_constants
from caolf.gamma.grid import Layout, lay_out
from caolf.gamma.grid_solver import GridSolver
from caolf.gamma.history import MeasuredPeriod, evaluate_period, training
from caolf.gamma.problem import GammaProblem
from caolf.gamma.result import GammaResult
from caolf.inputs import demands, generated
from caolf.inputs.sources import InMemory
from caolf.inputs.steps import download_sndlib, read_inputs
from caolf.metrics.spec import MetricSpec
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
    specs = [MetricSpec.named(name) for name in metrics]
    with executor.stage("Evaluate the history"):
        jobs = [
            executor.submit(evaluate_period, network, period, specs) for period in traffic.periods()
        ]
        return tuple(executor.results(jobs))


def fit_lipschitz_constants(
    executor: Executor,
    study: Study,
    network: Network,
    history: Sequence[MeasuredPeriod],
    *,
    are_used: bool,
) -> tuple[PeriodConstants, ...]:
    """Of the training periods. Further points are sampled only if a method uses the fit."""
    records = training(history)
    if not any(record.counted for record in records):
        raise InputError("every objective was 0 under the past capacities, so nothing has a ratio")
    settings = study.lipschitz
    samples = settings.samples if are_used and settings.constants == "fitted" else 0
    with executor.stage("Fit the constants"):
        jobs = [
            executor.submit(fit_constants, network, record, samples, study.seed)
            for record in records
        ]
        constants = executor.results(jobs)
    if settings.distortion == 1:
        return tuple(constants)
    return tuple(
        distorted(known, record.period, settings.distortion, study.seed)
        for known, record in zip(constants, records, strict=True)
    )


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


def get_the_data(
    executor: Executor, study: Study, in_memory: Collection[InMemory] = ()
) -> Instance:
    with executor.stage("Get the data"):
        sources = download_sndlib(executor, study, in_memory)
        return complete_instance(executor, study, read_inputs(executor, study, sources))


def solve_study(
    executor: Executor, study: Study, in_memory: Collection[InMemory] = ()
) -> GammaResult:
    """All the steps, which the flow names one by one."""
    instance = get_the_data(executor, study, in_memory)
    layout = lay_out_grid(study, instance)
    history = evaluate_history(executor, instance.network, instance.traffic, study.metrics)
    constants = fit_lipschitz_constants(
        executor, study, instance.network, history, are_used=layout.uses_constants
    )
    return solve_grid(executor, study, instance, layout, history, constants)
