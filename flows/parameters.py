"""The typed fields of the flows' forms. Their words and defaults are the settings' own."""

import json
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, Field, WithJsonSchema

from caolf.input_settings import NonNegative
from caolf.metrics import METRICS
from caolf.settings import NormName, Study
from caolf.studies.loading import bundled_studies

KEYS = {
    "seed": "seed",
    "norms": "grid.norms",
    "budgets": "grid.budget_fractions",
    "metrics": "metrics",
    "drop_probability": "demands.drop_probability",
}
"""The setting that each parameter stands for."""


def _field(parameter: str) -> Any:
    """A parameter that is left empty keeps the study's value, so its own default is None."""
    *sections, name = KEYS[parameter].split(".")
    model: type[BaseModel] = Study
    for section in sections:
        model = type(model.model_fields[section].default)
    setting = model.model_fields[name]
    description = f"{setting.description} Left empty, it is the study's `{KEYS[parameter]}`"
    if setting.default is not None and "By default" not in description:
        description += f", by default {json.dumps(setting.default)}"
    examples = None if setting.default is None else [setting.default]
    return Field(description=f"{description}.", examples=examples)


def _one_of(names: list[str], title: str, other: str) -> WithJsonSchema:
    """The form offers these names, and takes any other text too."""
    known = {"type": "string", "enum": names, "title": title}
    return WithJsonSchema({"anyOf": [known, {"type": "string", "title": other}]})


StudyName: TypeAlias = Annotated[str | Path, _one_of(list(bundled_studies()), "Bundled", "File")]
MetricName: TypeAlias = Annotated[str, _one_of(list(METRICS), "Bundled", "module:Class")]
Seed: TypeAlias = Annotated[Annotated[int, Field(ge=0)] | None, _field("seed")]
Norms: TypeAlias = Annotated[list[NormName] | None, _field("norms")]
Budgets: TypeAlias = Annotated[list[NonNegative] | None, _field("budgets")]
Metrics: TypeAlias = Annotated[list[MetricName] | None, _field("metrics")]
DropProbability: TypeAlias = Annotated[
    Annotated[float, Field(ge=0, lt=1)] | None, _field("drop_probability")
]


def as_overrides(**parameters: object) -> dict[str, object]:
    return {KEYS[name]: value for name, value in parameters.items() if value is not None}
