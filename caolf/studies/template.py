"""What `caolf init` writes: a study file made from the settings' descriptions, or a whole study."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from caolf.addresses import is_collapsed
from caolf.errors import InputError
from caolf.input_settings import TableFormat
from caolf.inputs.sources import bundle
from caolf.settings import Study

BACKBONE = "backbone"
"""The bundled study that uses every step of `caolf plan`. Its tables' names start with its own."""
_INTRODUCTION = """\
# A caolf study. Fill in network.source and demands.source, then:
#   caolf check {name}
#   caolf plan {name}   or   caolf run {name}
# Paths are relative to this file. Each commented setting shows its default.
"""


@dataclass(frozen=True)
class Setting:
    section: str
    name: str
    default: str
    """As YAML."""
    description: str


def settings(model: type[BaseModel] = Study, section: str = "") -> Iterator[Setting]:
    """Every setting. Those that only settle an ambiguous table come last in their section."""
    for name in sorted(model.model_fields, key=lambda name: name in TableFormat.model_fields):
        field = model.model_fields[name]
        if isinstance(field.default, BaseModel):
            yield from settings(type(field.default), name)
        else:
            yield Setting(section, name, json.dumps(field.default), field.description or "")


def study_template(file_name: str) -> str:
    lines, section = [_INTRODUCTION.format(name=file_name)], ""
    for setting in settings():
        if setting.section != section:
            section = setting.section
            lines.append(f"\n{section}:")
        margin = "  # " if section else "# "
        lines += textwrap.wrap(
            setting.description, 98, initial_indent=margin, subsequent_indent=margin
        )
        if setting.name == "source" and section in ("network", "demands"):
            lines.append(f"  source: {'links.csv' if section == 'network' else 'traffic.csv'}")
        else:
            lines.append(f"{margin}{setting.name}: {setting.default}")
    return "\n".join(lines) + "\n"


def write_template(file: Path) -> Path:
    write_new({file: study_template(file.name)})
    return file


def write_backbone(folder: Path) -> Path:
    """Copy the study and its files, without the prefix of their names, and return its file."""
    prefix = f"{BACKBONE}-"
    study = folder / "study.yaml"
    text = (bundle() / f"{BACKBONE}.yaml").read_text(encoding="utf-8")
    texts = {study: text.replace(prefix, "")}
    for file in sorted(bundle().glob(f"{prefix}*")):
        text = file.read_text(encoding="utf-8")
        texts[folder / file.name.removeprefix(prefix)] = text.replace(prefix, "")
    write_new(texts)
    return study


def write_new(texts: dict[Path, str]) -> None:
    """Nothing is written if any of the files exists."""
    for file in texts:
        if is_collapsed(file):
            raise InputError(
                f"{file.parts[0]}//…: a study is written to a local path; copy it from there"
            )
        if file.exists() or file.is_symlink():
            raise InputError(f"{file}: exists already, and is left as it is")
        if blocking := [parent for parent in file.parents if parent.is_file()]:
            raise InputError(f"{blocking[0]}: is a file, where a folder is needed")
    for file, text in texts.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as new:
            new.write(text)
