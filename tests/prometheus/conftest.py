from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from caolf.inputs.prometheus import windows
from caolf.inputs.prometheus.address import TOKEN_VARIABLE
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import locate
from caolf.studies.loading import load_plan
from tests.counters.support import measure, true_traffic, write_ring
from tests.prometheus.support import HOUR, START, FakePrometheus, scraped, serving

CYCLE = 2 * np.pi / (2 * HOUR)


class Routers(SimpleNamespace):
    """A ring whose traffic rises and falls by half within an hour, and its Prometheus."""

    def octets(self, measurement, seconds):
        growth = np.maximum(seconds - 9 * HOUR, 0)
        return (
            self.loads[measurement] / 8 * (seconds + 0.5 * np.sin(CYCLE * seconds) / CYCLE + growth)
        )

    def true_rates(self, periods, interval=300):
        """Period × measurement, in bit/s."""
        ends = (pd.to_datetime(periods) - pd.Timestamp(START, unit="s")).total_seconds().to_numpy()
        every = np.arange(len(self.loads))[None]
        octets = self.octets(every, ends[:, None]) - self.octets(every, ends[:, None] - interval)
        return 8 * octets / interval

    def settings(self, **counters):
        inputs = {"network": "links.csv", "counters.source": f"prometheus:{self.prometheus.url}"}
        counters = {"since": "8h"} | counters
        question = {"plan.utilisation": 0.8, "plan.backtest": False, "history.outliers": "keep"}
        return inputs | question | {f"counters.{key}": value for key, value in counters.items()}

    def read(self, **counters):
        """The periods, and by period and measurement the rate, which is NaN if it is unknown."""
        study = load_plan(None, self.settings(tolerance=0.001, **counters))
        instance = read_inputs(study, locate(study))
        read = instance.traffic.counters
        rates = np.where(np.isinf(read.upper), np.nan, (read.lower + read.upper) / 2)
        return SimpleNamespace(
            periods=instance.traffic.names.tolist(),
            rates=rates,
            down=read.down,
            warnings=" ".join(instance.warnings),
            digest=instance.provenance.sources["counters"].digest,
        )


@pytest.fixture
def routers(monkeypatch):
    """It is 8 hours after the first scrape. From the ninth hour on, the traffic has doubled."""
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    rng = np.random.default_rng(0)
    network = write_ring(rng, chords=0)
    made = Routers(network=network, loads=1e8 * measure(network, true_traffic(rng, network, 1))[0])
    made.prometheus = FakePrometheus(scraped(network, made.octets, 12 * HOUR), START + 8 * HOUR)
    monkeypatch.setattr(windows, "now", lambda: made.prometheus.now)
    with serving(made.prometheus):
        yield made
