"""The steps that find and read a study's inputs, which are the same for both questions."""

from collections.abc import Collection

from caolf.estimation.traffic import estimate_traffic
from caolf.execution import Executor
from caolf.inputs import reading
from caolf.inputs.sources import InMemory, Sources, locate
from caolf.network.instance import Instance
from caolf.settings import Sndlib, Study
from caolf.store import download


def download_sndlib(
    executor: Executor, study: Study, in_memory: Collection[InMemory] = ()
) -> Sources:
    """Locate every input. Only SNDlib files that are not here yet are downloaded."""

    def fetch(name: str, settings: Sndlib) -> None:
        executor.say(f"Downloading {name}")
        executor.call(download.download_sndlib, name, settings)

    if download.SNDLIB in f"{study.network.source}{study.demands.source}":
        executor.say(download.TERMS)
    return locate(study, fetch, in_memory)


def read_inputs(executor: Executor, study: Study, sources: Sources) -> Instance:
    """From counters, each period gets a traffic matrix that fits them."""
    read = executor.call(reading.read_inputs, study.about_reading(), sources.about_inputs())
    if sources.counters is None:
        return read
    return executor.call(estimate_traffic, read, study.counters.max_tolerance, study.plan.imbalance)
