"""Writes the tables of the bundled study `backbone`: python scripts/make_backbone.py [FOLDER]

Only the cities are real. The traffic is a gravity model with a daily and a weekly rhythm, routed
by ECMP. Python's own generator draws the noise, as its sequence is the same in every version.
"""

import math
import random
import sys
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from ipaddress import IPv4Interface
from itertools import count, permutations
from pathlib import Path

import networkx as nx

SEED = 1
NOTICE = "# Made-up data for trying caolf. Only the cities are real."

# Latitude, longitude, and the weight in the gravity model.
CITIES = {
    "Amsterdam": (52.37, 4.90, 8),
    "Berlin": (52.52, 13.40, 4),
    "Copenhagen": (55.68, 12.57, 2),
    "Frankfurt": (50.11, 8.68, 10),
    "Hamburg": (53.55, 9.99, 2.5),
    "London": (51.51, -0.13, 9),
    "Madrid": (40.42, -3.70, 3.5),
    "Marseille": (43.30, 5.37, 3),
    "Milan": (45.46, 9.19, 4),
    "Munich": (48.14, 11.58, 2.5),
    "Paris": (48.86, 2.35, 7),
    "Prague": (50.08, 14.44, 2),
    "Vienna": (48.21, 16.37, 3),
    "Warsaw": (52.23, 21.01, 2.5),
}
# The capacity owned in each direction, in Gbit/s.
LINKS = {
    ("Amsterdam", "Frankfurt"): 800,
    ("Amsterdam", "Hamburg"): 1200,
    ("Amsterdam", "London"): 800,
    ("Berlin", "Copenhagen"): 400,
    ("Berlin", "Hamburg"): 800,
    ("Berlin", "Prague"): 300,
    ("Berlin", "Warsaw"): 300,
    ("Copenhagen", "Hamburg"): 400,
    ("Frankfurt", "Hamburg"): 800,
    ("Frankfurt", "Milan"): 400,
    ("Frankfurt", "Munich"): 800,
    ("Frankfurt", "Paris"): 1200,
    ("Frankfurt", "Prague"): 400,
    ("London", "Paris"): 800,
    ("Madrid", "Marseille"): 200,
    ("Madrid", "Paris"): 200,
    ("Marseille", "Milan"): 400,
    ("Marseille", "Paris"): 500,
    ("Milan", "Munich"): 400,
    ("Munich", "Vienna"): 600,
    ("Prague", "Vienna"): 600,
    ("Vienna", "Warsaw"): 300,
}
# The set-up cost of a link that could be built, in EUR.
CANDIDATES = {
    ("Amsterdam", "Paris"): 75_000,
    ("Berlin", "Frankfurt"): 60_000,
}
CATALOGUE = [
    "module,capacity (Gbit/s),price (EUR),price_per_km,max_length (km)",
    "100G,100,12000,15,",
    "400G,400,30000,35,1000",
    "800G,800,52000,55,500",
]

FIRST_DAY = datetime(2031, 3, 3)  # A Monday.
DAYS = 21
PEAK = 2400
"""All traffic on a weekday's evening, in Gbit/s."""
# By hour, as shares of the peak: between offices, and to homes.
WEEKDAY = {4: (0.25, 0.25), 12: (1.0, 0.55), 20: (0.55, 1.0)}
WEEKEND = {4: (0.2, 0.3), 12: (0.4, 0.75), 20: (0.35, 1.08)}
TRAFFIC_NOISE = 0.15
COUNTER_NOISE = 0.005
DETOUR = 1.3
"""Fibre length ÷ great-circle distance."""

Pair = tuple[str, str]


def length(source: str, target: str) -> int:
    """In km, by the haversine formula."""
    lat1, lon1 = map(math.radians, CITIES[source][:2])
    lat2, lon2 = map(math.radians, CITIES[target][:2])
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    angle = 2 * math.asin(math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + across))
    return int(round(DETOUR * 6371 * angle, -1))


def igp_weight(source: str, target: str) -> int:
    return length(source, target) // 10


def interfaces() -> dict[Pair, str]:
    """The port of each node towards each neighbour."""
    ports: dict[str, Iterator[int]] = defaultdict(count)
    names = {}
    for link in LINKS:
        for node, neighbour in permutations(link):
            names[node, neighbour] = f"ae{next(ports[node]) + 1}"
    return names


def ecmp_shares() -> dict[Pair, dict[Pair, float]]:
    """For each pair of nodes, the share of its traffic on each arc."""
    graph = nx.Graph()
    graph.add_weighted_edges_from((*link, igp_weight(*link)) for link in LINKS)
    shares: dict[Pair, dict[Pair, float]] = {}
    for source, target in permutations(CITIES, 2):
        next_hops, distance = nx.dijkstra_predecessor_and_distance(graph, target)
        arriving = defaultdict(float, {source: 1.0})
        shares[source, target] = {}
        for node in sorted(CITIES, key=distance.get, reverse=True):
            for hop in next_hops[node] if arriving[node] else []:
                share = arriving[node] / len(next_hops[node])
                shares[source, target][node, hop] = share
                arriving[hop] += share
    return shares


