"""The commands."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from caolf import __version__
from caolf.addresses import resolved
from caolf.cli import flags
from caolf.errors import InputError

app = typer.Typer(
    help="How much capacity to buy on each link, with a proof of how good that order is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _begin(line: str) -> None:
    """Before the imports, which take seconds."""
    print(line, flush=True)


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


@app.command(cls=flags.GroupedCommand)
def run(
    context: typer.Context,
    study: flags.StudyName = None,
    network: flags.NetworkFile = None,
    demands: flags.DemandFile = None,
    counters: flags.CounterFile = None,
    capacities: flags.CapacityFile = None,
    budget: flags.Budget = None,
    assignments: flags.Assignments = None,
    out: flags.Out = None,
    verbose: flags.Verbose = False,
) -> None:
    """Compare plans by how much worse any past period gets."""
    _begin("Running the study.")
    from caolf import flows
    from caolf.cli.running import answer, check_early, flow_session

    with flow_session(verbose):
        given = flags.overrides(context)
        check_early(study, given, out)
        answer(flows.run_study, study, overrides=given, out=out)


@app.command(cls=flags.GroupedCommand)
def sweep(
    context: typer.Context,
    study: flags.StudyName = None,
    variations: flags.Variations = None,
    network: flags.NetworkFile = None,
    demands: flags.DemandFile = None,
    counters: flags.CounterFile = None,
    capacities: flags.CapacityFile = None,
    budget: flags.Budget = None,
    growth: flags.Growth = None,
    utilisation: flags.Utilisation = None,
    failures: flags.FailureKinds = None,
    routing: flags.Routing = None,
    catalogue: flags.CatalogueFile = None,
    horizon: flags.Horizon = None,
    yearly_growth: flags.YearlyGrowth = None,
    tune: flags.Tune = None,
    deliveries: flags.DeliveryFile = None,
    extra: flags.ExtraFile = None,
    down: flags.Down = None,
    assignments: flags.Assignments = None,
    out: flags.Out = None,
    verbose: flags.Verbose = False,
) -> None:
    """Repeat either study over seeds and settings, and compare."""
    _begin("Running the sweep.")
    from caolf import flows
    from caolf.cli.running import answer, flow_session

    with flow_session(verbose):
        from caolf.store.run_folder import check_free
        from caolf.sweeps.design import design_sweep, parse_variations

        given = flags.overrides(context)
        vary = parse_variations(variations or [])
        design_sweep(study, given, vary)  # A typing error need not wait for a server.
        if out is not None:
            check_free(out)
        answer(flows.run_sweep, study, vary=vary, overrides=given, out=out)


@app.command(cls=flags.GroupedCommand)
def plan(
    context: typer.Context,
    study: flags.StudyName = None,
    network: flags.NetworkFile = None,
    demands: flags.DemandFile = None,
    counters: flags.CounterFile = None,
    capacities: flags.CapacityFile = None,
    budget: flags.Budget = None,
    growth: flags.Growth = None,
    utilisation: flags.Utilisation = None,
    failures: flags.FailureKinds = None,
    routing: flags.Routing = None,
    catalogue: flags.CatalogueFile = None,
    horizon: flags.Horizon = None,
    yearly_growth: flags.YearlyGrowth = None,
    tune: flags.Tune = None,
    deliveries: flags.DeliveryFile = None,
    extra: flags.ExtraFile = None,
    down: flags.Down = None,
    assignments: flags.Assignments = None,
    out: flags.Out = None,
    verbose: flags.Verbose = False,
) -> None:
    """Find the cheapest order for the coming traffic."""
    _begin("Planning the order.")
    from caolf import flows
    from caolf.cli.running import answer, check_early, flow_session

    with flow_session(verbose):
        given = flags.overrides(context)
        check_early(study, given, out)
        answer(flows.plan_capacity, study, overrides=given, out=out)


@app.command(cls=flags.GroupedCommand)
def check(
    context: typer.Context,
    study: flags.StudyName = None,
    network: flags.NetworkFile = None,
    demands: flags.DemandFile = None,
    counters: flags.CounterFile = None,
    capacities: flags.CapacityFile = None,
    budget: flags.Budget = None,
    growth: flags.Growth = None,
    utilisation: flags.Utilisation = None,
    failures: flags.FailureKinds = None,
    routing: flags.Routing = None,
    catalogue: flags.CatalogueFile = None,
    horizon: flags.Horizon = None,
    yearly_growth: flags.YearlyGrowth = None,
    tune: flags.Tune = None,
    deliveries: flags.DeliveryFile = None,
    extra: flags.ExtraFile = None,
    down: flags.Down = None,
    assignments: flags.Assignments = None,
    as_json: flags.Json = False,
    save: flags.Save = None,
    write_links: flags.WriteLinks = None,
) -> None:
    """Say how the inputs were read, without solving anything."""
    if not as_json:
        _begin("Reading the inputs.")
    from caolf.cli.checking import check_study, describe, write_link_table
    from caolf.cli.pinning import save_reading
    from caolf.studies.loading import load_either

    settings = load_either(study, flags.overrides(context))
    if write_links is not None:
        for warning in write_link_table(settings, write_links):
            print(f"Warning: {warning}", file=sys.stderr)
        print(f"Wrote {write_links}. Fill it in, and name it in network.links.", file=sys.stderr)
        if not (settings.demands.source or settings.counters.source):
            return
    found = check_study(settings)
    print(json.dumps(found.model_dump(), indent=2) if as_json else describe(found))
    if save is not None:
        save_reading(settings, found, save)
        print(f"Wrote {save}.", file=sys.stderr)


@app.command(cls=flags.GroupedCommand)
def evaluate(
    context: typer.Context,
    plan: Annotated[
        str | None,
        typer.Argument(
            metavar="PLAN.csv",
            help="A table of capacities, or an order. By default the owned capacities are used.",
        ),
    ] = None,
    study: flags.StudyName = None,
    network: flags.NetworkFile = None,
    demands: flags.DemandFile = None,
    counters: flags.CounterFile = None,
    capacities: flags.CapacityFile = None,
    budget: flags.Budget = None,
    growth: flags.Growth = None,
    utilisation: flags.Utilisation = None,
    failures: flags.FailureKinds = None,
    routing: flags.Routing = None,
    catalogue: flags.CatalogueFile = None,
    horizon: flags.Horizon = None,
    yearly_growth: flags.YearlyGrowth = None,
    deliveries: flags.DeliveryFile = None,
    extra: flags.ExtraFile = None,
    down: flags.Down = None,
    assignments: flags.Assignments = None,
    out: flags.Out = None,
    verbose: flags.Verbose = False,
) -> None:
    """Say what breaks under given capacities, or give their γ."""
    _begin("Evaluating the capacities.")
    from caolf.cli.running import console_session, score

    with console_session(verbose):
        from caolf.studies.loading import names_a_study

        if study is None and plan is not None and names_a_study(plan):
            study = plan
            plan = None
        score(plan, study, flags.overrides(context), out)


@app.command(cls=flags.GroupedCommand)
def headroom(
    context: typer.Context,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[STUDY] [SOURCE TARGET]",
            help="The study, and one pair of nodes. By default all pairs are listed.",
        ),
    ] = None,
    plan: flags.GivenPlanFile = None,
    network: flags.NetworkFile = None,
    demands: flags.DemandFile = None,
    counters: flags.CounterFile = None,
    growth: flags.Growth = None,
    utilisation: flags.Utilisation = None,
    failures: flags.FailureKinds = None,
    routing: flags.Routing = None,
    catalogue: flags.CatalogueFile = None,
    horizon: flags.Horizon = None,
    yearly_growth: flags.YearlyGrowth = None,
    deliveries: flags.DeliveryFile = None,
    extra: flags.ExtraFile = None,
    down: flags.Down = None,
    assignments: flags.Assignments = None,
    out: flags.Out = None,
    verbose: flags.Verbose = False,
) -> None:
    """Find the most that a pair can send on top of all other traffic."""
    _begin("Finding the headroom.")
    from caolf.cli.running import console_session, score

    with console_session(verbose):
        from caolf.studies.loading import names_a_study

        names = list(names or [])
        if len(names) > 3 or (len(names) == 2 and any(map(names_a_study, names))):
            raise InputError("expected a study, a source and a target, or both")
        study = None
        if len(names) % 2:
            is_last = names_a_study(names[-1]) and not names_a_study(names[0])
            study = names.pop(-1 if is_last else 0)
        score(plan, study, flags.overrides(context) | {"plan.headroom": names or "all"}, out)


@app.command()
def why(run_dir: flags.RunDir, link: Annotated[str, typer.Argument(metavar="LINK")]) -> None:
    """Say which failure, period and pairs fill a link of a run."""
    _begin("Reading the run.")
    from caolf.cli import questions
    from caolf.store.run_folder import read_run, run_folder_at

    print(*questions.why(read_run(run_folder_at(run_dir)), link), sep="\n")


@app.command()
def paths(
    run_dir: flags.RunDir,
    source: Annotated[str, typer.Argument(metavar="SOURCE")],
    target: Annotated[str, typer.Argument(metavar="TARGET")],
    down: flags.Down = None,
) -> None:
    """List a pair's paths in a run, before and after its new weights."""
    _begin("Reading the run.")
    from caolf.cli import questions
    from caolf.store.run_folder import read_run, run_folder_at

    print(*questions.paths(read_run(run_folder_at(run_dir)), source, target, down or []), sep="\n")


