"""The tasks that get the data. Those that open files run in the flow's own process."""

from typing import Any

from prefect import State, task
from prefect.cache_policies import NO_CACHE

from caolf.inputs import demands, generated, reading
from caolf.inputs.sources import Sources
from caolf.network.instance import Instance
from caolf.settings import Sndlib, Study
from caolf.store import download
from caolf.tasks.cache import cached_task


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    return isinstance(state.result(raise_on_failure=False), download.PassingFaultError)


@task(
    retries=3,
    retry_delay_seconds=[1, 2, 4],
    retry_condition_fn=_may_pass,
    cache_policy=NO_CACHE,
    persist_result=False,
    task_run_name="download {name}",
)
def download_sndlib(name: str, settings: Sndlib) -> None:
    """Its cache is the file itself, under raw/ in the data folder."""
    download.download(name, settings)


@cached_task("read the inputs")
def read_inputs(study: Study, sources: Sources) -> Instance:
    found = reading.read_inputs(study, sources)
    sources.check_unchanged()
    return found


@cached_task("read the counters")
def read_counters(study: Study, sources: Sources) -> Instance:
    return read_inputs.fn(study, sources)


@cached_task("estimate the traffic")
def estimate_traffic(read: Instance) -> Instance:
    from caolf.estimation import traffic  # It loads numba.

    return traffic.estimate_traffic(read)


@cached_task("sparsify the demands")
def sparsify_demands(instance: Instance, study: Study) -> Instance:
    return demands.sparsify_demands(instance, study)


@cached_task("generate the costs")
def generate_costs(instance: Instance, study: Study) -> Instance:
    return generated.generate_costs(instance, study)


@cached_task("generate the past capacities")
def generate_capacities(instance: Instance, study: Study) -> Instance:
    return generated.generate_capacities(instance, study)
