"""`caolf run`: the paper's pipeline, from SNDlib's files to the aggregated results.

The folders flows/ and tasks/ install as `caolf.flows` and `caolf.tasks`.
"""

from pathlib import Path
from typing import Any

from caolf.flows.parameters import (
    Budgets,
    DropProbability,
    Metrics,
    Norms,
    Seed,
    StudyName,
    as_overrides,
)
from caolf.flows.runtime.artifacts import create_artifacts
from caolf.flows.runtime.connection import connected_flow
from caolf.flows.runtime.replay import runner_for
from caolf.gamma.steps import (
    evaluate_history,
    fit_lipschitz_constants,
    generate_capacities,
    generate_costs,
    lay_out_grid,
    solve_grid,
    sparsify_demands,
)
from caolf.inputs.steps import download_sndlib, read_inputs
from caolf.runs.pending import GammaRun
from caolf.runs.publishing import aggregate_and_publish
from caolf.store.run_folder import destination
from caolf.studies.loading import input_overrides, load_study
from caolf.tasks import grid, history, inputs, reports

TASKS = (inputs, history, grid, reports)


@connected_flow("caolf-study")
def run_study(
    study: StudyName | None = None,
    *,
    seed: Seed = None,
    norms: Norms = None,
    budgets: Budgets = None,
    metrics: Metrics = None,
    drop_probability: DropProbability = None,
    network: str | Path | None = None,
    demands: str | Path | None = None,
    counters: str | Path | None = None,
    capacities: str | Path | None = None,
    budget: float | None = None,
    overrides: dict[str, Any] | None = None,
    out: str | Path | None = None,
) -> Path | str:
    """The paper's question: at this budget, how much worse than before can any past period get?

    It returns the run folder. `seed`, `norms`, `budgets`, `metrics` and `drop_probability` take the
    place of the study's own settings.

    Args:
        study: A bundled study or a YAML file. By default neutral settings if a network is given,
            and otherwise the study "default".
        network: The network's file, or topohub:GROUP/NAME.
        demands: The traffic history: a file, a folder or an archive.
        counters: Interface counters, in place of the demands, which are then measured flows.
        capacities: A table of the capacities in force in past periods.
        budget: The recommended plan's budget. By default the mean past spend.
        overrides: Settings by dotted key, such as {"history.periods": 20}.
        out: A new folder or address for the results. By default under the data folder's runs/.
    """
    given = input_overrides(
        network=network, demands=demands, counters=counters, capacities=capacities, budget=budget
    )
    given |= as_overrides(
        seed=seed, norms=norms, budgets=budgets, metrics=metrics, drop_probability=drop_probability
    )
    settings = load_study(study, (overrides or {}) | given).asking("run")
    path = destination(out, settings)
    with runner_for(settings, TASKS) as runner:
        with runner.stage("Get the data"):
            sources = download_sndlib(runner, settings)
            instance = read_inputs(runner, settings, sources)
            instance = sparsify_demands(runner, settings, instance)
            instance = generate_costs(runner, settings, instance)
            instance = generate_capacities(runner, settings, instance)
        layout = lay_out_grid(settings, instance)

        periods = evaluate_history(runner, instance.network, instance.traffic, settings.metrics)
        constants = fit_lipschitz_constants(
            runner, settings, instance.network, periods, are_used=layout.uses_constants
        )
        result = solve_grid(runner, settings, instance, layout, periods, constants)

        published = aggregate_and_publish(GammaRun(runner, settings, result), path)
        create_artifacts(published)
    published.check_plans()
    return published.folder
