"""Which runs a sweep has: the full factorial design of the settings that it varies."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from caolf.addresses import is_address, redacted
from caolf.errors import Complaints, InputError
from caolf.settings import QuestionName, Study
from caolf.studies.loading import OVERRIDES, load_either, load_plan

MOST_RUNS = 1000
_TEN_SEEDS = {"seed": range(10)}
_RANGE = re.compile(r"\s*(\d+)\s*\.\.\s*(\d+)\s*")
_LEADING_ZERO = re.compile(r"(^|,)\s*0\d+\s*(,|$)")
"""YAML reads 010 as 8, and 100,000 as two numbers."""
_FIXED = ("name", "question", "execution", "sndlib", "reevaluate")
"""A sweep has one question and one cluster, and the others change no run's numbers."""


@dataclass(frozen=True)
class Combination:
    values: dict[str, Any]
    """By varied key, as the study holds them."""
    study: Study


@dataclass(frozen=True)
class SweepDesign:
    combinations: tuple[Combination, ...]

    @property
    def study(self) -> Study:
        """Of the first run."""
        return self.combinations[0].study

    @property
    def keys(self) -> list[str]:
        return list(self.combinations[0].values)


def design_sweep(
    study: str | Path | None, overrides: Mapping[str, object], vary: Mapping[str, object] | None
) -> SweepDesign:
    """Every run's settings are checked here, before any of them starts."""
    if not isinstance(vary, Mapping | None):
        raise InputError("vary: expected the values of each setting, as in {'seed': range(10)}")
    vary = vary or _TEN_SEEDS
    parts = {key: _parts(key, values) for key, values in vary.items()}
    counts = {key: sum(map(_count, each)) for key, each in parts.items()}
    if (runs := math.prod(counts.values())) > MOST_RUNS:
        sizes = " × ".join(f"{count:,} of {key}" for key, count in counts.items())
        raise InputError(
            f"the sweep would have {runs:,} runs ({sizes}), and may have {MOST_RUNS:,}; split it"
        )

    problems = Complaints()
    combinations = []
    for values in itertools.product(*(itertools.chain(*each) for each in parts.values())):
        with problems.gathering():
            settings = _load(study, overrides, dict(zip(vary, values, strict=True)))
            combinations.append(Combination({key: _value(settings, key) for key in vary}, settings))
    problems.check()
    return SweepDesign(_of_one_question(_distinct(combinations)))


def parse_variations(assignments: Sequence[str]) -> dict[str, object]:
    vary: dict[str, object] = {}
    for assignment in assignments:
        key, equals, values = (part.strip() for part in assignment.partition("="))
        if not equals or is_address(key):
            raise InputError(f"--vary {redacted(assignment)}: expected KEY=VALUES, as in seed=0..9")
        if key in vary:
            raise InputError(f"--vary {key} is given twice; list all its values once, as in 1,2,5")
        vary[key] = values
    return vary


def _parts(key: str, values: object) -> list[Sequence[object]]:
    """Ranges stay ranges, so that a huge one is counted and not made."""
    if str(key).partition(".")[0] in _FIXED:
        raise InputError(f"{key} cannot be varied, as it is the same for the whole sweep")
    if isinstance(values, str):
        given = f"{key}={redacted(values)}"
        if _LEADING_ZERO.search(values):
            raise InputError(
                f"{given}: commas separate the values, so write each number without a "
                "thousands separator or a leading zero"
            )
        try:
            values = yaml.safe_load(f"[{values}]")
        except (yaml.YAMLError, ValueError, RecursionError):
            raise InputError(f"{given}: expected values as in 1,2,5 or 0..9") from None
    if isinstance(values, Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key}: expected a list of the values to vary, not {values!r}")
    parts: list[Sequence[object]] = [values] if isinstance(values, range) else []
    for value in () if isinstance(values, range) else values:
        ends = _RANGE.fullmatch(value) if isinstance(value, str) else None
        parts.append(range(int(ends[1]), int(ends[2]) + 1) if ends else [value])
    if not parts or not all(parts):
        raise InputError(f"{key}: has no values to vary; a range goes upwards, as in 0..9")
    return parts


def _count(values: Sequence[object]) -> int:
    """`len` fails on a range of more than 2⁶³ numbers."""
    return -((values.start - values.stop) // values.step) if isinstance(values, range) else 1


def _load(
    study: str | Path | None, overrides: Mapping[str, object], varied: Mapping[str, object]
) -> Study:
    changes = {key: value for key, value in overrides.items() if key not in varied} | dict(varied)
    try:
        settings = load_either(study, changes)
        return load_plan(study, changes) if settings.question == "plan" else settings
    except InputError as error:
        raise InputError(*(_placed(problem, varied) for problem in error.problems)) from None


def _placed(problem: str, varied: Iterable[str]) -> str:
    """A varied value was not given by --set."""
    is_varied = any(key in problem for key in varied)
    return problem.removeprefix(f"{OVERRIDES}: ") if is_varied else problem


def _value(study: Study, key: str) -> Any:
    """As a table's cell can hold it."""
    value: Any = study
    for name in key.split("."):
        value = value[name] if isinstance(value, dict) else getattr(value, name)
    if isinstance(value, BaseModel):
        value = getattr(value, "source", None) or value.model_dump(exclude_unset=True)
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return str(value) if isinstance(value, dict) else value


def _distinct(combinations: list[Combination]) -> list[Combination]:
    """A repeated seed would narrow the intervals without adding any evidence."""
    return list({tuple(each.values.values()): each for each in combinations}.values())


def _of_one_question(combinations: list[Combination]) -> tuple[Combination, ...]:
    questions: set[QuestionName | None] = {each.study.question for each in combinations}
    if len(questions) > 1:
        raise InputError("the runs ask different questions; set question to run or plan")
    return tuple(combinations)
