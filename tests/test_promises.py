"""What a release made public keeps working. `released/` lists it, one file a release.

To list the present surface for a new release: python -m tests.test_promises
"""

import dataclasses
import enum
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest
import typer
import yaml
from pydantic import BaseModel

from caolf.cli.commands import app
from caolf.settings import Study

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))


def arguments(name, function):
    """Each argument with its default and, if it can be given by position, its place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"{name}({'*' if each.kind == each.KEYWORD_ONLY else place}: {each.name}{default})"


def python_names():
    for package in ("caolf", "caolf.competitive", "caolf.flows", "caolf.research"):
        module = importlib.import_module(package)
        for short in module.__all__:
            name, found = f"{package}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(function := getattr(found, "fn", found)):
                yield from arguments(name, function)
            elif isinstance(found, enum.EnumType):
                yield from (f"{name}.{member.name}={member.value}" for member in found)
            elif inspect.isclass(found):
                yield from (f"{name} is a {base.__name__}" for base in found.__mro__[1:-1])
                for member, value in vars(found).items():
                    if inspect.isfunction(value) and (member[0] != "_" or member == "__init__"):
                        yield from arguments(f"{name}.{member}", value)
                    elif member[0] != "_" and not dataclasses.is_dataclass(found):
                        yield f"{name}.{member}"


def study_keys(model=Study, prefix="study key "):
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from study_keys(type(field.default), f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}={json.dumps(field.default)}"


def deployments():
    from caolf.flows.deployments import deployments

    for served in deployments(None, None, "0 6 * * *", "UTC"):
        for parameter in served._parameter_openapi_schema.properties:
            yield f"deployment {served.flow_name}/{served.name} {parameter}"
    pool = Path(__file__).parents[1] / "deployments" / "prefect.yaml"
    for each in yaml.safe_load(pool.read_text())["deployments"]:
        yield f"work pool {each['name']} {each['entrypoint']}"


def surface():
    commands = typer.main.get_command(app).commands.items()
    flags = [f"caolf {n} {flag}" for n, c in commands for p in c.params for flag in p.opts]
    return [*python_names(), *flags, *study_keys(), *deployments()]


def broken(promised, present):
    """A required argument that gains a default still takes every call that it took."""
    required = {re.sub(r"^([\w.]+\((?:\d+|\*): \w+)=.*\)$", r"\1)", each) for each in present}
    return set(promised) - set(present) - required


def test_only_a_new_default_keeps_a_promise():
    assert not broken(["f(0: a)", "f(*: b)"], ["f(0: a=None)", "f(*: b=(1, 2))"])
    for before, after in [
        ("f(0: a=1)", "f(0: a=2)"),
        ("f(0: a=1)", "f(0: a)"),
        ("f(0: a)", "f(1: a=1)"),
        ("f(0: a)", "f(0: b=1)"),
        ("study key a", "study key a=1"),
    ]:
        assert broken([before], [after]) == {before}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone_or_changed(release):
    promised = json.loads(release.read_text())
    assert len(promised) > 200
    assert not broken(promised, surface())


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
