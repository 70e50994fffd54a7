"""The flags that commands share: their help, under headings, and the settings they stand for."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

_INPUTS = "What to read"
_REQUIREMENTS = "What the network must withstand"
_PURCHASES = "What may be bought or changed"
_SCHEDULE = "When to buy"
_OTHERS = "Other settings and output"
_ARGUMENTS = "Arguments"
_VARIED = "What to vary"
_HEADINGS = (_ARGUMENTS, _VARIED, _INPUTS, _REQUIREMENTS, _PURCHASES, _SCHEDULE, _OTHERS)


def _option(flag: str, metavar: str | None, heading: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=heading)


StudyName = Annotated[
    str | None,
    typer.Argument(
        metavar="[STUDY]",
        help="A YAML file, or backbone, example, default, paper-mccf or paper-metrics.",
    ),
]
RunDir = Annotated[str, typer.Argument(metavar="RUN_DIR", help="A run folder, or its address.")]
NetworkFile = Annotated[
    str | None,
    _option("--network", "FILE", _INPUTS, "Links, an OSPF or IS-IS database, or a graph."),
]
DemandFile = Annotated[
    str | None,
    _option("--demands", "FILE", _INPUTS, "The traffic history: a file, folder or archive."),
]
CounterFile = Annotated[
    str | None,
    _option("--counters", "FILE", _INPUTS, "Interface counters, or prometheus:URL."),
]
CapacityFile = Annotated[
    str | None, _option("--capacities", "FILE", _INPUTS, "The capacities in force in past periods.")
]
Growth = Annotated[
    str | None, _option("--growth", "G", _REQUIREMENTS, "A factor on all traffic: 1.3 or 30%.")
]
Utilisation = Annotated[
    str | None,
    _option("--utilisation", "U", _REQUIREMENTS, "The most load ÷ capacity: 0.8 or 80%."),
]
FailureKinds = Annotated[
    list[str] | None,
    _option(
        "--failures",
        "links|nodes|members|FILE",
        _REQUIREMENTS,
        "What may fail, one at a time. Repeatable.",
    ),
]
Routing = Annotated[
    str | None,
    _option("--routing", "any|ecmp", _REQUIREMENTS, "By default ecmp, given weights or counters."),
]
Budget = Annotated[
    float | None,
    _option(
        "--budget", "X", _PURCHASES, "The budget. By default none for plan, the past spend for run."
    ),
]
CatalogueFile = Annotated[
    str | None,
    _option("--catalogue", "FILE|network", _PURCHASES, "The modules that can be bought."),
]
DeliveryFile = Annotated[
    str | None,
    _option("--deliveries", "FILE", _PURCHASES, "Orders in flight, in the form of order.csv."),
]
ExtraFile = Annotated[
    str | None,
    _option("--extra", "FILE", _REQUIREMENTS, "Known traffic on top, with its dates."),
]
Down = Annotated[
    list[str] | None,
    _option("--down", "NAME", _REQUIREMENTS, "A link, node or group that is out. Repeatable."),
]
GivenPlanFile = Annotated[
    str | None,
    _option("--plan", "FILE", _OTHERS, "A plan.csv or order.csv. By default what is owned."),
]
Tune = Annotated[
    str | None,
    _option("--tune", "N|all", _PURCHASES, "The most links whose IGP weights may change."),
]
Horizon = Annotated[
    str | None, _option("--horizon", "3y", _SCHEDULE, "How far to schedule the purchases.")
]
YearlyGrowth = Annotated[
    str | None, _option("--yearly-growth", "30%|trend", _SCHEDULE, "From the last period on.")
]
Assignments = Annotated[
    list[str] | None,
    _option("--set", "KEY=VALUE", _OTHERS, "Change a setting; VALUE is YAML. Repeatable."),
]
Variations = Annotated[
    list[str] | None,
    _option(
        "--vary", "KEY=VALUES", _VARIED, "As in 0.2,0.4 or 0..9. Repeatable; by default seed=0..9."
    ),
]
Out = Annotated[
    str | None, _option("--out", "DIR", _OTHERS, "A new folder or address for the results.")
]
Verbose = Annotated[bool, _option("--verbose", None, _OTHERS, "Show Prefect's log too.")]
Save = Annotated[
    Path | None, _option("--save", "STUDY", _OTHERS, "Write a study that names each column.")
]
WriteLinks = Annotated[
    Path | None,
    _option("--write-links", "FILE", _OTHERS, "Write a database's links as a table to fill in."),
]
Json = Annotated[bool, _option("--json", None, _OTHERS, "Print JSON.")]


class GroupedCommand(TyperCommand):
    """Typer shows headings only when it draws boxes with Rich, which is slow to import."""

    # Typer's versions differ in where the classes of these two arguments come from.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _HEADINGS}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                groups[_heading(parameter)].append(row)
        width = max(len(flag) for rows in groups.values() for flag, _ in rows)
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl([(flag.ljust(width), text) for flag, text in rows])


def _heading(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return _ARGUMENTS
    return getattr(parameter, "rich_help_panel", None) or _OTHERS


def overrides(context: typer.Context) -> dict[str, object]:
    """The command's flags as settings. A flag wins over --set."""
    from caolf.studies.loading import input_overrides, parse_assignments

    given = {
        parameter.name: context.params[parameter.name]
        for parameter in context.command.params
        if parameter.name and _heading(parameter) not in (_ARGUMENTS, _VARIED, _OTHERS)
    }
    for repeatable in ("failures", "down"):
        given[repeatable] = list(given.get(repeatable) or []) or None
    return parse_assignments(context.params["assignments"] or []) | input_overrides(**given)
