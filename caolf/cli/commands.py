"""The commands and their flags."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from caolf import __version__
from caolf.errors import InputError

app = typer.Typer(
    help="How much capacity to buy on each link, with a proof of how good that order is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyName = Annotated[
    str | None,
    typer.Argument(
        metavar="[STUDY]", help="A YAML file, or example, default, paper-mccf or paper-metrics."
    ),
]
RunDir = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A run folder.")]
NetworkFile = Annotated[
    str | None,
    typer.Option(
        "--network", metavar="FILE", help="A link table, SNDlib, GraphML, GML or topohub:NAME."
    ),
]
DemandFile = Annotated[
    str | None,
    typer.Option(
        "--demands", metavar="FILE", help="The traffic history: a file, folder or archive."
    ),
]
CounterFile = Annotated[
    str | None,
    typer.Option(
        "--counters", metavar="FILE", help="Interface counters; --demands are then measured flows."
    ),
]
CapacityFile = Annotated[
    str | None,
    typer.Option("--capacities", metavar="FILE", help="The capacities in force in past periods."),
]
Budget = Annotated[
    float | None,
    typer.Option(
        "--budget",
        metavar="X",
        help="The budget. By default none for plan, the past spend for run.",
    ),
]
Growth = Annotated[
    str | None, typer.Option("--growth", metavar="G", help="A factor on all traffic: 1.3 or 30%.")
]
Utilisation = Annotated[
    str | None,
    typer.Option("--utilisation", metavar="U", help="The most load ÷ capacity: 0.8 or 80%."),
]
FailureKinds = Annotated[
    list[str] | None,
    typer.Option(
        "--failures", metavar="links|nodes|FILE", help="What may fail, one at a time. Repeatable."
    ),
]
Routing = Annotated[
    str | None,
    typer.Option(
        "--routing", metavar="any|ecmp", help="By default ecmp, given weights or counters."
    ),
]
CatalogueFile = Annotated[
    str | None,
    typer.Option("--catalogue", metavar="FILE|network", help="The modules that can be bought."),
]
Horizon = Annotated[
    str | None, typer.Option("--horizon", metavar="3y", help="How far to schedule the purchases.")
]
YearlyGrowth = Annotated[
    str | None,
    typer.Option("--yearly-growth", metavar="30%|trend", help="From the last period on."),
]
Tune = Annotated[
    str | None,
    typer.Option("--tune", metavar="N|all", help="The most links whose IGP weights may change."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; VALUE is YAML. Repeatable."),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="A new folder for the results.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Prefect's log too.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"caolf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def plan(
    study: StudyName = None,
    network: NetworkFile = None,
    demands: DemandFile = None,
    counters: CounterFile = None,
    capacities: CapacityFile = None,
    budget: Budget = None,
    growth: Growth = None,
    utilisation: Utilisation = None,
    failures: FailureKinds = None,
    routing: Routing = None,
    catalogue: CatalogueFile = None,
    horizon: Horizon = None,
    yearly_growth: YearlyGrowth = None,
    tune: Tune = None,
    assignments: Assignments = None,
    out: Out = None,
    verbose: Verbose = False,
) -> None:
    """Find the cheapest order for the coming traffic."""
    from caolf import flows
    from caolf.cli.running import answer, flow_session

    with flow_session(verbose):
        given = _given(
            assignments,
            network=network,
            demands=demands,
            counters=counters,
            capacities=capacities,
            budget=budget,
            growth=growth,
            utilisation=utilisation,
            failures=failures or None,
            routing=routing,
            catalogue=catalogue,
            horizon=horizon,
            yearly_growth=yearly_growth,
            tune=tune,
        )
        _check_early(study, given, out)
        answer(flows.plan_capacity, study, overrides=given, out=out)


@app.command()
def run(
    study: StudyName = None,
    network: NetworkFile = None,
    demands: DemandFile = None,
    counters: CounterFile = None,
    capacities: CapacityFile = None,
    budget: Budget = None,
    assignments: Assignments = None,
    out: Out = None,
    verbose: Verbose = False,
) -> None:
    """Compare plans by how much worse any past period gets."""
    from caolf import flows
    from caolf.cli.running import answer, flow_session

    with flow_session(verbose):
        given = _given(
            assignments,
            network=network,
            demands=demands,
            counters=counters,
            capacities=capacities,
            budget=budget,
        )
        _check_early(study, given, out)
        answer(flows.run_study, study, overrides=given, out=out)


@app.command()
def check(
    study: StudyName = None,
    network: NetworkFile = None,
    demands: DemandFile = None,
    counters: CounterFile = None,
    capacities: CapacityFile = None,
    budget: Budget = None,
    growth: Growth = None,
    utilisation: Utilisation = None,
    failures: FailureKinds = None,
    routing: Routing = None,
    catalogue: CatalogueFile = None,
    horizon: Horizon = None,
    yearly_growth: YearlyGrowth = None,
    tune: Tune = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what was read, what will be generated and what is ignored."""
    from caolf.cli.checking import check_study, describe
    from caolf.inputs.study import load_either

    given = _given(
        assignments,
        network=network,
        demands=demands,
        counters=counters,
        capacities=capacities,
        budget=budget,
        growth=growth,
        utilisation=utilisation,
        failures=failures or None,
        routing=routing,
        catalogue=catalogue,
        horizon=horizon,
        yearly_growth=yearly_growth,
        tune=tune,
    )
    found = check_study(load_either(study, given))
    print(json.dumps(found.model_dump(), indent=2) if as_json else describe(found))


