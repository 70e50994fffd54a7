"""A month of counters from Prometheus, and the night after it.

The server is the tests' stand-in, in this process. Its time counts, and its memory does not.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import caolf, require, run_study, watch
from caolf.arrays import Vector
from caolf.network.network import Network
from caolf.routing.ecmp_matrix import routing_matrix
from tests.prometheus.support import START, FakePrometheus, scraped, serving
from tests.support import case_of

_DAY = 86_400


def a_month_and_a_night(nodes: int = 50, days: int = 30) -> None:
    """The SNMP exporter's series, scraped every minute, and an order for all link failures."""
    with tempfile.TemporaryDirectory() as folder:
        links = Path(folder, "links.csv")
        network, loads = _write_network(links, nodes)

        def octets(measurement: int, seconds: Vector) -> Vector:
            cycle = 2 * np.pi / _DAY
            return loads[measurement] / 8 * (seconds + 0.3 * np.sin(cycle * seconds) / cycle)

        with serving(FakePrometheus(scraped(network, octets, (days + 1) * _DAY))) as prometheus:
            settings: dict[str, object] = {
                "network.source": links,
                "counters.source": f"prometheus:{prometheus.url}",
                "counters.since": START,
                "counters.until": START + days * _DAY,
                "plan.failures": "links",
            }
            month = run_study(settings, data_dir=folder, verb="plan")
            of_the_month = prometheus.samples_sent
            size = sum(path.stat().st_size for path in Path(folder).glob("prometheus/*/*"))
            getting = month.run.manifest.timings["Get the data"]
            print(
                f"{days} days of {nodes} routers, {of_the_month:,} samples, {size / 1e6:.0f} MB "
                f"on disk: {month}; getting the data {getting:.0f} s",
                flush=True,
            )
            settings["counters.until"] = START + (days + 1) * _DAY
            night = watch(caolf("check", settings=settings), CAOLF_DATA_DIR=folder)
            of_the_night = prometheus.samples_sent - of_the_month
    share = of_the_night / (of_the_month / days)
    print(
        f"the next night: {of_the_night:,} samples, {share:.2f} of a day's; fetching them and "
        f"checking all {days + 1} days {night.seconds:.1f} s, {night.megabytes:.0f} MB"
    )
    require(max(month.usage.megabytes, night.megabytes) < 2000, "the limit of 2 GB")
    require(share < 1.05, "what is new")


def _write_network(path: Path, nodes: int) -> tuple[Network, Vector]:
    """With the mean of each arc's load and of each node's external traffic, in bit/s."""
    inputs = {"network.source": f"topohub:gabriel/{nodes}/0", "demands.source": "generated:gravity"}
    drawn = case_of(inputs).network
    arcs = drawn.first_arcs()
    names = np.char.add("r", drawn.nodes)
    ports = [f"xe-0/0/{number}" for number in range(len(arcs))]
    table = pd.DataFrame({"source": names[drawn.source[arcs]], "target": names[drawn.target[arcs]]})
    table.assign(igp_weight=1, source_interface=ports, target_interface=ports).to_csv(
        path, index=False
    )
    case = case_of(inputs | {"network.source": str(path)})
    network = case.network
    demand = case.traffic.demand[0]
    on_arcs = routing_matrix(network, network.igp_weight) @ demand.ravel()
    loads = np.concatenate([on_arcs, demand.sum(axis=1), demand.sum(axis=0)])
    return network, 4e10 * loads / loads.max()
