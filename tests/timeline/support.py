"""Small random studies with dates, and what is in force in them by plain loads."""

from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
from dateutil.relativedelta import relativedelta

from caolf.network.failures import link_failures
from tests.counters.support import true_traffic, write_ring
from tests.second_opinions import ecmp_load

START = date(2031, 3, 1)
LIMIT = 0.8


def month(number):
    return (START + relativedelta(months=int(number))).isoformat()


def day_before(day):
    return (date.fromisoformat(day) - timedelta(days=1)).isoformat()


def demand_table(network, demands, names=None):
    names = names or [day_before(month(0)), month(0)][-len(demands) :]
    rows = [
        (name, network.nodes[source], network.nodes[target], matrix[source, target])
        for name, matrix in zip(names, demands, strict=True)
        for source, target in np.argwhere(matrix)
    ]
    return pd.DataFrame(rows, columns=["period", "source", "target", "demand"])


def ring(rng, nodes=4, periods=2, owned=40, **columns):
    """With the arguments that `caolf.plan` and `caolf.evaluate` take for it."""
    network = write_ring(rng, nodes, chords=2, owned=owned, **columns)
    demands = true_traffic(rng, network, periods)
    failures = [np.zeros(network.arc_count, bool), *link_failures(network).values()]
    return SimpleNamespace(network=network, demands=demands, failures=failures)


def arguments(case, names=None):
    traffic = demand_table(case.network, case.demands, names)
    return {"network": "links.csv", "demands": traffic, "failures": ["links"]}


def peak_loads(network, demands, failures):
    """By arc."""
    return np.max([ecmp_load(network, d, closed) for d in demands for closed in failures], axis=0)


def random_extra(rng, network, months):
    """Rows of source, target, demand, first month, and the month after the last."""
    rows = []
    for _ in range(rng.integers(1, 4)):
        source, target = rng.choice(network.node_count, 2, replace=False)
        first = rng.integers(0, months)
        rows.append((source, target, rng.uniform(5, 40), first, first + rng.integers(1, months)))
    table = pd.DataFrame(
        [
            (network.nodes[s], network.nodes[t], size, month(first), day_before(month(after)))
            for s, t, size, first, after in rows
        ],
        columns=["source", "target", "demand", "from", "until"],
    )
    return rows, table


def extra_in(rows, network, number):
    matrix = np.zeros((network.node_count,) * 2)
    for source, target, size, first, after in rows:
        matrix[source, target] += size * (first <= number < after)
    return matrix
