"""Builders and drivers that many tests share."""

import contextlib
import functools
import http.server
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from hypothesis import strategies as st

from caolf.execution import Executor
from caolf.gamma import steps as paper
from caolf.gamma.constants import fit_constants
from caolf.gamma.grid import Cell, solve_cell
from caolf.gamma.history import evaluate_period
from caolf.gamma.methods.spec import MethodSpec
from caolf.gamma.problem import GammaProblem
from caolf.gamma.scoring import score_plan
from caolf.inputs.sources import locate
from caolf.inputs.steps import read_inputs
from caolf.metrics.spec import MetricSpec
from caolf.network.assembly import assemble_network
from caolf.network.failures import KINDS, Failures
from caolf.network.history import Period, TrafficHistory
from caolf.network.topology import Link, Topology, to_arcs
from caolf.planning import posing
from caolf.planning.posing import complete_instance, pose_problem
from caolf.planning.solver import find_order
from caolf.purchase.limits import Limits
from caolf.purchase.prices import draw_prices
from caolf.settings import Exact, Prices, Purchase, Study
from caolf.studies.loading import load_study
from tests.forks import Fork

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "data" / "example"
DATA = Path(os.environ.get("CAOLF_TEST_DATA") or ROOT.parent / "shared" / "data")
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no SNDlib data; set CAOLF_TEST_DATA")

ALL_METRICS = ["mccf", "max_flow", "lambda2"]
SMALL = {"grid.budget_fractions": [0.6, 1.2], "grid.norms": [2]}
seeds = st.integers(0, 2**32)


def network_of(links, directed=None, **purchase):
    nodes = dict.fromkeys(node for link in links for node in (link.source, link.target))
    topology = Topology("test", nodes, tuple(links))
    arcs = to_arcs(topology, directed)
    return draw_prices(assemble_network(topology, arcs, Purchase(**purchase)), Prices(), seed=0)[0]


def random_network(rng, nodes=6):
    """A ring, so that all is connected, with chords that may be parallel or one-way."""
    directed = bool(rng.integers(2))
    ends = [(node, (node + 1) % nodes) for node in range(nodes)]
    ends += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(nodes)]
    links = [Link(f"n{a}", f"n{b}", flow_cost=float(rng.integers(1, 5))) for a, b in ends]
    return network_of(links, directed)


def random_demand(rng, network):
    demand = rng.uniform(1, 10, (network.node_count,) * 2)
    demand *= rng.random(demand.shape) < 0.8
    demand[0, 1] += 1
    np.fill_diagonal(demand, 0)
    return demand


def random_capacity(rng, network, zeros=0.0):
    return rng.uniform(1, 40, network.arc_count) * (rng.random(network.arc_count) >= zeros)


def random_periods(rng, network, count=3):
    return [
        Period(str(number), random_demand(rng, network), random_capacity(rng, network))
        for number in range(count)
    ]


def problem_of(network, periods, metrics, constants="certified", symmetric=False, **stopping):
    specs = [MetricSpec.named(name) for name in metrics]
    history = tuple(evaluate_period(network, period, specs) for period in periods)
    samples = 3 if constants == "fitted" else 0
    known = tuple(fit_constants(network, record, samples, seed=0) for record in history)
    return GammaProblem(Limits.of(network, symmetric), history, known, constants, Exact(**stopping))


def mean_spend(problem):
    price = problem.limits.network.advance_cost
    return float(np.mean([price @ record.period.capacity for record in problem.history]))


def plan_with(problem, method, budget, norm=None):
    spec = MethodSpec.named(method)
    return solve_cell(spec.create(problem, norm), problem.limits, Cell(spec, norm, budget, 1))


def realised(problem, capacity):
    return score_plan(problem.limits.network, problem.history, capacity).gamma


def _read(settings):
    sources = locate(settings)
    return read_inputs(Executor(), settings, sources), sources


def instance_of(overrides, study=None):
    settings = load_study(study, overrides)
    read, _ = _read(settings)
    return paper.complete_instance(Executor(), settings, read)


def case_of(overrides, study=None):
    settings = load_study(study, overrides)
    read, sources = _read(settings)
    instance, problem = pose_problem(complete_instance(read, settings), settings, sources)
    return SimpleNamespace(**vars(instance), problem=problem, grown=problem.traffic)


def question_of(network, failures=(), budget=None, symmetric=False, **plan):
    """A problem that has no traffic yet."""
    study = Study(
        plan=plan | {"failures": list(failures)},
        recommend={"budget": budget},
        purchase={"symmetric": symmetric},
    )
    closed = Failures.of(network, [KINDS[kind](network) for kind in failures])
    no_traffic = traffic_of(np.zeros((1, network.node_count, network.node_count)))
    return posing.problem_of(study, network, no_traffic, closed)


def traffic_of(demands, names=None):
    return TrafficHistory(
        np.array(names or [str(number) for number in range(len(demands))]), np.array(demands, float)
    )


def order_for(problem, traffic=None):
    return find_order(problem if traffic is None else problem.with_traffic(traffic))


def example():
    """The example's tables, copied to the current folder, as settings."""
    names = {"network": "links.csv", "demands": "traffic.csv", "capacities": "capacities.csv"}
    for name in names.values():
        shutil.copyfile(EXAMPLE / name, name)
    return {f"{role}.source": name for role, name in names.items()}


def write(name, text, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return str(path)


def is_excerpt(shown, printed):
    """A line of … stands for any lines, and one within a line for the rest of it."""
    lines = [
        r"(?:.*\n)*?" if line == "…" else re.escape(line).replace("…", ".*") + r"\n"
        for line in shown.splitlines()
    ]
    return re.search("(?m)^" + "".join(lines), printed) is not None


def flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]


def command(name, *arguments):
    return [str(Path(sys.executable).with_name(name)), *map(str, arguments)]


def _forked(arguments):
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        with Fork(arguments, *outputs) as fork:
            status = fork.wait(400)
        return subprocess.CompletedProcess(arguments, status, *map(Path.read_text, outputs))


def caolf(*arguments, status=0, fresh=False, **options):
    """In a test with the fixture `server` it is a fork, unless `fresh` or given `options`."""
    has_server = "PREFECT_API_AUTH_STRING" in os.environ
    if has_server and not (fresh or options or "--verbose" in arguments):
        done = _forked(arguments)
    else:
        done = subprocess.run(
            command("caolf", *arguments), capture_output=True, text=True, timeout=400, **options
        )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    return done


@contextlib.contextmanager
def running(arguments, log, **options):
    """A process whose output goes to the file `log`, and which ends with all its children."""
    with Path(log).open("w") as output:
        process = psutil.Popen(arguments, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.Error):
            for member in [*process.children(recursive=True), process]:
                with contextlib.suppress(psutil.Error):
                    member.kill()
        process.wait()


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


@contextlib.contextmanager
def http_server(handler):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def serving(folder):
    return http_server(functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder))


@contextlib.contextmanager
def browser_page(path, **options):
    """The page in an offline Chromium. It must fetch nothing and raise no error."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CAOLF_TEST_BROWSER"):
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page, requests, errors = browser.new_page(offline=True, **options), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.goto(path.as_uri())
        yield page
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}
    assert not errors
