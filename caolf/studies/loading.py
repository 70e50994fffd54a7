"""Loading a study from YAML, with overrides, and writing one."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from caolf.addresses import address_of, is_address, redacted, resolved
from caolf.errors import Complaints, InputError, suggestion
from caolf.gamma.methods import METHODS
from caolf.input_settings import TableFormat
from caolf.inputs.prometheus.address import PROMETHEUS, server_of
from caolf.inputs.prometheus.windows import settings_of
from caolf.inputs.sources import MEMORY, bundle, is_path
from caolf.metrics import METRICS
from caolf.network.failures import FAILURE_NAMES
from caolf.network.instance import Source
from caolf.own_code import names_a_class
from caolf.settings import OWN_MODULES, PlanSettings, QuestionName, Study
from caolf.store import objects
from caolf.store.mirror import local_path, mirrored
from caolf.studies.relocation import moved_inputs
from caolf.tables.files import File
from caolf.tables.findings import Findings
from caolf.tables.text import Context, whole_text

EXAMPLE = "example"
"""The study of `caolf plan` when it is given none."""
OVERRIDES = "--set"
"""The place that an error names for a setting that no file holds."""
_SOURCES = ("network.source", "demands.source", "counters.source", "capacities.source")
_PATHS = (
    *_SOURCES,
    "capacities.fallback",
    "network.nodes",
    "network.interfaces",
    "network.links",
    "purchase.catalogue",
    "purchase.deliveries",
    "demands.extra",
    "plan.growth_by",
)
_ONLY_FOR_A_PLAN = ("plan.", "purchase.catalogue", "purchase.deliveries", "demands.extra")
_PLAN_KEYS_OF_VERSION_2 = {
    *("goal", "routing", "growth", "utilisation", "failures", "coverage"),
    *("risk", "window", "gap", "time_limit", "backtest"),
}
_SECTIONS: dict[str, type[BaseModel]] = {
    name: type(field.default)
    for name, field in Study.model_fields.items()
    if isinstance(field.default, BaseModel)
}
KEYS = [name for name in Study.model_fields if name not in _SECTIONS] + [
    f"{name}.{key}" for name, section in _SECTIONS.items() for key in section.model_fields
]


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundle().glob("*.yaml"))}


def names_a_study(name: str | Path) -> bool:
    """As opposed to a table."""
    is_bundled = str(name) in bundled_studies() and not Path(name).is_file()
    return is_bundled or Path(name).suffix.lower() in (".yaml", ".yml")


def load_study(
    study: str | Path | None, overrides: Mapping[str, object], default: str = "default"
) -> Study:
    """A bundled study or a YAML file, then `overrides` by dotted key.

    Without a study, overrides that name an input start from neutral settings, and any others
    from the `default` study. Paths in a file are relative to it.
    """
    changes = flattened(overrides)
    if study is None and not changes.keys() & set(_SOURCES):
        study = default
    values, places = ({}, {}) if study is None else _read(_study_path(study))
    if study is None and "network.source" in changes:
        values["name"] = PurePath(str(changes["network.source"])).stem or "study"
    values |= changes
    places |= dict.fromkeys(changes, OVERRIDES)
    return _validated(values, places)


@contextmanager
def as_arguments() -> Iterator[None]:
    """For the library, whose overrides come from no command line."""
    try:
        yield
    except InputError as error:
        raise InputError(
            *(each.removeprefix(f"{OVERRIDES}: ") for each in error.problems)
        ) from None


def load_either(study: str | Path | None, overrides: Mapping[str, object]) -> Study:
    """For the commands that serve both questions: the study, with its question settled.

    An override of a key of `plan` asks that question, whatever the file says.
    """
    changes = flattened(overrides)
    overrides_plan = any(key.startswith(_ONLY_FOR_A_PLAN) for key in changes)
    if overrides_plan and not changes.get("question"):
        changes["question"] = "plan"
    settings = load_study(
        study, changes, EXAMPLE if changes.get("question") == "plan" else "default"
    )
    return settings.asking(settings.question or _implied_question(settings))


def _implied_question(study: Study) -> QuestionName:
    """Of a file that names none: `plan` if it has counters, or a key that only that uses.

    Format version 2 stored all the keys of its day at their defaults in a study of `caolf run`.
    """
    tables = study.purchase.catalogue, study.purchase.deliveries, study.demands.extra
    if study.plan != PlanSettings() or study.counters.source or any(tables):
        return "plan"
    given = study.plan.model_fields_set
    return "plan" if given and given != _PLAN_KEYS_OF_VERSION_2 else "run"


def load_plan(study: str | Path | None, overrides: Mapping[str, object]) -> Study:
    """For `caolf plan`."""
    settings = load_study(study, overrides, default=EXAMPLE).asking("plan")
    plan = settings.plan
    if plan.horizon is None and (plan.yearly_growth or plan.growth_by):
        raise InputError("a yearly growth needs --horizon, to say how far to plan, as in 3y")
    return settings


def load_evaluation(
    study: str | Path | None, overrides: Mapping[str, object], *, has_plan: bool
) -> Study:
    """For `caolf evaluate`. Without a plan it scores what is owned, by the planner's question."""
    settings = load_either(study, overrides if has_plan else {**overrides, "question": "plan"})
    return settings.model_copy(update={"name": f"{settings.name} (evaluation)"})