@app.command()
def report(run_dir: flags.RunDir) -> None:
    """Draw the report of a run or a sweep again."""
    _begin("Drawing the report.")
    from caolf.cli.housekeeping import draw_again
    from caolf.tables.files import shown

    print(f"Report: {shown(draw_again(run_dir))}")


@app.command()
def reevaluate(run_dir: flags.RunDir, verbose: flags.Verbose = False) -> None:
    """Judge a run by newer traffic, and propose a new one if needed."""
    _begin("Re-evaluating the plan.")
    from caolf import flows
    from caolf.cli.running import flow_session

    with flow_session(verbose):
        flows.reevaluate(resolved(run_dir))


@app.command()
def serve(
    study: flags.StudyName = None,
    cron: Annotated[
        str, typer.Option(help="The times of the re-evaluations, in cron's syntax.")
    ] = "0 6 * * *",
    timezone: Annotated[str, typer.Option(help="The time zone of --cron.")] = "UTC",
    run_dir: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="The run to re-evaluate. By default it is the study's newest."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port of the server, if none is configured.")
    ] = 4200,
    verbose: flags.Verbose = False,
) -> None:
    """Serve run, sweep and plan, and re-evaluate on a schedule."""
    _begin("Starting to serve.")
    from caolf.cli.serving import serve_deployments

    serve_deployments(study, run_dir, cron, timezone, port, verbose)


