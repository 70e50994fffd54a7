"""The tasks that get the data. Those that open files run in the flow's own process."""

import os
from typing import Any

from prefect import State, Task
from prefect.blocks.system import Secret
from prefect.cache_policies import NO_CACHE

from caolf.estimation import traffic
from caolf.inputs import demands, generated, reading
from caolf.inputs.prometheus import fetching
from caolf.inputs.prometheus.address import TOKEN_VARIABLE
from caolf.store import download
from caolf.tasks.cache import cached_task

TOKEN_BLOCK = "caolf-prometheus-token"


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    return isinstance(state.result(raise_on_failure=False), download.PassingFaultError)


def _fetch_counters(request: fetching.Request) -> None:
    """The token is no parameter, since Prefect may record those."""
    fetching.fetch_counters(request, os.environ.get(TOKEN_VARIABLE) or _token_in_the_block())


def _token_in_the_block() -> str | None:
    try:
        block: Any = Secret.load(TOKEN_BLOCK)
    except ValueError:  # There is no such block.
        return None
    return str(block.get())


# Its cache is the file itself, under raw/ in the data folder.
download_sndlib = Task(
    download.download_sndlib,
    retries=3,
    retry_delay_seconds=[1, 2, 4],
    retry_condition_fn=_may_pass,
    cache_policy=NO_CACHE,
    persist_result=False,
    task_run_name="download {name}",
)
# Its cache is the snapshot, so each attempt goes on where the last one stopped.
fetch_counters = Task(
    _fetch_counters,
    name="fetch_counters",
    retries=3,
    retry_delay_seconds=[1, 4, 16],
    retry_condition_fn=_may_pass,
    cache_policy=NO_CACHE,
    persist_result=False,
    task_run_name="fetch the counters",
)
read_inputs = cached_task(reading.read_inputs, "read the inputs")
estimate_traffic = cached_task(traffic.estimate_traffic, "estimate the traffic")
sparsify_demands = cached_task(demands.sparsify_demands, "sparsify the demands")
generate_costs = cached_task(generated.generate_costs, "generate the costs")
generate_capacities = cached_task(generated.generate_capacities, "generate the past capacities")