def with_overrides(study: Study, overrides: Mapping[str, object]) -> Study:
    values = flattened(study.model_dump(exclude_unset=True)) | flattened(overrides)
    return _validated(values, dict.fromkeys(values, "the study"))


def with_fetched_window(study: Study, counters: Source | None) -> Study:
    """With the times and the interval that were read from Prometheus, in place of `21d` and now."""
    if not (pinned := settings_of(counters.location) if counters else {}):
        return study
    return study.model_copy(update={"counters": study.counters.model_copy(update=pinned)})


def with_saved_inputs(study: Study) -> Study:
    """Each table in memory is named by its place in the run folder."""
    values = flattened(study.model_dump(exclude_unset=True))
    for key in _PATHS:
        if isinstance(values.get(key), str):
            values[key] = values[key].removeprefix(MEMORY)
    if "plan.failures" in values:
        values["plan.failures"] = [name.removeprefix(MEMORY) for name in values["plan.failures"]]
    return _validated(values, dict.fromkeys(values, "the study"))


def input_overrides(
    *,
    network: object,
    demands: object,
    counters: object,
    capacities: object = None,
    budget: float | None = None,
    catalogue: object = None,
    deliveries: object = None,
    extra: object = None,
    **plan: object,
) -> dict[str, object]:
    """The settings that the short flags and the flows' parameters stand for."""
    given: dict[str, object] = {
        "network.source": network,
        "demands.source": demands,
        "counters.source": counters,
        "capacities.source": capacities,
        "recommend.budget": budget,
        "purchase.catalogue": catalogue,
        "purchase.deliveries": deliveries,
        "demands.extra": extra,
    }
    given |= {f"plan.{key}": value for key, value in plan.items()}
    return {key: value for key, value in given.items() if value is not None}


def parse_assignments(assignments: Sequence[str]) -> dict[str, object]:
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        flag = f"--set {redacted(assignment)}"
        if not equals or is_address(key):
            raise InputError(f"{flag}: expected KEY=VALUE, as in history.periods=20")
        is_a_selector = key.strip() == "counters.selector" and text.lstrip().startswith("{")
        try:
            is_literal = is_a_selector or text in (",", ".")
            overrides[key.strip()] = text if is_literal else yaml.safe_load(text)
        except (yaml.YAMLError, ValueError, RecursionError):
            raise InputError(f"{flag}: the value is not valid YAML") from None
    return overrides


def _study_path(study: str | Path) -> Path:
    if not isinstance(study, str | PurePath):
        raise InputError(
            f"study: expected a bundled study or a YAML file, not a {type(study).__name__}; "
            "give tables by name, as in network=links"
        )
    bundled = bundled_studies()
    if isinstance(study, str) and study in bundled:
        return bundled[study]
    path = local_path(resolved(study))
    if address := address_of(path):
        found = objects.stat(address)
        if found is None or found.is_folder:
            raise InputError(f"{address}: there is no study file at this address")
        return mirrored(address)
    if not path.is_file():
        raise InputError(
            f"{study}: neither a file nor one of the bundled studies, "
            f"{', '.join(bundled)}{suggestion(str(study), bundled)}"
        )
    return path


def _read(path: Path) -> tuple[dict[str, Any], dict[str, str]]:
    """A file's values and the place of each, both by dotted key."""
    file, context = File.at(path), Context("study", TableFormat(), Findings())
    text = whole_text(file, context)
    try:
        content, root = yaml.safe_load(text), yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(
            f"{file.label}, line {mark.line + 1 if mark else 1}: broken YAML: {cause}"
        ) from None
    if not isinstance(content, dict | None):
        raise InputError(
            f"{file.label}, line 1: a study is a mapping of settings, such as 'seed: 1'"
        )

    places: dict[str, str] = {}
    pending = [("", root)] if isinstance(root, yaml.MappingNode) else []
    for prefix, node in pending:
        for key_node, value_node in node.value:
            key, place = (
                f"{prefix}{key_node.value}",
                f"{file.label}, line {key_node.start_mark.line + 1}",
            )
            if key in places:
                raise InputError(f"{place}: {key} is set twice")
            places[key] = place
            if key in _SECTIONS and isinstance(value_node, yaml.MappingNode):
                pending.append((f"{key}.", value_node))
    values = _relocated(_flat(content or {}, path.parent), path.parent)
    return {"name": path.stem} | values, places


