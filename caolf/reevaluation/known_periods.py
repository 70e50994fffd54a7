"""Which periods of a source were there before the plan, and so are not new."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from caolf.errors import InputError
from caolf.inputs.entries import Series
from caolf.network.times import period_key
from caolf.reevaluation.baseline import Baseline
from caolf.settings import Study
from caolf.tables.findings import Findings
from caolf.tables.period_names import in_order, is_time, standard_names
from caolf.tables.text import Context


def current_names(
    study: Study, stored: Mapping[str, str], present: Mapping[str, str]
) -> dict[str, str]:
    """What stored periods are called now. Both arguments give the demands' digests by name."""
    keys = {period_key(name) for name in present}
    gone = [name for name in stored if period_key(name) not in keys]
    names = {name: name for name in stored}
    with suppress(InputError):
        context = Context("demands", study.demands, Findings())
        names |= standard_names(dict.fromkeys(gone, ""), context)
    taken = {period_key(name) for name in names.values()}
    unclaimed: dict[str, list[str]] = {}
    for name, digest in present.items():
        if period_key(name) not in taken:
            unclaimed.setdefault(digest, []).append(name)
    for name in gone:
        twins = unclaimed.get(stored[name])
        if twins and period_key(names[name]) not in keys and _may_be(names[name], twins[0]):
            names[name] = twins.pop(0)
    return names


def _may_be(old: str, new: str) -> bool:
    """Equal demands on another day, or under the next number, are a new period."""
    if not is_time(new):
        return False
    return not is_time(old) or new.startswith(old)


def passed_over(
    standing: Baseline, series: Series, scored: Collection[str], names: Mapping[str, str]
) -> set[str]:
    """The periods up to the plan's own time that were never used. `scored` are period keys."""
    earlier = up_to_the_plan(standing, series.periods, names)
    return {name for name in earlier if period_key(name) not in scored}


def up_to_the_plan(standing: Baseline, periods: list[str], names: Mapping[str, str]) -> list[str]:
    """The periods until the last that the plan's run saw. `names` are those of `current_names`."""
    known = [*standing.run.demand_digests, *filter(None, [standing.run.manifest.last_period])]
    known = [names.get(name, name) for name in known]
    keys = {period_key(name) for name in known}
    order = with_known_periods(standing.study, periods, known)
    end = max((at for at, name in enumerate(order) if period_key(name) in keys), default=-1)
    return order[: end + 1]


def with_known_periods(study: Study, periods: list[str], known: Collection[str]) -> list[str]:
    """The source's periods in order, with those of `known` that have left it in their places."""
    present = {period_key(name) for name in periods}
    gone = [name for name in known if period_key(name) not in present]
    if not gone:
        return periods
    return in_order([*periods, *gone], Context("demands", study.demands, Findings()))
