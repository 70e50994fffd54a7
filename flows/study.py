"""`caolf run`: the paper's pipeline, from SNDlib's files to the aggregated results.

The folders flows/ and tasks/ install as `caolf.flows` and `caolf.tasks`.
"""

from pathlib import Path
from typing import Any

from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.replay import runner_for
from caolf.flows.runtime.runner import Runner
from caolf.flows.steps.grid import GridSolver
from caolf.flows.steps.history import evaluate_history, fit_lipschitz_constants
from caolf.flows.steps.inputs import download_sndlib, read_inputs
from caolf.flows.steps.publishing import aggregate_and_publish
from caolf.gamma.grid import lay_out
from caolf.gamma.problem import GammaProblem
from caolf.network.instance import Instance
from caolf.purchase.limits import Limits
from caolf.settings import Study
from caolf.store.run_folder import destination
from caolf.studies.loading import input_overrides, load_study
from caolf.tasks.inputs import generate_capacities, generate_costs, sparsify_demands


@connected_flow("caolf-study")
def run_study(
    study: str | Path | None = None,
    *,
    network: str | Path | None = None,
    demands: str | Path | None = None,
    counters: str | Path | None = None,
    capacities: str | Path | None = None,
    budget: float | None = None,
    overrides: dict[str, Any] | None = None,
    out: str | Path | None = None,
) -> Path:
    """Plan capacities for a network and its traffic history, and return the run folder.

    Args:
        study: A bundled study or a YAML file. By default neutral settings if a network is given,
            and otherwise the study "default".
        network: The network's file, or topohub:GROUP/NAME.
        demands: The traffic history: a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: A table of the capacities in force in past periods.
        budget: The recommended plan's budget. By default the mean past spend.
        overrides: Settings by dotted key, such as {"history.periods": 20}.
        out: A new folder for the results. By default one under the data folder's runs/.
    """
    given = input_overrides(
        network=network, demands=demands, counters=counters, capacities=capacities, budget=budget
    )
    settings = load_study(study, (overrides or {}) | given).asking("run")
    path = destination(out, settings)
    with runner_for(settings.execution) as runner:
        instance = get_the_data(runner, settings)
        limits = Limits.of(instance.network, settings.purchase.symmetric)
        layout = lay_out(settings, instance, limits)

        history = evaluate_history(runner, instance.network, instance.traffic, settings.metrics)
        constants = fit_lipschitz_constants(
            runner, settings, instance.network, history, layout.cells
        )

        solver = GridSolver(runner, GammaProblem.of(settings, limits, history, constants), history)
        solver.solve_grid(layout)
        recommended = solver.recommend(layout.recommended)

        result = solver.result(settings, instance.noting(layout.notes), layout.grid, recommended)
        return aggregate_and_publish(runner, settings, result, path)


def get_the_data(runner: Runner, study: Study) -> Instance:
    """Only `sndlib:` sources are downloaded, and only what the files lack is generated.

    Demands are sparsified if the study asks for it, or if one matrix has to make several periods.
    That step also scales them and sets the held-out periods apart.
    """
    settings = study.about_inputs()
    with runner.stage("Get the data"):
        sources = download_sndlib(runner, study)
        instance = read_inputs(runner, study, sources)
        instance = runner.call(sparsify_demands, instance, settings)
        instance = runner.call(generate_costs, instance, settings)
        return runner.call(generate_capacities, instance, settings)