def _relocated(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A run's study follows the inputs that were moved or copied along with its folder."""
    sources = {key: values[key] for key in _PATHS if isinstance(values.get(key), str)}
    failures = values.get("plan.failures")
    failures = failures if isinstance(failures, list) else []
    names = [name for name in (*sources.values(), *failures) if isinstance(name, str)]
    moved = moved_inputs(folder, [name for name in names if Path(name).is_absolute()])
    changes: dict[str, Any] = {key: moved.get(name, name) for key, name in sources.items()}
    if failures:
        changes["plan.failures"] = [moved.get(str(name), name) for name in failures]
    return values | changes


def flattened(overrides: Mapping[str, object]) -> dict[str, Any]:
    """By dotted key, with absolute paths and checked addresses."""
    return _flat(overrides, Path.cwd())


def _flat(nested: Mapping[Any, object], base: Path) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in nested.items():
        if key in _SECTIONS and isinstance(value, Mapping | None):
            values |= {f"{key}.{inner}": setting for inner, setting in (value or {}).items()}
        elif str(key).count(".columns.") == 1:  # As in --set network.columns.owned=capacity.
            setting, _, column = key.rpartition(".")
            values[setting] = {**values.get(setting, {}), column: value}
        elif f"{key}.source" in _PATHS:
            values[f"{key}.source"] = value
        else:
            values[str(key)] = value
    for key in _PATHS:
        source = values.get(key)
        if isinstance(source, str | PurePath) and str(source).startswith(PROMETHEUS):
            if key != "counters.source":
                raise InputError(f"{key}: only counters can come from Prometheus")
            values[key] = source = PROMETHEUS + server_of(str(source))
        is_a_word = (key, source) == ("purchase.catalogue", OWN_MODULES)
        if isinstance(source, str | PurePath) and is_path(str(source)) and not is_a_word:
            values[key] = str(resolved(source, base))
    failures = values.get("plan.failures")
    if isinstance(
        failures := [failures] if isinstance(failures, str | PurePath) else failures, list | tuple
    ):
        values["plan.failures"] = [_failure(each, base) for each in failures]
    return values


def _failure(name: object, base: Path) -> object:
    if (
        not isinstance(name, str | PurePath)
        or name in (*FAILURE_NAMES, "none")
        or not is_path(str(name))
    ):
        return name
    return str(resolved(name, base))


def _validated(values: Mapping[str, Any], places: Mapping[str, str]) -> Study:
    problems, nested = Complaints(), dict[str, Any]()
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        if key in _SECTIONS:
            keys = ", ".join(_SECTIONS[key].model_fields)
            hint = suggestion(key, [each for each in KEYS if each.endswith(f".{key}")], cutoff=0)
            problems.add(f"{places[key]}: {key} is a section; its keys are {keys}{hint}")
        elif key not in KEYS:
            hint = suggestion(key, [*KEYS, *_SECTIONS], cutoff=0.45)
            problems.add(f"{places.get(key, 'the study')}: unknown key {key!r}{hint}")
        else:
            (nested.setdefault(section, {}) if section else nested)[name] = value
    try:
        study = Study.model_validate(nested)
    except ValidationError as error:
        problems.add(*(_explain(detail, places) for detail in error.errors()))
        raise problems.error() from None
    for key, names, known in [
        ("metrics", study.metrics, list(METRICS)),
        ("grid.methods", study.grid.methods, list(METHODS)),
        ("recommend.method", list(filter(None, [study.recommend.method])), list(METHODS)),
    ]:
        for name in names:
            if name not in known and not names_a_class(name):
                hint = suggestion(name, known) or ", and no class of your own as module:Class"
                problems.add(
                    f"{places[key]}: {key}: {name!r} is not one of {', '.join(known)}{hint}"
                )
    problems.check()
    return study


def _explain(detail: ErrorDetails, places: Mapping[str, str]) -> str:
    key = ".".join(str(part) for part in detail["loc"] if isinstance(part, str))
    cause = re.sub(r"^(Value error, |Input |Value |String |List )", "", detail["msg"])
    value = detail["input"]
    if key in _PATHS and detail["type"] == "string_type":
        cause = f"should be a path, or in the library a DataFrame, not a {type(value).__name__}"
    shown = f" (it is {value!r})" if isinstance(value, str | int | float | None) else ""
    return f"{places.get(key, 'the study')}: {key}: {cause}{shown}"
