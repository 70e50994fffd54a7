"""What can get worse when capacity changes. One file a metric, all following `Metric`."""

from caolf.metrics.lambda2 import Lambda2
from caolf.metrics.max_flow import MaxFlow
from caolf.metrics.mccf import Mccf
from caolf.metrics.protocol import Metric

METRICS: dict[str, type[Metric]] = {
    "mccf": Mccf,
    "max_flow": MaxFlow,
    "lambda2": Lambda2,
}
