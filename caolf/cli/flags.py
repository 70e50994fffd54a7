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
        metavar="STUDY",
        help="A YAML file, or a bundled study such as paper-mccf, paper-metrics or backbone.",
    ),
]
RunDir = Annotated[str, typer.Argument(metavar="RUN_DIR", help="A run folder, or its address.")]
NetworkFile = Annotated[
    str | None,
    _option(
        "--network", "FILE", _INPUTS, "A table of links, an OSPF or IS-IS database, or a graph."
    ),
]
DemandFile = Annotated[
    str | None,
    _option("--demands", "FILE", _INPUTS, "The traffic history: a file, folder or archive."),
]
CounterFile = Annotated[
    str | None,
    _option("--counters", "FILE", _INPUTS, "A file of interface counters, or prometheus:URL."),
]
CapacityFile = Annotated[
    str | None, _option("--capacities", "FILE", _INPUTS, "The capacities in force in past periods.")
]
Growth = Annotated[
    str | None,
    _option(
        "--growth", "G", _REQUIREMENTS, "How much all traffic grows at once. Write 30% or 1.3."
    ),
]
Utilisation = Annotated[
    str | None,
    _option("--utilisation", "U", _REQUIREMENTS, "How full a link may get. Write 80% or 0.8."),
]
FailureKinds = Annotated[
    list[str] | None,
    _option(
        "--failures",
        "links|nodes|members|FILE",
        _REQUIREMENTS,
        "What may fail, one at a time. The flag can be repeated.",
    ),
]
Routing = Annotated[
    str | None,
    _option(
        "--routing",
        "any|ecmp",
        _REQUIREMENTS,
        "How traffic is routed. With IGP weights or counters it is ecmp by default, else any.",
    ),
]
Budget = Annotated[
    float | None,
    _option(
        "--budget",
        "X",
        _PURCHASES,
        "The most to spend. By default plan has no budget, and run has the mean past spend.",
    ),
]
CatalogueFile = Annotated[
    str | None,
    _option("--catalogue", "FILE|network", _PURCHASES, "The modules that can be bought."),
]
DeliveryFile = Annotated[
    str | None,
    _option(
        "--deliveries",
        "FILE",
        _PURCHASES,
        "Capacity that is already ordered, in the form of order.csv.",
    ),
]
ExtraFile = Annotated[
    str | None,
    _option(
        "--extra",
        "FILE",
        _REQUIREMENTS,
        "A table of known demands that come on top, with their dates.",
    ),
]
Down = Annotated[
    list[str] | None,
    _option(
        "--down",
        "NAME",
        _REQUIREMENTS,
        "A link, node or group that is out of service. The flag can be repeated.",
    ),
]
GivenPlanFile = Annotated[
    str | None,
    _option(
        "--plan",
        "FILE",
        _OTHERS,
        "A plan.csv or an order.csv. By default the owned capacities are used.",
    ),
]
Tune = Annotated[
    str | None,
    _option("--tune", "N|all", _PURCHASES, "The most links whose IGP weights may change."),
]
Horizon = Annotated[
    str | None, _option("--horizon", "3y", _SCHEDULE, "How far ahead the network has to hold.")
]
YearlyGrowth = Annotated[
    str | None,
    _option(
        "--yearly-growth",
        "30%|trend",
        _SCHEDULE,
        "How fast the traffic grows after the last period.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    _option(
        "--set", "KEY=VALUE", _OTHERS, "Change a setting to a YAML value. The flag can be repeated."
    ),
]
Variations = Annotated[
    list[str] | None,
    _option(
        "--vary",
        "KEY=VALUES",
        _VARIED,
        "A setting and its values, as in seed=0..9, which is the default. It can be repeated.",
    ),
]
Out = Annotated[
    str | None, _option("--out", "DIR", _OTHERS, "A new folder or address for the results.")
]
Verbose = Annotated[bool, _option("--verbose", None, _OTHERS, "Show Prefect's log too.")]
Save = Annotated[
    Path | None,
    _option("--save", "STUDY", _OTHERS, "Write a study that names each column that was used."),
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


def is_a_setting(parameter: Any) -> bool:
    return _heading(parameter) not in (_ARGUMENTS, _VARIED, _OTHERS)


def overrides(context: typer.Context) -> dict[str, object]:
    """The command's flags as settings. A flag wins over --set."""
    from caolf.studies.loading import input_overrides, parse_assignments

    given = {
        parameter.name: context.params[parameter.name]
        for parameter in context.command.params
        if parameter.name and is_a_setting(parameter)
    }
    for repeatable in ("failures", "down"):
        given[repeatable] = list(given.get(repeatable) or []) or None
    return parse_assignments(context.params["assignments"] or []) | input_overrides(**given)