@app.command()
def evaluate(
    plan: Annotated[
        Path | None,
        typer.Argument(metavar="[PLAN.csv]", help="A table of capacities. By default the owned."),
    ] = None,
    study: StudyName = None,
    network: NetworkFile = None,
    demands: DemandFile = None,
    counters: CounterFile = None,
    capacities: CapacityFile = None,
    budget: Budget = None,
    growth: Growth = None,
    utilisation: Utilisation = None,
    failures: FailureKinds = None,
    routing: Routing = None,
    catalogue: CatalogueFile = None,
    horizon: Horizon = None,
    yearly_growth: YearlyGrowth = None,
    assignments: Assignments = None,
    out: Out = None,
    verbose: Verbose = False,
) -> None:
    """Score any capacities: what breaks, or else their γ."""
    from caolf import flows
    from caolf.cli.running import answer, flow_session

    with flow_session(verbose):
        from caolf.inputs.study import names_a_study

        if study is None and plan is not None and names_a_study(plan):
            study = str(plan)
            plan = None
        given = _given(
            assignments,
            network=network,
            demands=demands,
            counters=counters,
            capacities=capacities,
            budget=budget,
            growth=growth,
            utilisation=utilisation,
            failures=failures or None,
            routing=routing,
            catalogue=catalogue,
            horizon=horizon,
            yearly_growth=yearly_growth,
        )
        _check_early(study, given, out)
        answer(flows.evaluate_plan, plan, study, overrides=given, out=out)


@app.command()
def report(run_dir: RunDir) -> None:
    """Draw a run's report again."""
    from caolf.questions import QUESTIONS
    from caolf.report.page import write_report
    from caolf.store.run_folder import read_run

    stored = read_run(run_dir)
    question = QUESTIONS[stored.manifest.question]
    pictures = question.draw_figures(stored.tables)
    print(f"Report: {write_report(run_dir, question.present(stored), pictures)}")


@app.command()
def reevaluate(run_dir: RunDir, verbose: Verbose = False) -> None:
    """Score a plan on new traffic, and propose a better one."""
    from caolf import flows
    from caolf.cli.running import flow_session

    with flow_session(verbose):
        flows.reevaluate(run_dir)


@app.command()
def serve(
    study: StudyName = None,
    cron: Annotated[str, typer.Option(help="When to re-evaluate.")] = "0 6 * * *",
    timezone: Annotated[str, typer.Option(help="The time zone of --cron.")] = "UTC",
    run_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The standing plan's run; by default the study's newest."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="For the server, if none is configured.")
    ] = 4200,
    verbose: Verbose = False,
) -> None:
    """Serve run and plan, and re-evaluate on a schedule."""
    from caolf.cli.serving import serve_deployments

    serve_deployments(study, run_dir, cron, timezone, port, verbose)


@app.command()
def init(file: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("study.yaml")) -> None:
    """Write a commented study file."""
    from caolf.inputs.template import study_template

    if file.exists():
        raise InputError(f"{file}: exists already, and is left as it is")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(study_template(file.name), encoding="utf-8")
    print(f"Wrote {file}. Name your files in it, then: caolf check {file}")


@app.command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Remove every cached result.")] = False,
) -> None:
    """Show what the task cache holds, or clear it."""
    from caolf.store.cache import cache_entries, cache_limit, clear_cache
    from caolf.store.state import cache_dir

    if clear:
        print(f"Removed {clear_cache():,} cached results from {cache_dir()}")
        return
    entries = cache_entries()
    count, limit = sum(map(len, entries.values())), cache_limit() / 1e9
    print(f"{cache_dir()}: {count:,} cached results, trimmed to {limit:g} GB (CAOLF_CACHE_GB)")
    for task, paths in entries.items():
        print(f"  {task:<22}{len(paths):>7,}{sum(p.stat().st_size for p in paths) / 1e6:>9.1f} MB")


def _given(assignments: list[str] | None, **flags: Any) -> dict[str, object]:
    """The flags as settings."""
    from caolf.inputs.study import input_overrides, parse_assignments

    return parse_assignments(assignments or []) | input_overrides(**flags)


def _check_early(study: str | None, given: dict[str, object], out: Path | None) -> None:
    """A typing error need not wait for a server."""
    from caolf.inputs.study import load_study
    from caolf.store.state import check_free

    load_study(study, given)
    if out is not None:
        check_free(out)
