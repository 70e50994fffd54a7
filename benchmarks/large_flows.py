"""`caolf plan` on any paths with all link failures, from 200 to 1,000 nodes."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay, KDTree

from benchmarks.measuring import caolf, require, run_study

_QUESTION = {
    "demands.source": "generated:gravity",
    "plan.routing": "any",
    "plan.failures": "links",
}


def gabriel_links(nodes: int) -> list[tuple[int, int, float]]:
    """The ends and lengths of a seeded Gabriel graph, since topohub's end at 500 nodes.

    Two points are linked if the circle that has them as its diameter holds no other point.
    """
    points = np.random.default_rng(0).uniform(0, 100 * nodes**0.5, (nodes, 2))
    triangles = Delaunay(points).simplices
    sides = np.vstack([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
    first, second = np.unique(np.sort(sides), axis=0).T
    length = np.linalg.norm(points[first] - points[second], axis=1)
    nearest, _ = KDTree(points).query((points[first] + points[second]) / 2)
    is_link = nearest >= length / 2 * (1 - 1e-9)
    return list(zip(first[is_link], second[is_link], length[is_link], strict=True))


def write_links(path: Path, links: list[tuple[int, int, float]]) -> Path:
    rows = [f"n{first},n{second},{length:.2f}\n" for first, second, length in links]
    path.write_text("source,target,advance_cost\n" + "".join(rows))
    return path


def within_the_time_limit() -> None:
    with tempfile.TemporaryDirectory() as folder:
        largest = write_links(Path(folder, "links.csv"), gabriel_links(1000))
        seconds = 120
        for nodes, source in [
            (200, "topohub:gabriel/200/0"),
            (400, "topohub:gabriel/400/0"),
            (1000, largest),
        ]:
            settings = _QUESTION | {"network.source": source, "plan.time_limit": seconds}
            measured = run_study(settings, verb="plan")
            plan = measured.run.tables.plans.iloc[0]
            gap = plan["value"] / plan["lower_bound"] - 1
            print(
                f"{nodes} nodes, a limit of {seconds} s: the order {plan['seconds']:.1f} s, "
                f"gap {gap:.2%}; {measured}",
                flush=True,
            )


def refusal() -> None:
    """1,000 nodes on a ring, each linked to the next four."""
    links = [(node, (node + step) % 1000, step) for node in range(1000) for step in range(1, 5)]
    with tempfile.TemporaryDirectory() as folder:
        source = write_links(Path(folder, "links.csv"), links)
        command = caolf("check", settings=_QUESTION | {"network.source": source})
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder, check=False)
    require("GiB of memory" in done.stderr, "the refusal")
    print(f"caolf check, after {time.perf_counter() - started:.1f} s: {done.stderr.strip()}")


def large_flows() -> None:
    within_the_time_limit()
    refusal()