@app.command()
def notify(
    block: Annotated[
        str, typer.Argument(metavar="TYPE/NAME", help="A notification block on the Prefect server.")
    ],
) -> None:
    """Send the events of re-evaluations to a channel of yours."""
    _begin("Asking the Prefect server.")
    from caolf.flows.notifications import AUTOMATION, notify_through

    notify_through(block)
    print(f'The automation "{AUTOMATION}" now notifies through {block}.')


@app.command()
def init(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="PATH",
            help="Where to write. By default it is study.yaml, or the folder backbone.",
        ),
    ] = None,
    backbone: Annotated[
        bool,
        typer.Option("--backbone", help="Write the made-up study backbone, with its tables."),
    ] = False,
) -> None:
    """Write a commented study file, or a whole study to start from."""
    from caolf.studies.template import BACKBONE, write_backbone, write_template

    if backbone:
        study = write_backbone(file or Path(BACKBONE))
        print(f"Wrote {study} and its made-up tables. Try: caolf plan {study}")
    else:
        study = write_template(file or Path("study.yaml"))
        print(f"Wrote {study}. Name your files in it, then: caolf check {study}")


@app.command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Remove every cached result.")] = False,
) -> None:
    """Show what the task cache holds, or clear it."""
    from caolf.cli.housekeeping import show_cache

    show_cache(clear)


@app.command("compile")
def compile_ahead() -> None:
    """Compile the numerical kernels now, as when building an image."""
    _begin("Loading the solvers.")
    from caolf.cli.compiling import compile_kernels

    compile_kernels()
