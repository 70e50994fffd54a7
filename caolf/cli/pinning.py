"""`caolf check --save`: a study that names each column, so that a changed export is an error."""

from collections import Counter
from pathlib import Path

import yaml

from caolf.cli.checking import Check, check_study
from caolf.errors import InputError
from caolf.input_settings import TableFormat
from caolf.settings import Study
from caolf.studies.loading import with_overrides
from caolf.studies.template import write_new
from caolf.tables.headers import SYNONYMS

_AS_READ = {
    "nodes",
    "arcs",
    "periods",
    "first_period",
    "total_demand",
    "traffic_unit",
    "least_budget",
}


def save_reading(study: Study, check: Check, file: Path) -> None:
    """The saved study is read once more, and has to give the same."""
    if check.doubts:
        raise InputError(*(f"--save: settle this first: {doubt}" for doubt in check.doubts))
    columns = {
        f"{section}.columns": _named_columns(roles) | getattr(study, section).columns
        for section, roles in check.columns.items()
        if isinstance(getattr(study, section, None), TableFormat)
    }
    pinned = with_overrides(study, {key: named for key, named in columns.items() if named})
    try:
        is_same = check_study(pinned).model_dump(include=_AS_READ) == check.model_dump(
            include=_AS_READ
        )
    except InputError:
        is_same = False
    if not is_same:
        raise InputError(
            "--save: one set of column names does not describe these files; "
            "do the files of a folder have different headers?"
        )
    settings = pinned.model_dump(mode="json", exclude_unset=True)
    write_new({file: yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)})


def _named_columns(roles: dict[str, str]) -> dict[str, str]:
    """By role, where one column has it. `roles` is by column; those without a name have numbers."""
    counts = Counter(roles.values())
    return {
        role: name
        for name, role in roles.items()
        if role in SYNONYMS and counts[role] == 1 and not name.startswith("no. ")
    }