def noise(rng: random.Random, most: float) -> float:
    return 1 + most * (2 * rng.random() - 1)


def traffic(rng: random.Random) -> Iterator[tuple[datetime, dict[Pair, float]]]:
    pairs = list(permutations(CITIES, 2))
    # The large cities hold the content, so they send more than they receive.
    gravity = {
        (a, b): CITIES[a][2] ** 1.2 * CITIES[b][2] / math.sqrt(length(a, b)) * noise(rng, 0.4)
        for a, b in pairs
    }
    scale = PEAK / math.fsum(gravity.values())
    office_share = {city: 0.4 * rng.random() for city in CITIES}
    for day in range(DAYS):
        date = FIRST_DAY + timedelta(days=day)
        level = scale * noise(rng, 0.04)
        for hour, (offices, homes) in (WEEKDAY if date.weekday() < 5 else WEEKEND).items():
            demand = {}
            for source, target in pairs:
                rhythm = homes + office_share[target] * (offices - homes)
                mean = level * rhythm * gravity[source, target]
                demand[source, target] = mean * noise(rng, TRAFFIC_NOISE)
            yield date.replace(hour=hour), demand


def counter_rows() -> Iterator[str]:
    rng = random.Random(SEED)
    shares = ecmp_shares()
    ports = interfaces()
    yield "timestamp,router,interface,in (Gbit/s),out (Gbit/s)"
    for time, demand in traffic(rng):
        load: dict[Pair, float] = defaultdict(float)
        for (source, target), amount in demand.items():
            load["outside", source] += amount
            load[target, "outside"] += amount
            for arc, share in shares[source, target].items():
                load[arc] += share * amount
        for node in CITIES:
            facing = {"outside": "ae0"} | {b: port for (a, b), port in ports.items() if a == node}
            for neighbour, port in facing.items():
                received = load[neighbour, node] * noise(rng, COUNTER_NOISE)
                sent = load[node, neighbour] * noise(rng, COUNTER_NOISE)
                yield f"{time:%Y-%m-%d %H:%M},{node},{port},{received:.4g},{sent:.4g}"


def link_rows() -> Iterator[str]:
    ports = interfaces()
    yield (
        "source,target,length (km),igp_weight,owned (Gbit/s),"
        "source_interface,target_interface,candidate,setup_cost (EUR)"
    )
    for (a, b), owned in LINKS.items():
        ends = f"{ports[a, b]},{ports[b, a]}"
        yield f"{a},{b},{length(a, b)},{igp_weight(a, b)},{owned},{ends},false,"
    for (a, b), setup_cost in CANDIDATES.items():
        yield f"{a},{b},{length(a, b)},{igp_weight(a, b)},0,,,true,{setup_cost}"


def node_rows() -> Iterator[str]:
    yield "node,latitude,longitude"
    for city, (latitude, longitude, _) in CITIES.items():
        yield f"{city},{latitude:.2f},{longitude:.2f}"


def addresses() -> dict[Pair, IPv4Interface]:
    """Of each node's port towards each neighbour."""
    return {
        ends: IPv4Interface(f"10.0.{number}.{host}/30")
        for number, link in enumerate(LINKS)
        for host, ends in enumerate(permutations(link), start=1)
    }


def interface_rows() -> Iterator[str]:
    ports = interfaces()
    yield "node,interface,address"
    for ends, address in sorted(addresses().items()):
        yield f"{ends[0]},{ports[ends]},{address}"


def isis_lines() -> Iterator[str]:
    """As FRR prints them for `show isis hostname` and `show isis database detail`."""
    system = {city: f"0000.0000.{number:04}" for number, city in enumerate(CITIES, start=1)}
    yield "Level  System ID      Dynamic Hostname"
    yield from (f"2      {system[city]} {city}" for city in CITIES)
    yield "Area made-up:"
    yield "IS-IS Level-2 link-state database:"
    yield "LSP ID                  PduLen  SeqNumber   Chksum  Holdtime  ATT/P/OL"
    for city in CITIES:
        own = {other: address for (node, other), address in addresses().items() if node == city}
        yield f"{city + '.00-00':<26}200   0x00000003  0x0000    1200    0/0/0"
        yield f"  Hostname: {city}"
        for other in own:
            yield f"  Extended Reachability: {system[other]}.00 (Metric: {igp_weight(city, other)})"
        for other, address in own.items():
            metric = igp_weight(city, other)
            yield f"  Extended IP Reachability: {address.network} (Metric: {metric})"
        yield ""
    yield f"    {len(CITIES)} LSPs"


def write_tables(folder: Path) -> None:
    tables = {
        "nodes": node_rows(),
        "links": link_rows(),
        "counters": counter_rows(),
        "catalogue": CATALOGUE,
        "interfaces": interface_rows(),
    }
    for name, rows in tables.items():
        text = "\n".join([NOTICE, *rows]) + "\n"
        (folder / f"backbone-{name}.csv").write_text(text, encoding="utf-8", newline="\n")
    database = "\n".join(isis_lines()) + "\n"
    (folder / "backbone-isis.txt").write_text(database, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_tables(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "conf")
