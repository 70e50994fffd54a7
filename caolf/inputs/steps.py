"""The steps that find and read a study's inputs, which are the same for both questions."""

from collections.abc import Collection
from functools import partial

from caolf.estimation.traffic import estimate_traffic
from caolf.execution import Executor
from caolf.inputs import reading
from caolf.inputs.prometheus import fetching
from caolf.inputs.sources import InMemory, Sources, locate
from caolf.network.instance import Instance
from caolf.settings import Sndlib, Study
from caolf.store import download


def download_sndlib(
    executor: Executor,
    study: Study,
    in_memory: Collection[InMemory] = (),
    *,
    needs_news: bool = False,
) -> Sources:
    """Locate every input. Only what is not here yet is fetched, from SNDlib or Prometheus.

    With `needs_news`, a Prometheus whose counters have stopped is an error.
    """

    def fetch(name: str, settings: Sndlib) -> None:
        executor.say(f"Downloading {name}")
        executor.call(download.download_sndlib, name, settings)

    if download.SNDLIB in f"{study.network.source}{study.demands.source}":
        executor.say(download.TERMS)
    fetch_samples = partial(fetch_from_prometheus, executor)
    return locate(study, fetch, in_memory, fetch_samples, needs_news=needs_news)


def fetch_from_prometheus(executor: Executor, request: fetching.Request) -> None:
    executor.say(f"Fetching counters from {request.server}")
    executor.call(fetching.fetch_counters, request)


def read_inputs(executor: Executor, study: Study, sources: Sources) -> Instance:
    """From counters, each period gets a traffic matrix that fits them."""
    read = executor.call(reading.read_inputs, study.about_reading(), sources.about_inputs())
    if sources.counters is None:
        return read
    return executor.call(estimate_traffic, read, study.counters.max_tolerance, study.plan.imbalance)
