"""The metrics that are fetched, and the samples of one series."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from caolf.arrays import Indices, Mask, Vector
from caolf.inputs.counters.names import Side

BOOT_TIME = "node_boot_time_seconds"
NODE_STATUS = "node_network_up"
NODE_SPEED = "node_network_speed_bytes"
METRICS = {
    "ifHCInOctets": Side.IN,
    "ifHCOutOctets": Side.OUT,
    "ifOperStatus": Side.STATUS,
    "ifHighSpeed": Side.SPEED,
    "ifCounterDiscontinuityTime": Side.DISCONTINUITY,
    "sysUpTime": Side.UPTIME,
    "node_network_receive_bytes_total": Side.IN,
    "node_network_transmit_bytes_total": Side.OUT,
    NODE_STATUS: Side.STATUS,
    NODE_SPEED: Side.SPEED,
    BOOT_TIME: Side.UPTIME,
}
"""Those of the SNMP exporter and of node_exporter. All their totals have 64 bits."""

_LABEL = re.compile(r'([^{,=]+)=("(?:[^"\\]|\\.)*")')


def series_name(labels: Mapping[str, str]) -> str:
    """As PromQL writes it, such as ifHCInOctets{ifName="et1",instance="ams"}."""
    others = sorted(key for key in labels if key != "__name__")
    pairs = (f"{key}={json.dumps(labels[key], ensure_ascii=False)}" for key in others)
    return f"{labels['__name__']}{{{','.join(pairs)}}}"


@dataclass(frozen=True, eq=False)
class TimeSeries:
    name: str
    milliseconds: Indices
    """The time of each scrape, since 1970 and in rising order."""
    values: Vector

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Of two samples at one time, that of the earlier piece stands."""
        times = np.concatenate([piece.milliseconds for piece in pieces])
        values = np.concatenate([piece.values for piece in pieces])
        if np.all(times[1:] > times[:-1]):
            return cls(pieces[0].name, times, values)
        times, first = np.unique(times, return_index=True)
        return cls(pieces[0].name, times, values[first])

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Mask | slice) -> Self:
        return type(self)(self.name, self.milliseconds[rows], self.values[rows])

    def between(self, start: int, end: int) -> Self:
        """After `start` and up to `end`, both in seconds."""
        first, last = np.searchsorted(self.milliseconds, [1000 * start, 1000 * end], side="right")
        return self[first:last]

    @property
    def seconds(self) -> Vector:
        return self.milliseconds / 1000

    @property
    def metric(self) -> str:
        return self.name.partition("{")[0]

    @property
    def side(self) -> Side:
        return METRICS[self.metric]

    @cached_property
    def labels(self) -> dict[str, str]:
        inside = self.name.partition("{")[2]
        return {key: json.loads(value) for key, value in _LABEL.findall(inside)}
